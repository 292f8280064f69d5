import type { Bytes } from '../base/bytes.js';
import { RangeSet } from '../base/ranges.js';

/** What a write is for, in words: `{ subject: 'BOOT0/BGENV.DAT', part: 'directory entry' }`. */
export interface Purpose {
  readonly subject: string;
  readonly part: string;
}

/** A stretch of sectors: a disk, a partition, or a cache in front of one. */
export interface Region {
  readonly size: number;
  readonly sectorSize: number;
  /** Bytes on which the caller's behaviour may depend. */
  slice(offset: number, length: number): Bytes;
  /** Bytes that the caller only carries along, or for which it calls `slice` on the part that decided. */
  peek(offset: number, length: number): Bytes;
  /** Whole sectors. */
  write(offset: number, data: Bytes, purpose: Purpose): void;
  flush(): void;
}

/** Which bytes of `base` were read before anything replaced them. No other byte of it can have had an effect. */
export interface ReadTrace {
  readonly base: Bytes;
  readonly read: RangeSet;
}

/** Is told of each request that reaches a disk. */
export interface DiskObserver {
  onWrite(disk: Disk, offset: number, data: Bytes, purpose: Purpose): void;
  onFlush(disk: Disk): void;
}

/** A slice that was handed out. Every boot reads the same places, and one that is handed out again has its key. */
interface KnownSlice {
  readonly data: Bytes;
  /** The number of changes after which it was last seen to hold. */
  checkedAt: number;
  /** The innermost trace that has it. */
  tracedBy: ReadTrace | undefined;
}

interface Read {
  readonly offset: number;
  readonly length: number;
  readonly data: Bytes;
}

const REMEMBERED_SLICES = 4096;

export class Disk implements Region {
  /** The disk as it was given to us. */
  readonly initial: Bytes;
  /** Its position among the disks of a device, and the log that they share. */
  index = 0;
  log: DiskObserver | undefined;
  private readonly traces: ReadTrace[] = [];
  private readonly slices = new Map<number, KnownSlice>();
  private readonly derived = new Map<unknown, { readonly reads: readonly Read[]; readonly value: unknown }>();
  private deriving: Read[] | undefined;
  private current: Bytes;
  /** Nobody else has seen `current`, so it can be changed in place. */
  private isUnshared = false;
  private changes = 0;

  constructor(
    readonly name: string,
    contents: Bytes,
    readonly sectorSize: number,
    /** Write-protected, for firmware and Linux alike. */
    readonly readOnly = false,
  ) {
    this.initial = contents;
    this.current = contents;
  }

  get size(): number {
    return this.current.size;
  }

  get contents(): Bytes {
    this.isUnshared = false;
    return this.current;
  }

  set contents(contents: Bytes) {
    if (contents.size !== this.size) this.derived.clear();
    this.current = contents;
    this.isUnshared = false;
    this.changes++;
  }

  slice(offset: number, length: number): Bytes {
    let known = this.slices.get(offset);
    if (known?.data.size !== length || (known.checkedAt !== this.changes && !this.current.holds(offset, known.data))) {
      if (this.slices.size >= REMEMBERED_SLICES) this.slices.clear();
      known = { data: this.peek(offset, length), checkedAt: 0, tracedBy: undefined };
      this.slices.set(offset, known);
    }
    known.checkedAt = this.changes;
    const innermost = this.traces.at(-1);
    if (known.tracedBy !== innermost) {
      known.tracedBy = innermost;
      for (const { base, read } of this.traces) {
        for (const { start, end } of this.current.rangesBySource(base, true, offset, offset + length))
          read.add(start, end);
      }
    }
    this.deriving?.push({ offset, length, data: known.data });
    return known.data;
  }

