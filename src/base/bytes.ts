import { ContentCache } from './cache.js';
import { FormatError } from './errors.js';
import { firstEndingAfter, type Range } from './ranges.js';

/** Where bytes come from: a buffer, a file or nothing. A source never changes, so its id stands for its content. */
export interface Source {
  readonly id: number;
  readonly buffer?: Buffer;
  copy(target: Buffer, at: number, from: number, length: number): void;
}

/** The bytes from `start` to `end` are those of `source` at `start + shift`. */
interface Span extends Range {
  readonly source: Source;
  readonly shift: number;
}

let lastSourceId = 0;
export const newSourceId = (): number => ++lastSourceId;

const ZEROS: Source = { id: 0, copy: (target, at, _from, length) => target.fill(0, at, at + length) };
/** Small enough to stay in the processor's cache between being read and being hashed. */
const CHUNK = 256 * 1024;

const MOST_ARGUMENTS = 1000;
export const ZERO_PAGE = Buffer.alloc(4096);

export function isAllZero(buffer: Buffer, start = 0, end = buffer.length): boolean {
  for (let at = start; at < end; at += ZERO_PAGE.length) {
    const length = Math.min(ZERO_PAGE.length, end - at);
    if (buffer[at] !== 0 || buffer.compare(ZERO_PAGE, 0, length, at, at + length) !== 0) return false;
  }
  return true;
}

class BufferSource implements Source {
  readonly id = newSourceId();
  constructor(readonly buffer: Buffer) {}

  copy(target: Buffer, at: number, from: number, length: number): void {
    this.buffer.copy(target, at, from, from + length);
  }
}

/** An env's header or a sector fits. */
const LARGEST_SHARED = 1100;
const smallValues = new ContentCache<Bytes>(2048);

/** Adds part of `spans`, moved by `move`, to `out`. Joining what continues keeps equal content under one key. */
function append(out: Span[], spans: readonly Span[], from: number, to: number, move: number, first: number): void {
  if (from >= to) return;
  for (let index = first; index < spans.length; index++) {
    const span = spans[index] as Span;
    if (span.start >= to) return;
    const { source } = span;
    const shift = source === ZEROS ? 0 : span.shift - move;
    const start = Math.max(span.start, from) + move;
    const end = Math.min(span.end, to) + move;
    const last = out.length > 0 ? out[out.length - 1] : undefined;
    if (last?.source === source && last.shift === shift)
      out[out.length - 1] = { start: last.start, end, source, shift };
    else out.push(move === 0 && start === span.start && end === span.end ? span : { start, end, source, shift });
  }
}

/**
 * An immutable string of bytes, held as references to where they come from. Slicing, joining and patching cost the
 * number of pieces, not of bytes, so a whole disk is one value and a snapshot of it is that value.
 */
export class Bytes {
  private knownKey: string | undefined;

  private constructor(
    readonly size: number,
    private spans: Span[],
  ) {}

  static from(source: Source, size: number): Bytes {
    return new Bytes(size, size > 0 ? [{ start: 0, end: size, source, shift: 0 }] : []);
  }

  /** Takes over `buffer`, which must not change afterwards. Small ones that are equal get one key, so caches hit. */
  static of(buffer: Buffer): Bytes {
    if (buffer.length > LARGEST_SHARED) return Bytes.ofUnique(buffer);
    return smallValues.get(buffer.toString('latin1'), () => Bytes.ofUnique(buffer));
  }

  /** The same with a key of its own, for what is not worth looking up. */
  static ofUnique(buffer: Buffer): Bytes {
    return Bytes.from(new BufferSource(buffer), buffer.length);
  }

  static zeros(size: number): Bytes {
    return Bytes.from(ZEROS, size);
  }

  static concat(parts: readonly Bytes[]): Bytes {
    if (parts.length === 1) return parts[0] as Bytes;
    const spans: Span[] = [];
    let size = 0;
    for (const part of parts) {
      append(spans, part.spans, 0, part.size, size, 0);
      size += part.size;
    }
    return new Bytes(size, spans);
  }

  /** Equal keys mean equal content, and no byte is read to find one. */
  get key(): string {
    if (this.knownKey === undefined) {
      let key = '';
      for (const { source, start, end, shift } of this.spans) {
        key += `${source.id}:${source === ZEROS ? 0 : start + shift}:${end - start},`;
      }
      this.knownKey = key;
    }
    return this.knownKey;
  }

  /** Up to `length` bytes from `offset`: fewer where the end comes first. */
  slice(offset: number, length = this.size): Bytes {
    const end = Math.min(this.size, offset + length);
    if (offset === 0 && end === this.size) return this;
    const spans: Span[] = [];
    append(spans, this.spans, offset, end, -offset, firstEndingAfter(this.spans, offset));
    return new Bytes(Math.max(0, end - offset), spans);
  }

  /** Whether `part` refers to the very bytes that are here at `offset`. Reads nothing. */
  holds(offset: number, part: Bytes): boolean {
    let index = firstEndingAfter(this.spans, offset);
    for (const { source, end, shift } of part.spans) {
      const mine = this.spans[index++];
      if (mine?.source !== source || Math.min(mine.end - offset, part.size) !== end) return false;
      if (source !== ZEROS && mine.shift + offset !== shift) return false;
    }
    return true;
  }

  /** The same bytes with `data` at `offset`. The size stays. */
  with(offset: number, data: Bytes): Bytes {
    if (Math.min(this.size, offset + data.size) <= offset) return this;
    const patched = this.unshared();
    patched.overwrite(offset, data);
    return patched;
  }

