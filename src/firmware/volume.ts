// The simple file system protocol: UEFI 2.10 section 13.4.
import { Bytes } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import { ATTR_ARCHIVE, ATTR_DIRECTORY, ATTR_READ_ONLY, ATTR_VOLUME_ID } from '../disk/fat/directory.js';
import { type FatEditor, FatError } from '../disk/fat/editor.js';
import { overwriteFile, removeFile, truncateFile } from '../disk/fat/files.js';
import { FEWEST_FAT32_CLUSTERS } from '../disk/fat/geometry.js';
import { type FatFile, FatVolume, type Folder, isDirectory, splitPath } from '../disk/fat/volume.js';
import { restoreGptCopy } from '../disk/gpt.js';
import { customLabel, namesOf } from '../disk/labels.js';
import { type PartitionTable, type Place, placesOf, readPartitionTable } from '../disk/partition-table.js';
import type { Emit, VolumeRef } from './events.js';
import { editAsFirmware, renameFile } from './file-writes.js';
import type { Platform } from './platform.js';
import type { FirmwareProfile } from './profile.js';
import type { Refusal } from './status.js';

const LARGEST_FILE = 0xffff_ffff;
const MARKED: Refusal = { status: 'EFI_ACCESS_DENIED', reason: 'the file is marked read-only' };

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
    if ((!this.profile.forwardSlashes && path.includes('/')) || (this.edk2 && path.startsWith('\\\\')))
      return undefined;
    let found: FatFile | undefined;
    for (const name of this.namesOf(path)) {
      if (name === '.') continue;
      const folder = !found || isDirectory(found) ? this.folderOf(found) : undefined;
      const entry = folder?.byName.get(name.toUpperCase());
      if (!folder || !entry) return undefined;
      found = { folder, entry };
    }
    return found && /[\\/]$/.test(path) && !isDirectory(found) ? undefined : found;
  }

  /** Of a directory, or of the root. With `.` and `..`. */
  entriesOf(directory: FatFile | undefined): FatFile[] {
    const folder = this.folderOf(directory);
    return folder?.entries.map((entry) => ({ folder, entry })) ?? [];
  }

  list(directory: FatFile): FatFile[] {
    return this.entriesOf(directory).filter(({ entry }) => entry.name !== '.' && entry.name !== '..');
  }

  /** U-Boot objects only when it comes to write. */
  whyNotOpenForWriting(file: FatFile): Refusal | undefined {
    if (!this.edk2) return undefined;
    return this.whyReadOnly() ?? (file.entry.attributes & ATTR_READ_ONLY && !isDirectory(file) ? MARKED : undefined);
  }

  overwrite(file: FatFile, data: Bytes, position = 0): Refusal | undefined {
    if (isDirectory(file)) return { status: 'EFI_UNSUPPORTED', reason: 'it is a directory' };
    if (this.edk2 && file.entry.attributes & ATTR_READ_ONLY) return MARKED;
    const end = position + data.size;
    if (end > Math.min(LARGEST_FILE, this.fat.region.size))
      return this.whyReadOnly() ?? { status: 'EFI_VOLUME_FULL', reason: 'no space left on the volume' };
    return this.edit(file, (editor) => {
      if (position === 0) overwriteFile(editor, file, data);
      else writeInto(editor, file, position, data);
      // Seen: U-Boot ends a file where the write ends.
      if (!this.edk2 && file.entry.size > end) truncateFile(editor, file, end);
    });
  }

  /** An empty file, or a directory, in a directory that exists. */
  create(path: string, attributes: number): Refusal | undefined {
    const names = this.namesOf(path).filter((name) => name !== '.');
    const parent = names.length > 1 ? this.open(names.slice(0, -1).join('\\')) : undefined;
    if ((names.length > 1 && !(parent && isDirectory(parent))) || (!this.profile.forwardSlashes && path.includes('/')))
      return { status: 'EFI_NOT_FOUND', reason: 'there is no such directory' };
    return this.editNamed(names.at(-1) ?? '', (editor) => editor.findOrCreate(names, attributes | ATTR_ARCHIVE));
  }

  resize(file: FatFile, size: number): Refusal | undefined {
    const { cluster, size: held } = file.entry;
    if (size > held) return this.overwrite(file, Bytes.zeros(Math.min(size - held, LARGEST_FILE + 1)), held);
    return this.edit(file, (editor) => {
      if (size > 0) return truncateFile(editor, file, size);
      editor.free(cluster);
      editor.writeTable();
      editor.writeEntry(file, 0, 0);
    });
  }

  setAttributes(file: FatFile, attributes: number): Refusal | undefined {
    const { cluster, size, attributes: held } = file.entry;
    if ((held ^ attributes) & ATTR_DIRECTORY || attributes & ATTR_VOLUME_ID)
      return { status: 'EFI_ACCESS_DENIED', reason: 'the kind of a file cannot change' };
    return this.edit(file, (editor) => editor.writeEntry(file, cluster, size, attributes));
  }

  /** Within its directory. */
  rename(file: FatFile, name: string): Refusal | undefined {
    if (!this.profile.renamesFiles)
      return { status: 'EFI_ACCESS_DENIED', reason: 'U-Boot before 2025.07 cannot rename files' };
    if (file.entry.attributes & ATTR_READ_ONLY) return MARKED;
    const holder = file.folder.byName.get(name.toUpperCase());
    if (holder && holder.slot !== file.entry.slot) return { status: 'EFI_ACCESS_DENIED', reason: 'that name exists' };
    return this.edit(file, (editor) => renameFile(this.profile, editor, file, name));
  }

  remove(file: FatFile): Refusal | undefined {
    return this.edit(file, (editor) => removeFile(editor, file));
  }

  edit(file: FatFile, change: (editor: FatEditor) => void): Refusal | undefined {
    return this.editNamed(file.entry.name, change);
  }

  private get edk2(): boolean {
    return this.profile.family === 'edk2';
  }

  private namesOf(path: string): string[] {
    return this.edk2 ? splitPath(path).map(trimAsEdk2) : splitPath(path);
  }

  /** Seen: EDK II finds nothing in a subdirectory whose cluster chain is broken. */
  private folderOf(directory: FatFile | undefined): Folder | undefined {
    const folder = this.fat.folder(directory?.entry.cluster ?? 0);
    return this.edk2 && folder.cluster !== 0 && folder.problem === 'broken' ? undefined : folder;
  }

  private whyReadOnly(): Refusal | undefined {
    if (!this.profile.fatWrites) return { status: 'EFI_WRITE_PROTECTED', reason: 'the firmware cannot write to FAT' };
    return this.place.disk.readOnly
      ? { status: 'EFI_WRITE_PROTECTED', reason: 'the disk is write-protected' }
      : undefined;
  }

  private editNamed(name: string, change: (editor: FatEditor) => void): Refusal | undefined {
    const refusal = this.whyReadOnly();
    if (refusal) return refusal;
    try {
      editAsFirmware(this.profile, this.fat, `${this.ref.label}/${name}`, change);
      return undefined;
    } catch (error) {
      if (error instanceof FatError) return { status: 'EFI_DEVICE_ERROR', reason: error.message };
      throw error;
    }
  }
}

/** A gap between the file's end and `position` is filled with zeros. */
function writeInto(editor: FatEditor, file: FatFile, position: number, data: Bytes): void {
  const { cluster, size } = file.entry;
  const chain = editor.volume.chain(cluster);
  if (chain.problem) throw new FatError(`its cluster chain is ${chain.problem}`);
  const runs = chain.runs.map((run) => ({ ...run }));
  const start = Math.min(position, size);
  editor.grow(runs, position + data.size);
  editor.writeData(runs, start, Bytes.concat([Bytes.zeros(position - start), data]));
  editor.writeTable();
  editor.writeEntry(file, runs[0]?.first ?? 0, Math.max(size, position + data.size));
  if (position + data.size > size) editor.writeInfo();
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
