// LZMA, and the three ways in which it is wrapped: LZMA2 in xz, the old .lzma file, and EROFS's MicroLZMA.
import { FormatError } from '../../base/errors.js';
import { alignUp } from '../../base/ranges.js';
import { GIB, KIB } from '../../base/units.js';
import { readU64 } from '../integers.js';
import { createRangeDecoder, type RangeDecoder } from './range-decoder.js';
import { type ByteReader, copyMatch, endsTooSoon, type Sink } from './stream.js';

// Where each group of probabilities starts. A length has two choices, 16 short and 16 middle trees, and one long tree.
const LENGTH_ODDS = 2 + 2 * 16 * 8 + 256;
const IS_MATCH = 0;
const IS_REPEAT = IS_MATCH + 12 * 16;
const IS_NOT_LAST = IS_REPEAT + 12;
const IS_NOT_SECOND = IS_NOT_LAST + 12;
const IS_NOT_THIRD = IS_NOT_SECOND + 12;
const IS_LONG_REPEAT = IS_NOT_THIRD + 12;
const DISTANCE_SLOT = IS_LONG_REPEAT + 12 * 16;
const NEAR_DISTANCE = DISTANCE_SLOT + 4 * 64;
const ALIGNMENT = NEAR_DISTANCE + 128;
const MATCH_LENGTH = ALIGNMENT + 16;
const REPEAT_LENGTH = MATCH_LENGTH + LENGTH_ODDS;
const LITERAL = REPEAT_LENGTH + LENGTH_ODDS;
const LITERAL_ODDS = 0x300;

/** The state sums up the last few symbols. Below this, the last was a literal. */
const AFTER_MATCH = 7;
const END_MARK = -1;
const NO_BYTE = -1;
/** A short match is copied eight bytes at a time, and may spill this far into the oldest output. */
const SLACK = 8;
const EMIT_EVERY = 256 * KIB;
/** Above the 1.5 GiB that an encoder can use. */
const LARGEST_WINDOW = 1.75 * GIB;

/** The numbers of up to five bits, read backwards. */
const REVERSED = Uint8Array.from({ length: 32 }, (_, n) =>
  [0, 1, 2, 3, 4].reduce((sum, bit) => sum | (((n >> bit) & 1) << (4 - bit)), 0),
);

class Lzma {
  /** The latest output, as a ring. The system provides its pages only as they are reached. */
  private readonly window: Buffer;
  private readonly words: DataView;
  private at = 0;
  private hasWrapped = false;
  private contextBits = 0;
  private literalMask = 0;
  private positionMask = 0;
  private state = 0;
  /** The last four distances, each less one. */
  private readonly distances = new Int32Array(4);
  /** What is left to copy of a match. */
  pending = 0;
  sawEndMark = false;

  constructor(
    readonly coder: RangeDecoder,
    windowSize: number,
    private readonly emit: Sink,
  ) {
    this.window = Buffer.allocUnsafeSlow(alignUp(Math.min(windowSize + SLACK, LARGEST_WINDOW), 4 * KIB));
    this.words = new DataView(this.window.buffer);
  }

  forgetOutput(): void {
    this.at = 0;
    this.hasWrapped = false;
  }

  setProperties(byte: number): void {
    const [contextBits, literalBits, positionBits] = [byte % 9, Math.floor(byte / 9) % 5, Math.floor(byte / 45)];
    if (contextBits + literalBits > 4 || positionBits > 4) throw new FormatError('its LZMA properties are wrong');
    this.contextBits = contextBits;
    this.literalMask = (1 << literalBits) - 1;
    this.positionMask = (1 << positionBits) - 1;
  }

  resetState(): void {
    this.coder.forgetOdds();
    this.distances.fill(0);
    this.state = 0;
  }

  store(data: Buffer): void {
    for (let done = 0; done < data.length; ) {
      const start = this.at;
      this.at += data.copy(this.window, start, done);
      done += this.emitFrom(start);
    }
  }