  /** A copy that nobody else has seen. */
  unshared(): Bytes {
    return new Bytes(this.size, this.spans.slice());
  }

  /** `with` in place, for as long as a value is unshared. It spares a series of writes a copy of the pieces each. */
  overwrite(offset: number, data: Bytes): void {
    const { spans } = this;
    const end = Math.min(this.size, offset + data.size);
    if (end <= offset) return;
    this.knownKey = undefined;
    const index = firstEndingAfter(spans, offset);
    if (this.swap(index, offset, data)) return;
    // The neighbours take part, since the new bytes may continue them.
    const first = index > 0 && (spans[index] as Span).start === offset ? index - 1 : index;
    let last = first;
    while (last + 1 < spans.length && (spans[last] as Span).end <= end) last++;
    const middle: Span[] = [];
    append(middle, spans, (spans[first] as Span).start, offset, 0, first);
    append(middle, data.spans, 0, end - offset, offset, 0);
    append(middle, spans, end, (spans[last] as Span).end, 0, last);
    const replaced = last + 1 - first;
    if (middle.length === replaced)
      for (let index = 0; index < replaced; index++) spans[first + index] = middle[index] as Span;
    else if (middle.length < MOST_ARGUMENTS) spans.splice(first, replaced, ...middle);
    else this.spans = spans.slice(0, first).concat(middle, spans.slice(last + 1));
  }

  /** The usual write: one piece takes the place of another, and has nothing to do with its neighbours. */
  private swap(index: number, offset: number, data: Bytes): boolean {
    const { spans } = this;
    const { start, end } = spans[index] as Span;
    if (data.spans.length !== 1 || start !== offset || end !== offset + data.size) return false;
    const { source, shift } = data.spans[0] as Span;
    if (source === ZEROS || spans[index - 1]?.source === source || spans[index + 1]?.source === source) return false;
    spans[index] = { start, end, source, shift: shift - offset };
    return true;
  }

  /** Cut, or filled with zeros, to `size`. */
  resize(size: number): Bytes {
    return size <= this.size ? this.slice(0, size) : Bytes.concat([this, Bytes.zeros(size - this.size)]);
  }

  /** Exactly these bytes. The result may share memory with its source: use `copy` for one that you will change. */
  read(offset = 0, length = this.size - offset): Buffer {
    const span = this.spans[firstEndingAfter(this.spans, offset)];
    if (span?.source.buffer && offset >= 0 && length >= 0 && offset + length <= span.end) {
      return span.source.buffer.subarray(offset + span.shift, offset + span.shift + length);
    }
    return this.copy(offset, length);
  }

  copy(offset = 0, length = this.size - offset): Buffer {
    if (offset < 0 || length < 0 || offset + length > this.size) throw new FormatError('it is cut short');
    return this.copyInto(Buffer.allocUnsafe(length), offset);
  }

  /** Fills `target` with the bytes from `offset` on. */
  copyInto(target: Buffer, offset: number): Buffer {
    const end = offset + target.length;
    let index = firstEndingAfter(this.spans, offset);
    for (let span = this.spans[index]; span && span.start < end; span = this.spans[++index]) {
      const from = Math.max(span.start, offset);
      span.source.copy(target, from - offset, from + span.shift, Math.min(span.end, end) - from);
    }
    return target;
  }

  /** The content in order, through one buffer that each chunk overwrites. */
  *chunks(): Generator<Buffer> {
    const buffer = Buffer.allocUnsafe(Math.min(CHUNK, this.size));
    for (let at = 0; at < this.size; at += CHUNK) yield this.copyInto(buffer.subarray(0, this.size - at), at);
  }

  /** The content as stretches that each come from one source. */
  pieces(): Bytes[] {
    return this.spans.map(({ start, end }) => this.slice(start, end - start));
  }

  /** The ranges in which this and `other` refer to the very same bytes (`same`) or do not. Reads nothing. */
  rangesBySource(other: Bytes, same: boolean, from = 0, to = Math.min(this.size, other.size)): Range[] {
    const found: Range[] = [];
    let mine = firstEndingAfter(this.spans, from);
    let theirs = firstEndingAfter(other.spans, from);
    for (let start = from; start < to; ) {
      const a = this.spans[mine];
      const b = other.spans[theirs];
      if (!a || !b) break;
      const end = Math.min(a.end, b.end, to);
      if ((a.source === b.source && a.shift === b.shift) === same) found.push({ start, end });
      if (a.end === end) mine++;
      if (b.end === end) theirs++;
      start = end;
    }
    return found;
  }

  /** The offset of the first, or the last, byte that differs within the shorter of the two. */
  findDifference(other: Bytes, which: 'first' | 'last' = 'first'): number | undefined {
    const backwards = which === 'last';
    const ranges = this.rangesBySource(other, false);
    for (const { start, end } of backwards ? ranges.reverse() : ranges) {
      // Most comparisons end at once, so start small.
      for (let done = 0, step = 4096; done < end - start; done += step, step = Math.min(CHUNK, step * 4)) {
        const length = Math.min(step, end - start - done);
        const at = backwards ? end - done - length : start + done;
        const a = this.read(at, length);
        const b = other.read(at, length);
        if (a.equals(b)) continue;
        let index = backwards ? length - 1 : 0;
        while (a[index] === b[index]) index += backwards ? -1 : 1;
        return at + index;
      }
    }
    return undefined;
  }

  equals(other: Bytes): boolean {
    return this.size === other.size && this.findDifference(other) === undefined;
  }
}
