/**
 * 64-bit integers as two signed 32-bit halves, since BigInt is too slow for every instruction.
 * A function that yields 64 bits returns the low half and leaves the high half in `upper.half`.
 */
import { type Access, fault } from './stop.js';

export const upper = { half: 0 };

export function halves(low: number, high: number): number {
  upper.half = high;
  return low;
}

export const toBigInt = (low: number, high: number) => (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);

export const fromBigInt = (value: bigint) =>
  halves(Number(BigInt.asIntN(32, value)) | 0, Number(BigInt.asIntN(32, value >> 32n)) | 0);

/** Unsigned, and inexact above 2^53. */
export const toNumber = (low: number, high: number) => (high === 0 ? low >>> 0 : (high >>> 0) * 2 ** 32 + (low >>> 0));

export const fromValue = (value: number | bigint) =>
  typeof value === 'bigint' ? fromBigInt(value) : halves(value | 0, Math.floor(value / 2 ** 32) | 0);

/** No memory lies above 2 GiB, so every address that is used fits a small integer. */
export function toAddress(low: number, high: number, access: Access): number {
  if (high !== 0 || low < 0) throw fault(access, toBigInt(low, high));
  return low;
}

/** Each bit says whether that place carried out in `a + b (+ 1) = sum`. */
export const carries = (a: number, b: number, sum: number) => (a & b) | ((a | b) & ~sum);

export function add(aLow: number, aHigh: number, bLow: number, bHigh: number, carry: number): number {
  const low = (aLow + bLow + carry) | 0;
  upper.half = (aHigh + bHigh + (((aLow & bLow) | ((aLow | bLow) & ~low)) >>> 31)) | 0;
  return low;
}

export function multiply(aLow: number, aHigh: number, bLow: number, bHigh: number): number {
  const low = Math.imul(aLow, bLow);
  // The double is off by far less than 2^31, so rounding finds the exact high half.
  const high = Math.round(((aLow >>> 0) * (bLow >>> 0) - (low >>> 0)) / 2 ** 32);
  return halves(low, (high + Math.imul(aLow, bHigh) + Math.imul(aHigh, bLow)) | 0);
}

// Shifts take a count from 0 to 63.

export function shiftLeft(low: number, high: number, count: number): number {
  if (count === 0) return halves(low, high);
  return count < 32 ? halves(low << count, (high << count) | (low >>> -count)) : halves(0, low << count);
}

export function shiftRight(low: number, high: number, count: number): number {
  if (count === 0) return halves(low, high);
  return count < 32 ? halves((low >>> count) | (high << -count), high >>> count) : halves((high >>> count) | 0, 0);
}

export function shiftRightSigned(low: number, high: number, count: number): number {
  if (count === 0) return halves(low, high);
  return count < 32 ? halves((low >>> count) | (high << -count), high >> count) : halves(high >> count, high >> 31);
}

export function rotateRight(low: number, high: number, count: number): number {
  if (count >= 32) return rotateRight(high, low, count - 32);
  if (count === 0) return halves(low, high);
  return halves((low >>> count) | (high << -count), (high >>> count) | (low << -count));
}

/** The bits of the low half that belong to a value of `size` bytes. */
export const maskOf = (size: number) => (size >= 4 ? -1 : (1 << (size * 8)) - 1);

export const signExtend = (value: number, bits: number) => (value << -bits) >> -bits;

export const swapBytes = (word: number) =>
  (word << 24) | ((word & 0xff00) << 8) | ((word >>> 8) & 0xff00) | (word >>> 24);

export const leadingZeros = (low: number, high: number) => (high === 0 ? 32 + Math.clz32(low) : Math.clz32(high));

export function countOnes(word: number): number {
  let count = 0;
  for (let rest = word; rest !== 0; rest &= rest - 1) count++;
  return count;
}
