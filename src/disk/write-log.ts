import type { Bytes } from '../base/bytes.js';
import type { Disk, DiskObserver, Purpose } from './disk.js';

export type { Purpose };

/** One request to a disk. `at` counts the sectors that the log held before it. */
export interface DiskWrite {
  readonly kind: 'write';
  readonly at: number;
  readonly sectors: number;
  readonly purpose: Purpose;
  readonly disk: Disk;
  readonly offset: number;
  readonly data: Bytes;
}

/** A change that happens whole or not at all, such as that of a firmware variable. It counts as one sector. */
export interface AtomicWrite {
  readonly kind: 'atomic';
  readonly at: number;
  readonly sectors: 1;
  readonly purpose: Purpose;
  apply(): void;
}

export interface Flush {
  readonly kind: 'flush';
  readonly at: number;
  readonly sectors: 0;
  readonly disk: Disk;
}

export type LogEntry = DiskWrite | AtomicWrite | Flush;

/** Every write of one step, in the order in which it reaches the media. */
export class WriteLog implements DiskObserver {
  entries: LogEntry[] = [];
  sectors = 0;

  add(entry: LogEntry): void {
    this.entries.push(entry);
    this.sectors += entry.sectors;
  }

  onWrite(disk: Disk, offset: number, data: Bytes, purpose: Purpose): void {
    const sectors = Math.ceil(data.size / disk.sectorSize);
    this.add({ kind: 'write', at: this.sectors, sectors, purpose, disk, offset, data });
  }

  onFlush(disk: Disk): void {
    this.add({ kind: 'flush', at: this.sectors, sectors: 0, disk });
  }

  clear(): void {
    this.entries = [];
    this.sectors = 0;
  }
}

/** Where the power fails. Sectors count from 1. */
export interface Cut {
  readonly after: number;
  /** This many bytes of the next sector are written too. */
  readonly torn?: number;
  /** Inclusive ranges of earlier sectors that were still in the drive's cache. */
  readonly lost?: readonly (readonly [from: number, to: number])[];
}

/** Plays the log up to the cut onto media that are as they were before it. Returns the part that was played. */
export function replay(entries: readonly LogEntry[], { after, torn = 0, lost = [] }: Cut): LogEntry[] {
  const played: LogEntry[] = [];
  for (const entry of entries) {
    const done = Math.min(entry.sectors, after - entry.at);
    if (done < 0) break;
    if (entry.kind === 'write') {
      const { disk, offset, at } = entry;
      let data = entry.data.slice(0, done * disk.sectorSize + Math.min(torn, disk.sectorSize));
      for (const [from, to] of lost) {
        const start = Math.max(0, from - 1 - at) * disk.sectorSize;
        const length = (to - at) * disk.sectorSize - start;
        if (length > 0) data = data.with(start, disk.peek(offset + start, length));
      }
      disk.store(offset, data);
      if (done > 0)
        played.push(done === entry.sectors && data === entry.data ? entry : { ...entry, sectors: done, data });
    } else if (done === entry.sectors) {
      if (entry.kind === 'atomic') entry.apply();
      played.push(entry);
    }
  }
  return played;
}
