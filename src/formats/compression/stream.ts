// What the decoders share: each reads one stream or frame from a `Reader`, and hands what it makes to an `Emit`.
import type { Bytes } from '../../base/bytes.js';
import { FormatError } from '../../base/errors.js';
import { formatSize, KIB } from '../../base/units.js';

/** The chunk is the decoder's own memory, and holds the data only during the call. */
export type Sink = (chunk: Buffer) => void;
export type Decoder = (input: ByteReader, emit: Sink) => void;

/** Data that is valid, but that we cannot unpack. */
export class UnsupportedError extends FormatError {}

const READ_AHEAD = 256 * KIB;

/** For the packages that decode. Importing node:module would slow every start. */
export const requireLater = (): NodeJS.Require =>
  process.getBuiltinModule('node:module').createRequire(import.meta.url);

/** In zlib's words. */
export const endsTooSoon = (): FormatError => new FormatError('unexpected end of file');
export const tooLarge = (limit: number): FormatError => new FormatError(`it unpacks to more than ${formatSize(limit)}`);

/** Reads bytes in order, through a buffer. */
export class ByteReader {
  position = 0;
  private buffer: Buffer = Buffer.alloc(0);
  private bufferStart = 0;

  constructor(private readonly data: Bytes) {}

  get left(): number {
    return this.data.size - this.position;
  }

  /** Up to `length` bytes, which stay unread. */
  peek(length: number): Buffer {
    const wanted = Math.min(length, this.left);
    if (this.position + wanted > this.bufferStart + this.buffer.length) {
      this.bufferStart = this.position;
      this.buffer = this.data.read(this.position, Math.min(this.left, Math.max(wanted, READ_AHEAD)));
    }
    const at = this.position - this.bufferStart;
    return this.buffer.subarray(at, at + wanted);
  }

  /** The same into the caller's memory. Returns how many there are. */
  peekInto(target: Buffer): number {
    return this.data.copyInto(target.subarray(0, this.left), this.position).length;
  }

  skip(length: number): void {
    if (length > this.left) throw endsTooSoon();
    this.position += length;
  }

  take(length: number): Buffer {
    const taken = this.peek(length);
    this.skip(length);
    return taken;
  }

  byte(): number {
    const buffered = this.buffer[this.position - this.bufferStart];
    if (buffered === undefined) return this.take(1)[0] as number;
    this.position++;
    return buffered;
  }

  /** Little-endian. */
  u32(): number {
    return this.take(4).readUInt32LE();
  }

  startsWith(hex: string): boolean {
    return this.peek(hex.length / 2).toString('hex') === hex;
  }
}

/** Passes over the frames of notes that zstd and lz4 both allow between frames of data. */
export function skipSkippableFrames(input: ByteReader): void {
  while (input.left >= 8 && input.peek(4).readUInt32LE() >>> 4 === 0x184d2a5) {
    input.skip(4);
    input.skip(input.u32());
  }
}

/** Copies `length` bytes within `buffer` in rising order, so that a source which reaches its target repeats. */
export function copyMatch(buffer: Buffer, from: number, to: number, length: number): void {
  if (length < 32) {
    for (let index = 0; index < length; index++) buffer[to + index] = buffer[from + index] as number;
  } else if (from === to - 1) {
    Uint8Array.prototype.fill.call(buffer, buffer[from] as number, to, to + length);
  } else {
    for (let done = 0; done < length; ) {
      const step = from < to ? Math.min(length - done, to + done - from) : length;
      buffer.copyWithin(to + done, from, from + step);
      done += step;
    }
  }
}
