import { ZERO_PAGE } from '../base/bytes.js';
import { getOrCreate } from '../base/cache.js';
import { type Arena, createArena } from './arena.js';
import { fromValue, toBigInt, toNumber, upper } from './int64.js';
import { type Access, fault } from './stop.js';
import { CODE, DATA, GUEST, MAPPED, PAGE_BITS, PAGE_SIZE, PAGES, WRITTEN } from './wasm/layout.js';

/** Shared by all memories, so that an epoch names one state of one memory's code. */
let epochs = 0;
const epochsOfPrograms = new WeakMap<object, number>();

const pageOf = (address: number) => address >>> PAGE_BITS;

/**
 * All that a guest can reach: little-endian bytes from address 0 up to `limit`, which is whole pages and under 2 GiB. Pages are mapped
 * one by one, for reading, writing and execution alike. Any other access throws a `CpuStop`.
 */
export class Memory {
  /** Changes whenever bytes that were passed to `watchCode` may have changed. */
  codeEpoch = ++epochs;
  /** Called before an access faults. If it maps the address, the access goes on. */
  onUnmapped: ((address: number) => void) | undefined = undefined;
  readonly arena: Arena;
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private readonly pages: Uint8Array;
  private readonly writtenPages = new Set<number>();
  /** For each page with CODE, the part that is watched: a program's data may share the page. */
  private readonly watched = new Map<number, { start: number; end: number }>();
  private program = { start: 0, end: 0, epoch: 0 };
  private pagesEverMapped = 0;

  constructor(readonly limit: number) {
    if (limit % PAGE_SIZE !== 0 || limit >= 2 ** 31) throw new RangeError('the limit must be whole pages, under 2 GiB');
    this.arena = createArena(limit);
    const { buffer } = this.arena;
    this.bytes = Buffer.from(buffer, GUEST, limit);
    this.view = new DataView(buffer, GUEST, limit);
    this.pages = new Uint8Array(buffer, PAGES, limit / PAGE_SIZE);
  }

  /** Maps every page that the range touches. Those that were not mapped hold zeros. */
  map(address: number, length: number): void {
    const [first, end] = this.pagesOf(address, length);
    for (let page = first; page < end; page++) this.pages[page] ||= MAPPED;
    this.pagesEverMapped = Math.max(this.pagesEverMapped, end);
  }

  /** Unmaps everything, at a cost that depends on how much was written. */
  reset(): void {
    // Neighbours are erased together: each call costs as much as a page.
    for (const page of this.writtenPages) {
      if (this.flags(page - 1) & WRITTEN) continue;
      let end = page + 1;
      while (this.flags(end) & WRITTEN) end++;
      this.bytes.fill(ZERO_PAGE, page * PAGE_SIZE, end * PAGE_SIZE);
    }
    this.writtenPages.clear();
    this.watched.clear();
    this.pages.fill(0, 0, this.pagesEverMapped);
    this.codeEpoch = ++epochs;
  }

  isMapped(address: number, length: number): boolean {
    return this.firstUnmapped(address, length) === undefined;
  }

  readU8(address: number): number {
    return this.readSized(address, 1);
  }

  readU16(address: number): number {
    return this.readSized(address, 2);
  }

  readU32(address: number): number {
    return this.readSized(address, 4) >>> 0;
  }

  readU64(address: number): bigint {
    return toBigInt(this.readSized(address, 8), upper.half);
  }

  /** Inexact above 2^53, where nothing is mapped anyway. */
  readPointer(address: number): number {
    return toNumber(this.readSized(address, 8), upper.half);
  }

  writeU8(address: number, value: number): void {
    this.writeSized(address, 1, value | 0, 0);
  }

  writeU16(address: number, value: number): void {
    this.writeSized(address, 2, value | 0, 0);
  }

  writeU32(address: number, value: number): void {
    this.writeSized(address, 4, value | 0, 0);
  }

  writeU64(address: number, value: number | bigint): void {
    this.writeSized(address, 8, fromValue(value), upper.half);
  }

  /** The halves of 1, 2, 4 or 8 bytes, extended with zeros. */
  readSized(address: number, size: number, access: Access = 'read'): number {
    const offset = address & (PAGE_SIZE - 1);
    if (address !== (address | 0) || offset > PAGE_SIZE - size || !this.pages[address >>> PAGE_BITS]) {
      this.check(access, address, size);
    }
    const { view } = this;
    upper.half = size === 8 ? view.getInt32(address + 4, true) : 0;
    if (size >= 4) return view.getInt32(address, true);
    return size === 2 ? view.getUint16(address, true) : view.getUint8(address);
  }

  writeSized(address: number, size: number, low: number, high: number): void {
    const offset = address & (PAGE_SIZE - 1);
    if (address !== (address | 0) || offset > PAGE_SIZE - size || this.pages[address >>> PAGE_BITS] !== DATA) {
      this.markWritten(address, size);
    }
    const { view } = this;
    if (size === 8) view.setInt32(address + 4, high, true);
    if (size >= 4) view.setInt32(address, low, true);
    else if (size === 2) view.setUint16(address, low, true);
    else view.setUint8(address, low);
  }