  /** Makes `size` bytes, or fewer if the end mark comes first. */
  decode(size: number): void {
    for (let done = 0; done < size && !this.sawEndMark; ) {
      const start = this.at;
      this.decodeUpTo(Math.min(this.window.length, start + Math.min(size - done, EMIT_EVERY)) | 0);
      if (this.coder.hasOverrun()) throw endsTooSoon();
      done += this.emitFrom(start);
    }
  }

  private emitFrom(start: number): number {
    const chunk = this.window.subarray(start, this.at);
    this.emit(chunk);
    if (this.at === this.window.length) [this.at, this.hasWrapped] = [0, true];
    return chunk.length;
  }

  private decodeUpTo(end: number): void {
    const { coder, window, words, contextBits, literalMask, positionMask, distances } = this;
    let at = this.copyPending(this.at, end);
    while (at < end) {
      const { state } = this;
      const position = at & positionMask;
      if (coder.bit(IS_MATCH + (state << 4) + position) === 0) {
        const previous = (at > 0 ? window[at - 1] : this.hasWrapped ? window[window.length - 1] : 0) as number;
        const context = ((at & literalMask) << contextBits) + (previous >> (8 - contextBits));
        const expected = state < AFTER_MATCH ? NO_BYTE : (window[this.matchSource(at)] as number);
        window[at++] = coder.tree(LITERAL + LITERAL_ODDS * context, 8, expected);
        this.state = state < 4 ? 0 : state < 10 ? state - 3 : state - 6;
        continue;
      }
      const length = coder.bit(IS_REPEAT + state) === 0 ? this.readMatch(position) : this.readRepeat(position);
      const distance = distances[0] as number;
      if (distance < 0 || distance >= (this.hasWrapped ? window.length - SLACK : at)) {
        this.sawEndMark = distance === END_MARK;
        if (!this.sawEndMark) throw coder.hasOverrun() ? endsTooSoon() : new FormatError('a match is out of range');
        break;
      }
      if (length < 64 && distance >= SLACK && distance < at && at + length + SLACK <= end) {
        for (let to = at; to < at + length; to += 8) {
          words.setInt32(to, words.getInt32(to - distance - 1, true), true);
          words.setInt32(to + 4, words.getInt32(to - distance + 3, true), true);
        }
        at += length;
      } else {
        this.pending = length;
        at = this.copyPending(at, end);
      }
    }
    this.at = at;
  }

  private matchSource(at: number): number {
    const from = at - (this.distances[0] as number) - 1;
    return from < 0 ? from + this.window.length : from;
  }

  private copyPending(start: number, end: number): number {
    let at = start;
    while (this.pending > 0 && at < end) {
      const from = this.matchSource(at);
      const length = Math.min(this.pending, end - at, this.window.length - from);
      copyMatch(this.window, from, at, length);
      at += length;
      this.pending -= length;
    }
    return at;
  }

  private readLength(first: number, position: number): number {
    const { coder } = this;
    const kind = coder.bit(first) === 0 ? 0 : 1 + coder.bit(first + 1);
    return (
      2 + 8 * kind + coder.tree(first + 2 + 128 * kind + (kind === 2 ? 0 : 8 * position), kind === 2 ? 8 : 3, NO_BYTE)
    );
  }

  /** Returns the length, and puts the distance first among the last four. */
  private readMatch(position: number): number {
    const { coder } = this;
    const length = this.readLength(MATCH_LENGTH, position);
    const slot = coder.tree(DISTANCE_SLOT + 64 * Math.min(length - 2, 3), 6, NO_BYTE);
    let distance = slot;
    if (slot >= 4) {
      const bits = (slot >> 1) - 1;
      const isNear = slot < 14;
      const lowBits = isNear ? bits : 4;
      distance = (2 | (slot & 1)) << bits;
      if (!isNear) distance |= coder.direct(bits - 4) << 4;
      const low = coder.tree(isNear ? NEAR_DISTANCE + distance - slot : ALIGNMENT, lowBits, NO_BYTE);
      distance |= REVERSED[low << (5 - lowBits)] as number;
    }
    this.promote(3, distance);
    this.state = this.state < AFTER_MATCH ? 7 : 10;
    return length;
  }

