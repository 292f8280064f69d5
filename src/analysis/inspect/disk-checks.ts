// Partition tables, file systems, labels and the loader's file.

import type { Board } from '../../board/board.js';
import { error, type InspectionFinding, warning } from '../../board/inspection-finding.js';
import { type Boot, lastEventOf } from '../../board/timeline.js';
import { recognise } from '../../bootloader/recognise.js';
import type { Disk } from '../../disk/disk.js';
import { FEWEST_FAT32_CLUSTERS } from '../../disk/fat/geometry.js';
import { FatVolume, isDirectory } from '../../disk/fat/volume.js';
import { nameOf } from '../../disk/labels.js';
import { isEsp } from '../../disk/partition.js';
import { type Place, readPartitionTable } from '../../disk/partition-table.js';
import { asPe } from '../../firmware/load-image.js';
import { defaultBootPath } from '../../firmware/platform.js';

const RELABEL = 'Write it as UTF-16LE with no byte-order mark or newline: printf NAME | iconv -t UTF-16LE > EFILABEL';

export function* checkTable(disk: Disk): Generator<InspectionFinding> {
  const table = readPartitionTable(disk);
  if (table.kind !== 'gpt') return;
  const { primary, backup, protective } = table;
  if (!protective)
    yield error(
      'gpt-damaged',
      `${disk.name} has a GPT but no protective MBR, so firmware finds no partition.`,
      'Write the table again, as gdisk does with "w".',
    );
  if (primary.damage && backup.damage) {
    yield error(
      'gpt-damaged',
      `Both copies of the GPT on ${disk.name} are damaged, so firmware finds no partition.`,
      'Build the image again.',
    );
  } else if (primary.damage || backup.damage) {
    const [which, damage] = primary.damage ? ['primary', primary.damage] : ['backup', backup.damage];
    const message = `The ${which} GPT on ${disk.name} ${damage === 'missing' ? 'is missing' : `has a wrong checksum in its ${damage}`}. Firmware uses the other copy.`;
    yield warning('gpt-damaged', message, 'Restore it from the other copy, as sgdisk -e does.');
  }
  const listed = (primary.damage ? backup : primary).partitions;
  if (protective && !(primary.damage && backup.damage) && listed.length > table.partitions.length) {
    yield error(
      'gpt-damaged',
      `Partitions of ${disk.name} overlap or leave the usable area, so firmware ignores them.`,
      'Check the table with sgdisk -v.',
    );
  }
}

function* checkChains(volume: FatVolume, name: string): Generator<InspectionFinding> {
  const damaged = (message: string): InspectionFinding =>
    error('fat-damaged', message, 'Repair the file system with fsck.fat, or build it again.');
  const rootProblem = volume.folder(0).problem;
  if (rootProblem) yield damaged(`The root directory of ${name} has a ${rootProblem} cluster chain.`);
  for (const { path, file, repeated } of volume.walk()) {
    const problem = volume.chain(file.entry.cluster).problem ?? volume.read(file).problem;
    if (repeated)
      yield damaged(`The directory ${name}/${path} leads to another directory that is there already: a cycle.`);
    else if (problem)
      yield damaged(`The ${isDirectory(file) ? 'directory' : 'file'} ${name}/${path} has a ${problem} cluster chain.`);
  }
}

function* checkLabel(volume: FatVolume, name: string): Generator<InspectionFinding> {
  const label = volume.readPath('EFILABEL')?.slice(0, 64).read();
  if (!label?.length) return;
  if (/^(fffe|feff|efbbbf)/.test(label.toString('hex'))) {
    yield error(
      'label-has-bom',
      `EFILABEL on ${name} starts with a byte-order mark, so no C: path matches it.`,
      RELABEL,
    );
  } else if (/^[ -~\r\n]+\0?$/.test(label.toString('latin1')) && label[1] !== 0) {
    yield error(
      'label-is-ascii',
      `EFILABEL on ${name} is ASCII, and the loader reads it as UTF-16, so no C: path matches it.`,
      RELABEL,
    );
  }
}

export function* checkVolume(board: Board, place: Place): Generator<InspectionFinding> {
  const volume = FatVolume.open(place.region);
  const name = nameOf(place, volume);
  if (!volume) {
    if (place.partition && isEsp(place.partition))
      yield error('fat-damaged', `The ESP ${name} holds no FAT file system.`, 'Format it with mkfs.fat.');
    return;
  }
  if (
    board.settings.profile.family === 'edk2' &&
    volume.geometry.bits === 32 &&
    volume.geometry.clusters < FEWEST_FAT32_CLUSTERS
  ) {
    yield error(
      'fat-damaged',
      `${name} is FAT32 with too few clusters, which this firmware ignores.`,
      'Format it as FAT16, or with smaller clusters.',
    );
  }
  yield* checkChains(volume, name);
  yield* checkLabel(volume, name);
}

function findStrayLoader(board: Board): string | undefined {
  for (const place of board.linux.places()) {
    const volume = FatVolume.open(place.region);
    for (const { path, file } of volume?.walk() ?? []) {
      const pe = volume && asPe(volume.read(file).data);
      const isLoader = pe && recognise(pe).kind === 'loader';
      if (isLoader || (/^EFI\/BOOT\/./i.test(path) && !isDirectory(file))) return `${nameOf(place, volume)}/${path}`;
    }
  }
  return undefined;
}

/** For a boot in which nothing was started at all. */
export function* checkLoader(board: Board, boot: Boot): Generator<InspectionFinding> {
  if (
    boot.kernel ||
    lastEventOf(boot, 'loader-started') ||
    lastEventOf(boot, 'stub-started') ||
    lastEventOf(boot, 'firmware-stuck')
  )
    return;
  const path = defaultBootPath(board.settings.arch);
  const refusal = boot.events.find(
    (event) =>
      event.type === 'start-failed' ||
      (event.type === 'load-failed' && event.volume && event.status !== 'EFI_NOT_FOUND'),
  );
  if (refusal?.type === 'load-failed' || refusal?.type === 'start-failed') {
    const message = `The firmware cannot run ${refusal.path} (${refusal.status ?? 'it crashes'}): ${refusal.reason}.`;
    yield error(
      'loader-refused',
      message,
      `Install a loader for ${board.settings.arch}${board.settings.secureBoot ? ', signed with a key in db' : ''}.`,
    );
    return;
  }
  const stray = findStrayLoader(board);
  if (!stray) yield error('loader-missing', `No volume has ${path}.`, `Copy the loader to ${path} on the ESP.`);
  else if (stray.toUpperCase().endsWith(path.replaceAll('\\', '/')))
    yield error('loader-missing', `The firmware does not look at ${stray}.`, 'Give its partition the ESP type.');
  else
    yield error(
      'loader-misnamed',
      `There is ${stray}, but the firmware looks for ${path}.`,
      `Rename it to ${path}, or give the right --arch.`,
    );
}
