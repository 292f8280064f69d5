// Disk images as users have them.
import type { Assumption } from '../base/assumption.js';
import { Bytes } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import { quoteWord } from '../base/shell-words.js';
import { openUnwrapped } from './containers.js';
import { Disk } from './disk.js';
import { Dump, findCutOff } from './dump.js';
import { readGeometry } from './fat/geometry.js';
import { kindOf, wrongKind } from './file-kinds.js';
import { GPT_SIGNATURE } from './gpt.js';
import { isStream } from './host-files.js';
import { unwrittenSectors } from './journal.js';
import { placesOf, readPartitionTable } from './partition-table.js';

export { openUnpacked } from './containers.js';

function detectSectorSize(name: string, contents: Bytes): number {
  const hasGptAt = (offset: number): boolean =>
    offset > 0 && contents.slice(offset, 8).read().toString('latin1') === GPT_SIGNATURE;
  const hasFatOf = (size: number): boolean =>
    placesOf(new Disk(name, contents, size)).some(({ region }) => readGeometry(region)?.sectorSize === size);
  const sizes = [512, 4096];
  return sizes.find(hasGptAt) ?? sizes.find((size) => hasGptAt(contents.size - size)) ?? sizes.find(hasFatOf) ?? 512;
}

export interface OpenedImage {
  readonly contents: Bytes;
  readonly sectorSize: number;
}

export interface GivenFile extends OpenedImage {
  /** A partition is a FAT file system with no table around it. */
  readonly kind: 'disk' | 'partition' | 'env';
  /** It is a dump that ends before some of them start. */
  readonly lacksPartitions: boolean;
  /** Those about a dump depend on what has been read of it, so ask last. */
  assumptions(): Assumption[];
}

const cutOffError = (name: string, size: number, cause: string): InputError =>
  new InputError(`${name}: the image is cut off (truncated): it ends at byte ${size}, ${cause}`);

/** A damaged disk is the firmware's business; a file that is no disk is the user's. */
function classify(disk: Disk, path: string): GivenFile['kind'] {
  const { name, size, sectorSize, contents } = disk;
  const table = readPartitionTable(disk);
  if (table.kind === 'none' && readGeometry(disk)) return 'partition';
  // Boot code before the first partition may look like anything, and other files may seem to start with an MBR.
  const fits = table.partitions.length > 0 && table.partitions.every((part) => part.start + part.size <= size);
  const kind = fits || (table.kind === 'gpt' && table.protective) ? 'disk' : kindOf(contents, name);
  if (kind === 'env' && table.kind === 'none') return kind;
  if (kind === 'partition' && table.kind === 'none') throw cutOffError(name, size, 'before its first file');
  if (kind && kind !== 'disk' && kind !== 'partition' && kind !== 'env')
    throw wrongKind(path, kind, 'a raw disk image');
  if (table.kind === 'none') {
    const cause = size === 0 ? 'the file is empty' : 'it has no GPT, no MBR and no FAT file system';
    throw new InputError(`${name}: not a disk image: ${cause}`);
  }
  if (table.kind === 'gpt' && size < 2 * sectorSize + 32 * 512) throw cutOffError(name, size, 'but its GPT does not');
  return 'disk';
}

/** The image as it will be once a change that was killed half-way is finished. */
function withKilledChange(path: string, stored: Bytes): { contents: Bytes; assumptions: Assumption[] } {
  const sectors = isStream(path) ? [] : unwrittenSectors(path, stored);
  if (sectors.length === 0) return { contents: stored, assumptions: [] };
  const contents = stored.unshared();
  for (const { offset, after } of sectors) contents.overwrite(offset, Bytes.of(after));
  const message = `A change to ${path} was killed half-way. It is shown as finished, but the file is damaged until it is.`;
  const fix = `Finish it before you flash or copy the image: ebgsim exec --image ${quoteWord(path)} true`;
  return { contents, assumptions: [{ code: 'unfinished-change', message, fix }] };
}

async function open(path: string, givenSectorSize: number | undefined) {
  const unwrapped = await openUnwrapped(path);
  const { contents, assumptions } = withKilledChange(path, unwrapped.contents);
  const disk = new Disk(unwrapped.name, contents, givenSectorSize ?? detectSectorSize(path, contents));
  return { disk, kind: classify(disk, path), assumptions };
}

/** For the commands that only look: a disk, its first part, one of its partitions, or one of its envs. */
export async function openGivenFile(path: string, givenSectorSize?: number): Promise<GivenFile> {
  const { disk, kind, assumptions } = await open(path, givenSectorSize);
  const cutOff = findCutOff(disk);
  const dump = cutOff && new Dump(disk, cutOff.wholeSize);
  return {
    kind,
    contents: dump?.whole ?? disk.contents,
    sectorSize: disk.sectorSize,
    lacksPartitions: dump?.lacksPartitions ?? false,
    assumptions: () => [...assumptions, ...(dump?.assumptions() ?? [])],
  };
}

/** A whole disk. */
export async function openImage(path: string, givenSectorSize?: number): Promise<OpenedImage> {
  const { disk, kind, assumptions } = await open(path, givenSectorSize);
  const [unfinished] = assumptions;
  if (unfinished) throw new InputError(`${path}: a change to it was killed half-way. ${unfinished.fix}`);
  if (kind === 'env') throw wrongKind(path, kind, 'a disk image');
  const cutOff = findCutOff(disk);
  const others = 'Only inspect, printenv and boot without --write take part of a disk';
  if (cutOff) throw cutOffError(disk.name, disk.size, `but ${cutOff.evidence}. ${others}`);
  return { contents: disk.contents, sectorSize: disk.sectorSize };
}