  /** The same, for a match at one of the last four distances. */
  private readRepeat(position: number): number {
    const { coder, state } = this;
    if (coder.bit(IS_NOT_LAST + state) === 1) {
      const index = coder.bit(IS_NOT_SECOND + state) === 0 ? 1 : 2 + coder.bit(IS_NOT_THIRD + state);
      this.promote(index, this.distances[index] as number);
    } else if (coder.bit(IS_LONG_REPEAT + (state << 4) + position) === 0) {
      this.state = state < AFTER_MATCH ? 9 : 11;
      return 1;
    }
    this.state = state < AFTER_MATCH ? 8 : 11;
    return this.readLength(REPEAT_LENGTH, position);
  }

  private promote(replaced: number, distance: number): void {
    const { distances } = this;
    for (let index = replaced; index > 0; index--) distances[index] = distances[index - 1] as number;
    distances[0] = distance;
  }
}

/** There is a second coder only where the input of one is itself being unpacked, which makes both slower. */
const idleCoders: RangeDecoder[] = [];

function withLzma<T>(windowSize: number, emit: Sink, use: (lzma: Lzma) => T): T {
  const coder = idleCoders.pop() ?? createRangeDecoder(LITERAL + (LITERAL_ODDS << 4));
  try {
    return use(new Lzma(coder, windowSize, emit));
  } finally {
    idleCoders.push(coder);
  }
}

export const decodeLzma2 = (input: ByteReader, windowSize: number, emit: Sink): void =>
  withLzma(windowSize, emit, (lzma) => decodeChunks(input, lzma));

/** Chunks that are stored or packed. The first byte of each says which, and what starts afresh with it. */
function decodeChunks(input: ByteReader, lzma: Lzma): void {
  let hasWindow = false;
  let hasProperties = false;
  for (let control = input.byte(); control !== 0; control = input.byte()) {
    if (control === 1 || control >= 0xe0) {
      lzma.forgetOutput();
      [hasWindow, hasProperties] = [true, false];
    }
    const isStored = control <= 2;
    hasProperties ||= control >= 0xc0;
    if (!hasWindow || !(isStored || (control >= 0x80 && hasProperties))) throw new FormatError('a chunk is wrong');
    const size = input.take(2).readUInt16BE() + 1;
    if (isStored) {
      lzma.store(input.take(size));
      continue;
    }
    const packedSize = input.take(2).readUInt16BE() + 1;
    if (control >= 0xc0) lzma.setProperties(input.byte());
    if (control >= 0xa0) lzma.resetState();
    const packed = input.take(packedSize);
    lzma.coder.start(packed.subarray(1));
    lzma.decode(((control & 0x1f) << 16) + size);
    if (packed[0] !== 0 || lzma.pending > 0 || !lzma.coder.isFinished()) throw new FormatError('a chunk is wrong');
  }
}

function decodeRaw(properties: number, packed: Buffer, windowSize: number, size: number, emit: Sink): number {
  return withLzma(Math.min(windowSize, size), emit, (lzma) => {
    lzma.setProperties(properties);
    lzma.resetState();
    lzma.coder.start(packed);
    lzma.decode(size);
    return lzma.coder.bytesUsed();
  });
}

/** A .lzma file. The size in its header is all ones where there is an end mark instead. */
export function decodeLzmaFile(input: ByteReader, emit: Sink): void {
  const header = input.take(14);
  input.skip(decodeRaw(header.readUInt8(0), input.peek(input.left), header.readUInt32LE(1), readU64(header, 5), emit));
}

/** The first byte is the complement of the properties. It stops after `size` bytes, whatever follows. */
export function decodeMicroLzma(input: Buffer, size: number): Buffer {
  const output = Buffer.allocUnsafe(size);
  let at = 0;
  decodeRaw(~(input[0] ?? 0) & 0xff, input.subarray(1), size, size, (chunk) => {
    at += chunk.copy(output, at);
  });
  return output.subarray(0, at);
}