  /** A view, not a copy. Writing to it would go unnoticed: `writable` is for that. */
  read(address: number, length: number): Buffer {
    this.check('read', address, length);
    return this.bytes.subarray(address, address + length);
  }

  /** A view to fill before the guest runs again. */
  writable(address: number, length: number): Buffer {
    this.markWritten(address, length);
    return this.bytes.subarray(address, address + length);
  }

  write(address: number, bytes: Uint8Array): void {
    this.markWritten(address, bytes.length);
    if (bytes.length > 0) this.bytes.set(bytes, address);
  }

  /** Fills with one byte, or with a pattern that repeats. */
  fill(address: number, length: number, value: number | Uint8Array): void {
    this.check('write', address, length);
    // Programs clear much that they have only just been given.
    if (length === 0 || (value === 0 && this.isBlank(address, length))) return;
    this.markWritten(address, length);
    // V8 puts a number into a shared buffer byte by byte.
    const pattern = typeof value === 'number' && length > PAGE_SIZE ? Buffer.of(value) : value;
    this.bytes.fill(pattern, address, address + length);
  }

  /** Copies as `memmove` does. */
  copy(to: number, from: number, length: number): void {
    this.check('read', from, length);
    this.markWritten(to, length);
    this.bytes.copyWithin(to, from, from + length);
  }

  /** Whether the range is mapped and holds just these bytes. */
  holds(address: number, expected: Uint8Array): boolean {
    if (!this.isMapped(address, expected.length)) return false;
    for (let i = 0; i < expected.length; i++) if (this.bytes[address + i] !== expected[i]) return false;
    return true;
  }

  /**
   * Says that this range holds the same bytes as whenever `identity` was given before. What was decoded from it then
   * needs no checking, until the range is written or code outside it runs.
   */
  declareProgram(address: number, length: number, identity: object): void {
    this.watchCode(address, length);
    this.codeEpoch = getOrCreate(epochsOfPrograms, identity, () => ++epochs);
    this.program = { start: address, end: address + length, epoch: this.codeEpoch };
  }

  get runsDeclaredProgram(): boolean {
    return this.codeEpoch === this.program.epoch;
  }

  /** Makes the next write to this mapped range start a new `codeEpoch`. */
  watchCode(address: number, length: number): void {
    const { start, end } = this.program;
    if (this.runsDeclaredProgram && (address < start || address + length > end)) this.codeEpoch = ++epochs;
    const last = pageOf(address + length - 1);
    for (let page = pageOf(address); page <= last; page++) {
      const code = getOrCreate(this.watched, page, () => ({ start: address, end: address }));
      code.start = Math.min(code.start, address);
      code.end = Math.max(code.end, address + length);
      this.pages[page] = this.flags(page) | CODE;
    }
  }

  /** Throws a fault unless the whole range is mapped. */
  check(access: Access, address: number, length: number): void {
    let wild = this.firstUnmapped(address, length);
    while (wild !== undefined) {
      if (wild >= 0 && wild < this.limit) this.onUnmapped?.(wild);
      if (!this.isMapped(wild, 1)) throw fault(access, BigInt.asUintN(64, BigInt(wild)));
      wild = this.firstUnmapped(wild, address + length - wild);
    }
  }

  private isBlank(address: number, length: number): boolean {
    const [first, end] = this.pagesOf(address, length);
    for (let page = first; page < end; page++) if (this.flags(page) & WRITTEN) return false;
    return true;
  }

  private markWritten(address: number, length: number): void {
    if (length === 0) return;
    this.check('write', address, length);
    const last = pageOf(address + length - 1);
    for (let page = pageOf(address); page <= last; page++) {
      const flags = this.flags(page);
      if (!(flags & WRITTEN)) this.writtenPages.add(page);
      this.pages[page] = flags | WRITTEN;
      const code = flags & CODE ? this.watched.get(page) : undefined;
      if (code && address < code.end && code.start < address + length) {
        this.codeEpoch = ++epochs;
        this.watched.delete(page);
        this.pages[page] = DATA;
      }
    }
  }

  private firstUnmapped(address: number, length: number): number | undefined {
    if (length === 0) return undefined;
    if (address < 0 || address >= this.limit) return address;
    const last = pageOf(Math.min(address + length, this.limit) - 1);
    for (let page = pageOf(address); page <= last; page++) {
      if (this.pages[page] === 0) return Math.max(address, page * PAGE_SIZE);
    }
    return address + length > this.limit ? this.limit : undefined;
  }

  private pagesOf(address: number, length: number): [first: number, end: number] {
    if (address < 0 || address + length > this.limit) throw new RangeError('the range is outside guest memory');
    return length === 0 ? [0, 0] : [pageOf(address), pageOf(address + length - 1) + 1];
  }

  private flags(page: number): number {
    return this.pages[page] ?? 0;
  }
}
