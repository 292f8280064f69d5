import { getOrCreate } from '../base/cache.js';
import { alignUp } from '../base/ranges.js';
import type { Memory } from '../cpu/index.js';

export const PAGE = 4096;
const POOL_ALIGNMENT = 16;

/** Hands out guest memory from `start` on. What is freed stays readable, as on real firmware, until it is given out again. */
export class Heap {
  top: number;
  private mapped: number;
  private readonly sizes = new Map<number, number>();
  private readonly freed = new Map<number, number[]>();

  constructor(
    private readonly memory: Memory,
    start: number,
  ) {
    this.top = this.mapped = start;
  }

  /** 0 if memory is full. */
  allocate(wanted: number, alignment = POOL_ALIGNMENT): number {
    const size = alignUp(Math.max(1, wanted), alignment);
    const spare = this.freed.get(size);
    const address =
      spare?.length && (spare.at(-1) as number) % alignment === 0 ? spare.pop() : this.grow(size, alignment);
    if (address) this.sizes.set(address, size);
    return address ?? 0;
  }

  free(address: number): boolean {
    const size = this.sizes.get(address);
    if (size === undefined) return false;
    this.sizes.delete(address);
    getOrCreate(this.freed, size, () => []).push(address);
    return true;
  }

  /** Pages at a given address, which must lie above all that is in use. */
  allocateAt(address: number, size: number): number {
    if (address < this.top || address % PAGE !== 0 || address + size > this.memory.limit) return 0;
    this.top = address;
    this.grow(size, PAGE);
    this.sizes.set(address, size);
    return address;
  }

  /** Pages that the caller maps itself. 0 if memory is full. */
  reserve(size: number): number {
    const address = this.mapped;
    if (address + size > this.memory.limit) return 0;
    this.top = this.mapped = alignUp(address + size, PAGE);
    return address;
  }

  private grow(size: number, alignment: number): number {
    const address = alignUp(this.top, alignment);
    if (address + size > this.memory.limit) return 0;
    this.top = address + size;
    // A little more than was asked for: real memory does not end where an allocation does.
    const end = Math.min(alignUp(this.top + PAGE, PAGE), this.memory.limit);
    if (end > this.mapped) this.memory.map(this.mapped, end - this.mapped);
    this.mapped = Math.max(end, this.mapped);
    return address;
  }
}
