// LZO1X, as Linux's Documentation/staging/lzo.rst describes its instructions, and lzop's container for it.
import type { Bytes } from '../../base/bytes.js';
import { FormatError } from '../../base/errors.js';
import { MIB } from '../../base/units.js';
import { copyMatch } from './stream.js';

export const LZOP_MAGIC = Buffer.from('894c5a4f000d0a1a0a', 'hex');
const LARGEST_LZOP_BLOCK = 64 * MIB;
const F_HAS_FILTER = 0x800;
const MANY_LITERALS = 4;

const damaged = (): FormatError => new FormatError('its lzo data is damaged');

/** `limit` is the most that the block may unpack to. */
export function decodeLzoBlock(input: Buffer, limit: number): Buffer {
  const output = Buffer.allocUnsafe(limit);
  let from = 0;
  let to = 0;
  const byte = (): number => {
    if (from >= input.length) throw damaged();
    return input[from++] as number;
  };
  /** A field of zero continues in the bytes that follow. */
  const lengthIn = (instruction: number, mask: number): number => {
    if (instruction & mask) return instruction & mask;
    let length = mask;
    for (let next = byte(); ; next = byte()) {
      length += next || 255;
      if (next) return length;
    }
  };
  const copyLiterals = (count: number): number => {
    if (from + count > input.length || to + count > limit) throw damaged();
    for (let left = count; left > 0; left--) output[to++] = input[from++] as number;
    return Math.min(count, MANY_LITERALS);
  };
  /** The two low bits of `tail` count the literals that follow the match. */
  const match = (distance: number, length: number, tail: number): number => {
    if (distance > to || to + length > limit) throw damaged();
    copyMatch(output, to - distance, to, length);
    to += length;
    return copyLiterals(tail & 3);
  };

  let literals = (input[0] ?? 0) > 17 ? copyLiterals(byte() - 17) : 0;
  for (;;) {
    const instruction = byte();
    if (instruction >= 64) {
      literals = match(8 * byte() + ((instruction >> 2) & 7) + 1, (instruction >> 5) + 1, instruction);
    } else if (instruction >= 16) {
      const near = instruction >= 32;
      const length = lengthIn(instruction, near ? 31 : 7) + 2;
      const word = byte() + 256 * byte();
      const distance = (word >> 2) + (near ? 1 : instruction & 8 ? 32_768 : 16_384);
      if (!near && distance === 16_384) return output.subarray(0, to);
      literals = match(distance, length, word);
    } else if (literals === 0) {
      literals = copyLiterals(lengthIn(instruction, 15) + 3);
    } else {
      const distance = 4 * byte() + (instruction >> 2) + 1;
      literals = literals === MANY_LITERALS ? match(distance + 2048, 3, instruction) : match(distance, 2, instruction);
    }
  }
}

/** Returns how much of `input` it used. Like Linux, it expects one checksum in each block, and checks none. */
export function decodeLzop(input: Bytes, emit: (chunk: Buffer) => void): number {
  const word = (offset: number): number => input.read(offset, 4).readUInt32BE();
  const nameAt = word(17) & F_HAS_FILTER ? 37 : 33;
  let at = nameAt + 1 + input.read(nameAt, 1).readUInt8() + 4;
  for (let size = word(at); size > 0; size = word(at)) {
    const storedSize = word(at + 4);
    if (size > LARGEST_LZOP_BLOCK || storedSize > size) throw damaged();
    const stored = input.read(at + 12, storedSize);
    const block = storedSize === size ? stored : decodeLzoBlock(stored, size);
    if (block.length !== size) throw damaged();
    emit(block);
    at += 12 + storedSize;
  }
  return at + 4;
}
