// The file allocation table itself.
import { Bytes } from '../../base/bytes.js';
import { FIRST_CLUSTER, type Geometry } from './geometry.js';

export const FREE = 0;

/** Consecutive clusters. */
export interface Run {
  readonly first: number;
  count: number;
}

export interface Chain {
  readonly runs: readonly Run[];
  /** `broken`: it leads to a free or impossible cluster. `cyclic`: it leads back to `runs[loopsTo]`. */
  readonly problem?: 'broken' | 'cyclic';
  readonly loopsTo?: number;
}

export function addToRuns(runs: Run[], cluster: number): void {
  const last = runs[runs.length - 1];
  if (last && last.first + last.count === cluster) last.count++;
  else runs.push({ first: cluster, count: 1 });
}

/** Reads one copy of the table a sector at a time, and keeps changes until they are taken. */
export class AllocationTable {
  readonly endOfChain: number;
  private readonly sectors: Buffer[] = [];
  /** The sectors that have changed, in the order in which they first did. */
  private changed: number[] = [];
  private readonly isChanged: boolean[] = [];

  constructor(
    private readonly geometry: Geometry,
    private readonly stored: Bytes,
  ) {
    this.endOfChain = geometry.bits === 32 ? 0x0fffffff : (1 << geometry.bits) - 1;
  }

  isCluster(value: number): boolean {
    return value >= FIRST_CLUSTER && value < this.geometry.clusters + FIRST_CLUSTER;
  }

  get(cluster: number): number {
    const { bits, sectorSize } = this.geometry;
    const offset = Math.floor((cluster * bits) / 8);
    if (bits === 12) return ((this.byte(offset) | (this.byte(offset + 1) << 8)) >> (cluster & 1 ? 4 : 0)) & 0xfff;
    const sector = this.sector(offset);
    const at = offset % sectorSize;
    const low = (sector[at] as number) | ((sector[at + 1] as number) << 8);
    return bits === 16 ? low : low | ((sector[at + 2] as number) << 16) | (((sector[at + 3] as number) & 0x0f) << 24);
  }

  set(cluster: number, value: number): void {
    const { bits, sectorSize } = this.geometry;
    const offset = Math.floor((cluster * bits) / 8);
    const shift = bits === 12 && cluster & 1 ? 4 : 0;
    for (let index = 0; index < Math.ceil(bits / 8); index++) {
      const at = offset + index;
      const mask = ((this.endOfChain << shift) >> (8 * index)) & 0xff;
      this.sector(at)[at % sectorSize] = (this.byte(at) & ~mask) | (((value << shift) >> (8 * index)) & mask);
      const number = Math.floor(at / sectorSize);
      if (!this.isChanged[number]) this.changed.push(number);
      this.isChanged[number] = true;
    }
  }

  /** The sectors changed since the last call, in the order in which they were first changed. */
  takeChanges(soonReplaced: boolean): { offset: number; data: Bytes }[] {
    const { changed } = this;
    this.changed = [];
    return changed.map((number) => {
      this.isChanged[number] = false;
      const copy = Buffer.allocUnsafe(this.geometry.sectorSize);
      copy.set(this.sectors[number] as Buffer);
      return { offset: number * copy.length, data: soonReplaced ? Bytes.ofUnique(copy) : Bytes.of(copy) };
    });
  }

  follow(first: number): Chain {
    const runs: Run[] = [];
    // Every cycle holds a jump, so remembering where runs start is enough to notice one.
    const runAt = new Map<number, number>();
    for (let cluster = first, previous = -1; ; previous = cluster, cluster = this.get(cluster)) {
      if (!this.isCluster(cluster)) return cluster >= this.endOfChain - 7 ? { runs } : { runs, problem: 'broken' };
      if (cluster !== previous + 1) {
        if (runAt.has(cluster)) return { runs, problem: 'cyclic', loopsTo: runAt.get(cluster) };
        runAt.set(cluster, runs.length);
      }
      addToRuns(runs, cluster);
      const more = this.countConsecutive(cluster);
      (runs.at(-1) as Run).count += more;
      cluster += more;
    }
  }

  /** Counts free clusters, but no further than `enough`. */
  countFree(enough = Number.POSITIVE_INFINITY): number {
    let free = 0;
    for (let cluster = FIRST_CLUSTER; this.isCluster(cluster) && free < enough; cluster++) {
      if (this.get(cluster) === FREE) free++;
    }
    return free;
  }

  /** How many entries from here on in this sector each lead to the next cluster. A kernel has tens of thousands. */
  private countConsecutive(cluster: number): number {
    const { bits, sectorSize, clusters } = this.geometry;
    if (bits === 12) return 0;
    const step = bits / 8;
    const sector = this.sector(cluster * step);
    const view = new DataView(sector.buffer, sector.byteOffset, sectorSize);
    let next = cluster + 1;
    for (
      let at = (cluster * step) % sectorSize;
      at < sectorSize && next < clusters + FIRST_CLUSTER;
      at += step, next++
    ) {
      if ((bits === 16 ? view.getUint16(at, true) : view.getUint32(at, true)) !== next) break;
    }
    return next - cluster - 1;
  }

  private byte(offset: number): number {
    return this.sector(offset)[offset % this.geometry.sectorSize] as number;
  }

  private sector(offset: number): Buffer {
    const { sectorSize } = this.geometry;
    const index = Math.floor(offset / sectorSize);
    this.sectors[index] ??= this.stored.copy(index * sectorSize, sectorSize);
    return this.sectors[index];
  }
}
