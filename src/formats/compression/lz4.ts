// LZ4: its blocks, its frames, and the legacy frames that Yocto and the kernel's build write.
import { FormatError } from '../../base/errors.js';
import { KIB, MIB } from '../../base/units.js';
import { readU64 } from '../integers.js';
import { type ByteReader, copyMatch, type Sink, UnsupportedError } from './stream.js';
import { Xxh32 } from './xxh32.js';

export const LZ4_MAGIC = '04224d18';
export const LZ4_LEGACY_MAGIC = '02214c18';
const HISTORY = 64 * KIB;
const LEGACY_BLOCK = 8 * MIB;
const LARGEST_LEGACY_INPUT = LEGACY_BLOCK + Math.floor(LEGACY_BLOCK / 255) + 16;
const FLAGS = { independent: 0x20, blockChecksum: 0x10, contentSize: 0x08, contentChecksum: 0x04, dictionary: 0x01 };
const STORED = 0x80000000;

/** Decodes into `output` from `start`, until the input ends or the output is full. Returns where it stopped. */
function decodeInto(input: Buffer, output: Buffer, start: number): number {
  let from = 0;
  let to = start;
  while (from < input.length && to < output.length) {
    const token = input[from++] as number;
    let literals = token >> 4;
    for (let more = literals === 15 ? 255 : 0; more === 255; literals += more) more = input[from++] ?? 0;
    literals = Math.min(literals, output.length - to);
    if (from + literals > input.length) throw new FormatError('a block ends within its literals');
    if (literals > 48) input.copy(output, to, from, from + literals);
    else for (let index = 0; index < literals; index++) output[to + index] = input[from + index] as number;
    from += literals;
    to += literals;
    if (from === input.length || to === output.length) break;

    const distance = (input[from++] as number) | ((input[from++] ?? 0) << 8);
    let length = token & 15;
    for (let more = length === 15 ? 255 : 0; more === 255; length += more) more = input[from++] ?? 0;
    if (distance === 0 || distance > to || from > input.length) throw new FormatError('a match is out of range');
    length = Math.min(length + 4, output.length - to);
    copyMatch(output, to - distance, to, length);
    to += length;
  }
  return to;
}

/** A raw block, as file systems store them. It stops after `size` bytes, whatever follows. */
export function decodeLz4Block(input: Buffer, size: number): Buffer {
  const output = Buffer.allocUnsafe(size);
  return output.subarray(0, decodeInto(input, output, 0));
}

/** `output` has room for one byte more than a block may hold, which shows a block that is too large. */
function decodeWholeBlock(input: Buffer, output: Buffer, start: number): Buffer {
  const end = decodeInto(input, output, start);
  if (end === output.length) throw new FormatError('a block is too large');
  return output.subarray(start, end);
}

function decodeLegacyFrame(input: ByteReader, emit: Sink): void {
  const output = Buffer.allocUnsafe(LEGACY_BLOCK + 1);
  let size = 0;
  // There is no end mark: a number too large for a block is the next frame's magic.
  while (input.left >= 4) {
    const length = input.peek(4).readUInt32LE();
    // The kernel's build appends the unpacked size.
    const isTrailer = input.left === 4 && length === size % 2 ** 32;
    if (length > LARGEST_LEGACY_INPUT && !isTrailer) return;
    input.skip(4);
    if (isTrailer || length === 0) return;
    const block = decodeWholeBlock(input.take(length), output, 0);
    size += block.length;
    emit(block);
  }
}

function readDescriptor(input: ByteReader): { flags: number; blockSize: number; contentSize: number | undefined } {
  const flags = input.peek(1)[0] ?? 0;
  const descriptor = input.take(2 + (flags & FLAGS.contentSize ? 8 : 0) + (flags & FLAGS.dictionary ? 4 : 0));
  const sizeCode = descriptor.readUInt8(1) >> 4;
  const intact = input.byte() === ((new Xxh32().update(descriptor).digest() >> 8) & 0xff);
  if (!intact || flags >> 6 !== 1 || sizeCode < 4 || sizeCode > 7) throw new FormatError('a frame header is wrong');
  if (flags & FLAGS.dictionary) throw new UnsupportedError('it needs a dictionary');
  const contentSize = flags & FLAGS.contentSize ? readU64(descriptor, 2) : undefined;
  return { flags, blockSize: 1 << (8 + 2 * sizeCode), contentSize };
}

function decodeFrame(input: ByteReader, emit: Sink): void {
  const { flags, blockSize, contentSize } = readDescriptor(input);
  const window = Buffer.allocUnsafe(HISTORY + blockSize + 1);
  const checksum = flags & FLAGS.contentChecksum ? new Xxh32() : undefined;
  let size = 0;
  let kept = 0;
  for (let header = input.u32(); header !== 0; header = input.u32()) {
    if (header % STORED > blockSize) throw new FormatError('a block is too large');
    const stored = input.take(header % STORED);
    if (flags & FLAGS.blockChecksum && input.u32() !== new Xxh32().update(stored).digest())
      throw new FormatError("a block's checksum is wrong");
    const block =
      header >= STORED
        ? window.subarray(kept, kept + stored.copy(window, kept))
        : decodeWholeBlock(stored, window.subarray(0, kept + blockSize + 1), kept);
    checksum?.update(block);
    size += block.length;
    emit(block);
    if (flags & FLAGS.independent) continue;
    const end = kept + block.length;
    kept = Math.min(HISTORY, end);
    window.copyWithin(0, end - kept, end);
  }
  if (checksum && input.u32() !== checksum.digest()) throw new FormatError('its checksum is wrong');
  if (size !== (contentSize ?? size)) throw new FormatError('it is not as long as it says');
}

export function decodeLz4Frame(input: ByteReader, emit: Sink): void {
  const magic = input.take(4).toString('hex');
  if (magic === LZ4_MAGIC) decodeFrame(input, emit);
  else if (magic === LZ4_LEGACY_MAGIC) decodeLegacyFrame(input, emit);
  else throw new FormatError(`no frame starts at byte ${input.position - 4}`);
}
