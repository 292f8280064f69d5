// A synchronous write allocates a file's clusters one by one before any directory entry points to them. A cut there
// leaks clusters. Only the allocator sees those, and while space is ample it merely takes others.
import type { Bytes } from '../../base/bytes.js';
import { type Range, RangeSet } from '../../base/ranges.js';
import { MIB } from '../../base/units.js';
import { Disk } from '../../disk/disk.js';
import { FIRST_CLUSTER } from '../../disk/fat/geometry.js';
import { FatVolume } from '../../disk/fat/volume.js';
import { placesOf } from '../../disk/partition-table.js';
import type { LogEntry } from '../../disk/write-log.js';

/** Space beyond what the recovery wrote, for a write that it tried and could not finish. */
const MARGIN = MIB;
const MOST_LEAKED = 4096;

/** The first FAT of one volume, as it was at the cut. */
class Table {
  readonly start: number;
  readonly end: number;
  private readonly inUse = new RangeSet();
  private readonly changed = new Set<number>();
  private readonly spare: number;

  constructor(
    private readonly volume: FatVolume,
    volumeStart: number,
    written: number,
  ) {
    const { fatStart, fatSize, rootCluster, clusterSize } = volume.geometry;
    this.start = volumeStart + fatStart;
    this.end = this.start + fatSize;
    const chains = [rootCluster, ...volume.walk().map(({ file }) => file.entry.cluster)].map((first) =>
      volume.chain(first),
    );
    this.inUse.add(0, FIRST_CLUSTER);
    for (const { first, count } of chains.flatMap(({ runs }) => runs)) this.inUse.add(first, first + count);
    const needed = Math.ceil((written + MARGIN) / clusterSize);
    // A broken chain could run into whatever is allocated next.
    this.spare = chains.some(({ problem }) => problem) ? 0 : volume.table().countFree(needed + MOST_LEAKED) - needed;
  }

  onlyLeaks(offset: number, data: Buffer, old: Buffer): boolean {
    const { bits } = this.volume.geometry;
    for (let index = 0; index < data.length; index++) {
      if (data[index] === old[index]) continue;
      const bit = 8 * (offset - this.start + index);
      const [first, last] = [Math.floor(bit / bits), Math.floor((bit + 7) / bits)];
      if (this.inUse.within(first, last + 1).length > 0) return false;
      this.changed.add(first).add(last);
    }
    return this.changed.size <= this.spare;
  }
}

/** Writes in a row to one file or image: how much they are, and where the first lies. */
export interface Written {
  readonly subject: string;
  readonly disk: Disk;
  readonly offset: number;
  size: number;
}

export function sumWrites(logs: readonly (readonly LogEntry[])[]): Written[] {
  const sums: Written[] = [];
  for (const log of logs) {
    let sum: Written | undefined;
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

export class LeakedClusters {
  private readonly tables = new Map<Disk, Table[]>();

  /** `recovery` is all that the device wrote after the cut. */
  constructor(private readonly recovery: readonly Written[]) {}

  /** Whether putting `data` at `range` of the disk, which held `base` at the cut, does nothing but leak clusters. */
  explains(disk: Disk, base: Bytes, range: Range, data: Bytes): boolean {
    const tables = this.tables.get(disk) ?? [];
    this.tables.set(disk, tables);
    const holds = ({ start, end }: Range): boolean => start <= range.start && range.end <= end;
    const table = tables.find(holds) ?? this.open(disk, base, holds);
    if (table && !tables.includes(table)) tables.push(table);
    return table?.onlyLeaks(range.start, data.read(), base.read(range.start, data.size)) ?? false;
  }

  private open(disk: Disk, base: Bytes, holds: (range: Range) => boolean): Table | undefined {
    for (const { region, partition } of placesOf(new Disk(disk.name, base, disk.sectorSize))) {
      const volume = FatVolume.open(region);
      const start = partition?.start ?? 0;
      if (
        !volume ||
        !holds({
          start: start + volume.geometry.fatStart,
          end: start + volume.geometry.fatStart + volume.geometry.fatSize,
        })
      )
        continue;
      const written = this.recovery
        .filter((sum) => sum.disk === disk && sum.offset >= start && sum.offset < start + region.size)
        .reduce((total, { size }) => total + size, 0);
      return new Table(volume, start, written);
    }
    return undefined;
  }
}
