// The simple file system protocol: UEFI 2.10 section 13.4.
import type { Bytes } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import { ATTR_READ_ONLY } from '../disk/fat/directory.js';
import { type FatEditor, FatError } from '../disk/fat/editor.js';
import { overwriteFile, removeFile, truncateFile } from '../disk/fat/files.js';
import { FEWEST_FAT32_CLUSTERS } from '../disk/fat/geometry.js';
import { type FatFile, FatVolume, isDirectory, splitPath } from '../disk/fat/volume.js';
import { restoreGptCopy } from '../disk/gpt.js';
import { customLabel, namesOf } from '../disk/labels.js';
import { type PartitionTable, type Place, placesOf, readPartitionTable } from '../disk/partition-table.js';
import type { Emit, VolumeRef } from './events.js';
import { editAsFirmware } from './file-writes.js';
import type { Platform } from './platform.js';
import type { FirmwareProfile } from './profile.js';
import type { Refusal } from './status.js';

/** EDK II ignores blanks around a name, and dots after it. */
const trimAsEdk2 = (name: string): string => (/^\.\.?$/.test(name) ? name : name.replace(/^ +|[ .]+$/g, ''));

/** A FAT volume as the firmware offers it during one boot. */
export class Volume {
  readonly customLabel: string | undefined;
  readonly ref: VolumeRef;
  /** One string for each node. */
  readonly devicePath: readonly string[];

  constructor(
    readonly place: Place,
    readonly fat: FatVolume,
    readonly profile: FirmwareProfile,
  ) {
    const { disk, partition } = place;
    this.customLabel = customLabel(fat);
    this.ref = {
      disk: disk.index,
      partition: partition?.number ?? null,
      label: namesOf(place, fat, this.customLabel ?? '')[0] as string,
    };
    // EDK II makes a logical partition a child of its extended partition; U-Boot makes it a child of the disk.
    const container = profile.family === 'edk2' && partition?.container ? [`HD(${partition.container})`] : [];
    this.devicePath = [
      'PciRoot(0)',
      `Pci(${disk.index})`,
      ...container,
      ...(partition ? [`HD(${partition.number})`] : []),
    ];
  }

  get label(): string {
    return this.profile.fatLabels ? this.fat.label : '';
  }

  /** The GUID of its GPT partition. */
  get partitionGuid(): string | undefined {
    const { partition } = this.place;
    return typeof partition?.type === 'string' ? partition.uuid : undefined;
  }

  /** Directories open too. */
  open(path: string): FatFile | undefined {
    const edk2 = this.profile.family === 'edk2';
    if ((!this.profile.forwardSlashes && path.includes('/')) || (edk2 && path.startsWith('\\\\'))) return undefined;
    const file = this.fat.find(edk2 ? splitPath(path).map(trimAsEdk2) : splitPath(path));
    return file && /[\\/]$/.test(path) && !isDirectory(file) ? undefined : file;
  }

  overwrite(file: FatFile, data: Bytes): Refusal | undefined {
    const edk2 = this.profile.family === 'edk2';
    if (isDirectory(file)) return { status: 'EFI_UNSUPPORTED', reason: 'it is a directory' };
    if (edk2 && file.entry.attributes & ATTR_READ_ONLY)
      return { status: 'EFI_ACCESS_DENIED', reason: 'the file is marked read-only' };
    return this.edit(file, (editor) => {
      overwriteFile(editor, file, data);
      // Seen: U-Boot ends a file where the write ends.
      if (!edk2 && file.entry.size > data.size) truncateFile(editor, file, data.size);
    });
  }

  remove(file: FatFile): Refusal | undefined {
    return this.edit(file, (editor) => removeFile(editor, file));
  }

  edit(file: FatFile, change: (editor: FatEditor) => void): Refusal | undefined {
    if (!this.profile.fatWrites) return { status: 'EFI_WRITE_PROTECTED', reason: 'the firmware cannot write to FAT' };
    if (this.place.disk.readOnly) return { status: 'EFI_WRITE_PROTECTED', reason: 'the disk is write-protected' };
    try {
      editAsFirmware(this.profile, this.fat, `${this.ref.label}/${file.entry.name}`, change);
      return undefined;
    } catch (error) {
      if (error instanceof FatError) return { status: 'EFI_DEVICE_ERROR', reason: error.message };
      throw error;
    }
  }
}

function checkGpt(disk: Disk, table: PartitionTable, repair: boolean, emit: Emit): void {
  if (table.kind !== 'gpt') return;
  const { primary, backup, protective } = table;
  if (!protective || (primary.damage && backup.damage)) {
    const reason = protective ? 'both copies of its GPT are damaged' : 'its GPT has no protective MBR';
    emit({ type: 'disk-unreadable', disk: disk.index, reason });
  } else if (primary.damage || backup.damage) {
    const repaired = repair && !disk.readOnly && restoreGptCopy(disk, primary.damage ? backup : primary);
    emit({ type: 'gpt-damaged', disk: disk.index, copy: primary.damage ? 'primary' : 'backup', repaired });
  }
}

/** Seen: U-Boot rejects such a table even if every partition fits. */
const outgrowsDisk = (table: PartitionTable, { size, sectorSize }: Disk): boolean =>
  table.kind === 'gpt' && !table.primary.damage && (table.primary.header?.lastUsableLba ?? 0) > size / sectorSize;

/** EDK II's driver follows such a chain for ever. */
export class EndlessDirectory extends InputError {}

/** Every FAT volume on every disk, whatever its partition's type, in the firmware's order. */
export function connectVolumes({ disks, settings: { profile } }: Platform, emit: Emit): Volume[] {
  const edk2 = profile.family === 'edk2';
  const volumes: Volume[] = [];
  for (const disk of disks) {
    const table = readPartitionTable(disk);
    if (!edk2 && outgrowsDisk(table, disk)) {
      emit({
        type: 'disk-unreadable',
        disk: disk.index,
        reason: 'its GPT describes a larger disk: the image is cut off',
      });
      continue;
    }
    checkGpt(disk, table, profile.repairsGpt && profile.fatWrites, emit);
    for (const place of placesOf(disk, table)) {
      const fat = edk2 && place.partition?.noBlockIo ? undefined : FatVolume.open(place.region);
      if (!fat) continue;
      const where = (): string => `partition ${place.partition?.number ?? 0} of disk ${disk.index}`;
      if (edk2 && fat.geometry.bits === 32 && fat.geometry.clusters < FEWEST_FAT32_CLUSTERS) {
        emit({ type: 'warning', message: `The firmware ignores ${where()}: it is FAT32 with too few clusters.` });
        continue;
      }
      fat.onCyclicDirectory = () => {
        const cause = `a directory in ${where()} has a cyclic cluster chain`;
        if (edk2) throw new EndlessDirectory(`${cause}, which the FAT driver follows for ever`);
        emit({ type: 'warning', message: `The file system is damaged: ${cause}.` });
      };
      volumes.push(new Volume(place, fat, profile));
    }
  }
  return volumes;
}