  /** What `compute` makes of this disk. It runs again only when something that it read has changed. */
  derive<T>(compute: (disk: Disk) => T): T {
    const known = this.derived.get(compute);
    if (known?.reads.every(({ offset, length, data }) => this.slice(offset, length) === data)) return known.value as T;
    const outer = this.deriving;
    const reads: Read[] = [];
    this.deriving = reads;
    try {
      const value = compute(this);
      this.derived.set(compute, { reads, value });
      return value;
    } finally {
      this.deriving = outer;
      for (const read of reads) outer?.push(read);
    }
  }

  peek(offset: number, length: number): Bytes {
    return (length < this.size ? this.current : this.contents).slice(offset, length);
  }

  write(offset: number, data: Bytes, purpose: Purpose): void {
    if (data.size === 0) return;
    this.log?.onWrite(this, offset, data, purpose);
    this.store(offset, data);
  }

  /** Changes the medium, with no request to log. */
  store(offset: number, data: Bytes): void {
    if (!this.isUnshared) this.current = this.current.unshared();
    this.isUnshared = true;
    this.current.overwrite(offset, data);
    this.changes++;
  }

  flush(): void {
    this.log?.onFlush(this);
  }

  /** Traces nest: each sees the reads of those inside it. */
  beginTrace(): ReadTrace {
    const trace = { base: this.contents, read: new RangeSet() };
    this.traces.push(trace);
    return trace;
  }

  endTrace(): void {
    this.traces.pop();
  }
}

export class SubRegion implements Region {
  readonly sectorSize: number;

  constructor(
    private readonly whole: Region,
    private readonly start: number,
    readonly size: number,
  ) {
    this.sectorSize = whole.sectorSize;
  }

  slice(offset: number, length: number): Bytes {
    return this.whole.slice(this.start + offset, Math.min(length, this.size - offset));
  }

  peek(offset: number, length: number): Bytes {
    return this.whole.peek(this.start + offset, Math.min(length, this.size - offset));
  }

  write(offset: number, data: Bytes, purpose: Purpose): void {
    this.whole.write(this.start + offset, data.slice(0, this.size - offset), purpose);
  }

  flush(): void {
    this.whole.flush();
  }
}

export interface PendingWrite {
  readonly offset: number;
  readonly data: Bytes;
  readonly purpose: Purpose;
}

/** Holds writes back, as a driver's cache does. Reads see them; the disk does not. */
export class CachedRegion implements Region {
  readonly size: number;
  readonly sectorSize: number;

  constructor(
    private readonly behind: Region,
    readonly pending: PendingWrite[] = [],
  ) {
    this.size = behind.size;
    this.sectorSize = behind.sectorSize;
  }

  slice(offset: number, length: number): Bytes {
    return this.overlay(offset, this.behind.slice(offset, length));
  }

  peek(offset: number, length: number): Bytes {
    return this.overlay(offset, this.behind.peek(offset, length));
  }

  write(offset: number, data: Bytes, purpose: Purpose): void {
    this.pending.push({ offset, data, purpose });
  }

  /** Passes on what is held, without asking the drive to empty its own cache. */
  writeBack(): void {
    for (const { offset, data, purpose } of this.pending.splice(0)) this.behind.write(offset, data, purpose);
  }

  flush(): void {
    this.writeBack();
    this.behind.flush();
  }

  private overlay(start: number, stored: Bytes): Bytes {
    let seen = stored;
    for (const { offset, data } of this.pending) {
      if (offset >= start + stored.size || offset + data.size <= start) continue;
      seen = seen.with(Math.max(0, offset - start), data.slice(Math.max(0, start - offset)));
    }
    return seen;
  }
}

/** Writes `data` at any offset, by rewriting the sectors that it touches. */
export function patch(region: Region, offset: number, data: Bytes, purpose: Purpose): void {
  const lead = offset % region.sectorSize;
  const length = Math.ceil((lead + data.size) / region.sectorSize) * region.sectorSize;
  region.write(offset - lead, region.peek(offset - lead, length).with(lead, data), purpose);
}
