// A FAT volume as its files, wherever their clusters lie. Where every chain is sound and space is ample, only the
// allocator sees the difference, and a recovery that no cut falls into ends the same.
import { Bytes } from '../../../base/bytes.js';
import { ContentCache, getOrCreate } from '../../../base/cache.js';
import { type Range, RangeSet } from '../../../base/ranges.js';
import { MIB } from '../../../base/units.js';
import { Disk } from '../../../disk/disk.js';
import { FIRST_CLUSTER } from '../../../disk/fat/geometry.js';
import { clipExtents, FatVolume, isDirectory } from '../../../disk/fat/volume.js';
import { placesOf } from '../../../disk/partition-table.js';
import type { LogEntry } from '../../../disk/write-log.js';

/** Space beyond what a recovery wrote, for a write that it tried and could not finish. */
const MARGIN = MIB;
const SLOT = 32;
const LONG_NAME = 0x0f;

/** Writes in a row to one file or image: how much they are, and where the first lies. */
export interface WriteBurst {
  readonly subject: string;
  readonly disk: Disk;
  readonly offset: number;
  size: number;
}

export function sumWrites(logs: readonly (readonly LogEntry[])[]): WriteBurst[] {
  const sums: WriteBurst[] = [];
  for (const log of logs) {
    let sum: WriteBurst | undefined;
    for (const entry of log) {
      if (entry.kind !== 'write') continue;
      const { disk, offset, data, purpose } = entry;
      if (sum?.subject !== purpose.subject) {
        sum = { subject: purpose.subject, disk, offset, size: 0 };
        sums.push(sum);
      }
      sum.size += data.size;
    }
  }
  return sums;
}

export interface FilePart {
  /** The file's place in the listing. */
  readonly index: number;
  readonly offset: number;
  readonly data: Bytes;
}

const listings = new ContentCache<string>();

/** A directory's bytes without the numbers of its files' first clusters. */
function listingOf(directory: Bytes): string {
  return listings.get(directory.key, () => {
    const slots = directory.copy();
    let end = 0;
    for (let at = 0; at + SLOT <= slots.length; at += SLOT) {
      if (slots[at] !== 0) end = at + SLOT;
      if (slots[at + 11] === LONG_NAME) continue;
      slots.writeUInt16LE(0, at + 20);
      slots.writeUInt16LE(0, at + 26);
    }
    return `${slots.length}:${slots.toString('latin1', 0, end)}`;
  });
}

/** Its ranges count from the start of the disk. */
export class FileView {
  /** What the view stands for: all of the volume from its first cluster's entry on. */
  readonly covered: Range;
  /** The first FAT. */
  readonly table: Range;
  readonly directories: readonly Range[];
  /** In the order of the listing. */
  private readonly files: (readonly Range[])[] = [];
  readonly clustersInUse = new RangeSet();
  /** Equal for two volumes with the same names, sizes and attributes. Undefined unless every chain is sound. */
  readonly listing: string | undefined;
  private readonly held = new Map<FilePart, boolean>();
  private readonly free = new Map<number, number>();

  private readonly volume: FatVolume;
  readonly bits: number;
  /** Where Linux notes that the volume is mounted. */
  readonly dirtyFlag: number;

  /** `contents` are those of the volume at `start` of `disk`. */
  constructor(
    readonly disk: Disk,
    private readonly contents: Bytes,
    private readonly start: number,
  ) {
    const volume = FatVolume.open(new Disk(disk.name, contents, disk.sectorSize)) as FatVolume;
    this.volume = volume;
    this.bits = volume.geometry.bits;
    this.dirtyFlag = start + volume.geometry.stateOffset;
    const { fatStart, fatSize, bits, clusterSize } = volume.geometry;
    this.table = { start: start + fatStart, end: start + fatStart + fatSize };
    this.covered = { start: this.table.start + (FIRST_CLUSTER * bits) / 8, end: start + volume.region.size };
    this.clustersInUse.add(0, FIRST_CLUSTER);
    const found = volume.walk();
    let sound = this.claim(volume.geometry.rootCluster, 0);
    for (const { file, repeated } of found) {
      const { cluster, size } = file.entry;
      sound = this.claim(cluster, isDirectory(file) ? 0 : Math.ceil(size / clusterSize)) && !repeated && sound;
      if (!isDirectory(file))
        this.files.push(this.onDisk(clipExtents(volume.extentsOf(volume.chain(cluster).runs), 0, size)));
    }
    const folders = [0, ...found.flatMap(({ file }) => (isDirectory(file) ? file.entry.cluster : []))].map((cluster) =>
      this.onDisk(volume.folder(cluster).extents),
    );
    this.directories = folders.flat();
    this.listing = sound ? folders.map((extents) => listingOf(this.gather(extents))).join() : undefined;
  }

  partsWithin(ranges: RangeSet): FilePart[] {
    return this.files.flatMap((extents, index) => {
      let offset = 0;
      return extents.flatMap(({ start, end }) => {
        const shift = offset - start;
        offset += end - start;
        return ranges
          .within(start, end)
          .map((part) => ({ index, offset: part.start + shift, data: this.gather([part]) }));
      });
    });
  }

  extentsOf({ index, offset, data }: FilePart): Range[] {
    return clipExtents(this.files[index] ?? [], offset, data.size);
  }

  holds(part: FilePart): boolean {
    return getOrCreate(this.held, part, () => this.gather(this.extentsOf(part)).equals(part.data));
  }

  private gather(extents: readonly Range[]): Bytes {
    return Bytes.concat(extents.map(({ start, end }) => this.contents.slice(start - this.start, end - start)));
  }

  /** How many more clusters could be lost before these writes might run out of space, counted up to `enough`. */
  spareAfter(written: readonly WriteBurst[], enough: number): number {
    const size = written
      .filter(({ disk, offset }) => disk === this.disk && offset >= this.start && offset < this.covered.end)
      .reduce((total, sum) => total + sum.size, 0);
    const needed = Math.ceil((size + MARGIN) / this.volume.geometry.clusterSize);
    return getOrCreate(this.free, needed + enough, () => this.volume.table().countFree(needed + enough)) - needed;
  }

  private onDisk(extents: readonly Range[]): Range[] {
    return extents.map(({ start, end }) => ({ start: this.start + start, end: this.start + end }));
  }

  /** Whether the chain is whole, long enough, and nobody else's. A broken one could run into whatever is allocated next. */
  private claim(cluster: number, length: number): boolean {
    const { runs, problem } = this.volume.chain(cluster);
    let sound = !problem && runs.reduce((sum, { count }) => sum + count, 0) >= length;
    for (const { first, count } of runs) {
      sound &&= this.clustersInUse.within(first, first + count).length === 0;
      this.clustersInUse.add(first, first + count);
    }
    return sound;
  }
}

/** One for each FAT volume of the disk as it is now. They stay as they are when it changes. */
export function viewsOf(disk: Disk, known: ContentCache<FileView>): FileView[] {
  return placesOf(disk).flatMap(({ region, partition }) => {
    if (!FatVolume.open(region)) return [];
    const start = partition?.start ?? 0;
    const contents = region.peek(0, region.size);
    return known.get(`${disk.index}/${start}/${contents.key}`, () => new FileView(disk, contents, start));
  });
}
