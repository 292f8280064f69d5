/** x86-64's shifts, rotations, and instructions that test, find and count bits. */
import * as int64 from '../int64.js';
import { upper } from '../int64.js';
import { setResultFlags } from './arithmetic.js';
import type { X64 } from './cpu.js';
import {
  effectiveAddress,
  type Handler,
  type Operand,
  read,
  readBigInt,
  readSigned,
  topOf,
  write,
} from './operands.js';

const bitAt = (low: number, high: number, index: number) => ((index < 32 ? low : high) >>> index) & 1;

const signOf = (low: number, high: number, size: number) => topOf(low, high, size) >>> 31;

/** Shifts `a` by a count above 0, sets the carry flag, and gives the halves of the result. */
type Shift = (cpu: X64, a: Operand, count: number, fill: Operand) => number;

/** The count is the last of the three operands. The overflow flag says whether the sign changed. */
const shifting =
  (shift: Shift, setsResultFlags: boolean): Handler =>
  (cpu, { a, b, c }) => {
    const count = read(cpu, c) & (a.size === 8 ? 63 : 31);
    const before = read(cpu, a);
    if (count === 0) return write(cpu, a, before, upper.half);
    const sign = signOf(before, upper.half, a.size);
    const low = shift(cpu, a, count, b);
    const high = upper.half;
    cpu.overflow = sign ^ signOf(low, high, a.size);
    if (setsResultFlags) setResultFlags(cpu, a.size, low, high);
    write(cpu, a, low, high);
  };

export const shl = shifting((cpu, a, count) => {
  const low = int64.shiftLeft(read(cpu, a), upper.half, count - 1);
  cpu.carry = signOf(low, upper.half, a.size);
  return int64.shiftLeft(low, upper.half, 1);
}, true);

export const shr = shifting((cpu, a, count) => {
  const low = int64.shiftRight(read(cpu, a), upper.half, count - 1);
  cpu.carry = low & 1;
  return int64.shiftRight(low, upper.half, 1);
}, true);

export const sar = shifting((cpu, a, count) => {
  const low = int64.shiftRightSigned(readSigned(cpu, a), upper.half, count - 1);
  cpu.carry = low & 1;
  return int64.shiftRightSigned(low, upper.half, 1);
}, true);

function rotateRight(cpu: X64, a: Operand, count: number): number {
  const bits = a.size * 8;
  const low = read(cpu, a);
  const places = count & (bits - 1);
  return bits === 64 ? int64.rotateRight(low, upper.half, places) : (low >>> places) | (low << (bits - places));
}

export const rol = shifting((cpu, a, count) => {
  const low = rotateRight(cpu, a, -count);
  cpu.carry = low & 1;
  return low;
}, false);

export const ror = shifting((cpu, a, count) => {
  const low = rotateRight(cpu, a, count);
  cpu.carry = signOf(low, upper.half, a.size);
  return low;
}, false);

const rotateThroughCarry = (leftwards: boolean) =>
  shifting((cpu, a, count) => {
    const bits = BigInt(a.size * 8);
    const ring = (BigInt(cpu.carry) << bits) | readBigInt(cpu, a);
    const places = BigInt(count) % (bits + 1n);
    const rotated = ((ring << (bits + 1n)) | ring) >> (leftwards ? bits + 1n - places : places);
    cpu.carry = Number((rotated >> bits) & 1n);
    return int64.fromBigInt(rotated);
  }, false);

export const rcl = rotateThroughCarry(true);
export const rcr = rotateThroughCarry(false);

export const shld = shifting((cpu, a, count, fill) => {
  const bits = BigInt(a.size * 8);
  const shifted = (((readBigInt(cpu, a) << bits) | readBigInt(cpu, fill)) << BigInt(count)) >> bits;
  cpu.carry = Number((shifted >> bits) & 1n);
  return int64.fromBigInt(shifted);
}, true);

export const shrd = shifting((cpu, a, count, fill) => {
  const almost = ((readBigInt(cpu, fill) << BigInt(a.size * 8)) | readBigInt(cpu, a)) >> BigInt(count - 1);
  cpu.carry = Number(almost & 1n);
  return int64.fromBigInt(almost >> 1n);
}, true);

/** Copies a bit to the carry flag, and may change it. In memory, an index in a register reaches beyond the operand. */
const testingBit =
  (change?: (word: number, mask: number) => number): Handler =>
  (cpu, { a, b }) => {
    if (a.kind === 'memory' && b.kind === 'register') {
      const offset = int64.shiftRightSigned(readSigned(cpu, b), upper.half, 3);
      const offsetHigh = upper.half;
      const low = int64.add(effectiveAddress(cpu, a), upper.half, offset, offsetHigh, 0);
      const address = int64.toAddress(low, upper.half, 'read');
      const byte = cpu.memory.readU8(address);
      const index = read(cpu, b) & 7;
      cpu.carry = bitAt(byte, 0, index);
      if (change) cpu.memory.writeU8(address, change(byte, 1 << index));
      return;
    }
    const index = read(cpu, b) & (a.size * 8 - 1);
    const low = read(cpu, a);
    const high = upper.half;
    cpu.carry = bitAt(low, high, index);
    if (change) write(cpu, a, change(low, int64.shiftLeft(1, 0, index)), change(high, upper.half));
  };

export const bt = testingBit();
export const bts = testingBit((word, mask) => word | mask);
export const btr = testingBit((word, mask) => word & ~mask);
export const btc = testingBit((word, mask) => word ^ mask);

const highestBit = (low: number, high: number) => 63 - int64.leadingZeros(low, high);

const lowestBit = (low: number, high: number) => highestBit(low & -low, low === 0 ? high & -high : 0);

const scanning =
  (find: typeof lowestBit): Handler =>
  (cpu, { a, b }) => {
    const index = find(read(cpu, b), upper.half);
    cpu.zero = index < 0 ? 1 : 0;
    if (index >= 0) write(cpu, a, index, 0);
  };

export const bsf = scanning(lowestBit);
export const bsr = scanning(highestBit);

const countingZeros =
  (count: (low: number, high: number, bits: number) => number): Handler =>
  (cpu, { a, b }) => {
    const bits = a.size * 8;
    const low = read(cpu, b);
    cpu.carry = (low | upper.half) === 0 ? 1 : 0;
    const zeros = cpu.carry ? bits : count(low, upper.half, bits);
    cpu.zero = zeros === 0 ? 1 : 0;
    write(cpu, a, zeros, 0);
  };

export const tzcnt = countingZeros(lowestBit);
export const lzcnt = countingZeros((low, high, bits) => bits - 1 - highestBit(low, high));

export const popcnt: Handler = (cpu, { a, b }) => {
  const count = int64.countOnes(read(cpu, b)) + int64.countOnes(upper.half);
  cpu.carry = cpu.overflow = cpu.adjust = cpu.sign = 0;
  cpu.lastResult = 1;
  cpu.zero = count === 0 ? 1 : 0;
  write(cpu, a, count, 0);
};

export const bswap: Handler = (cpu, { a }) => {
  const swapped = int64.swapBytes(read(cpu, a));
  write(cpu, a, a.size === 8 ? int64.swapBytes(upper.half) : swapped, swapped);
};
