/** IEEE 754 numbers of 32 or 64 bits, given by their bit patterns. Results round to nearest, ties to even. */
import { ones } from './lanes.js';

const scratch = new DataView(new ArrayBuffer(8));

const fractionBits = (bits: number) => (bits === 32 ? 23 : 52);
/** The exponent of the smallest number above zero. */
const leastExponent = (bits: number) => (bits === 32 ? -149 : -1074);

export const signBit = (bits: number) => 1n << BigInt(bits - 1);

/** What a signalling NaN lacks. */
export const quietBit = (bits: number) => 1n << BigInt(fractionBits(bits) - 1);

/** The quiet NaN with no sign and no payload. */
export const plainNaN = (bits: number) => signBit(bits) - quietBit(bits);

export function toFloat(pattern: bigint, bits: number): number {
  scratch.setBigUint64(0, pattern, true);
  return bits === 32 ? scratch.getFloat32(0, true) : scratch.getFloat64(0, true);
}

/** For anything but NaN, whose pattern JavaScript does not define. */
export function fromFloat(value: number, bits: number): bigint {
  if (bits === 32) scratch.setFloat32(0, value, true);
  else scratch.setFloat64(0, value, true);
  return BigInt.asUintN(bits, scratch.getBigUint64(0, true));
}

export const isNaNPattern = (pattern: bigint, bits: number) => Number.isNaN(toFloat(pattern, bits));

/** Between the two sizes. A NaN keeps its sign and the top of its payload. */
export function resize(pattern: bigint, from: number, to: number): bigint {
  if (!isNaNPattern(pattern, from)) return fromFloat(toFloat(pattern, from), to);
  const payload = (pattern & ones(fractionBits(from))) << BigInt(fractionBits(to) - fractionBits(from));
  return (pattern & signBit(from) ? signBit(to) : 0n) | plainNaN(to) | payload;
}

/** `integer` × 2^`exponent`, rounded once. */
export function fromInteger(integer: bigint, bits: number, exponent = 0): bigint {
  const magnitude = integer < 0n ? -integer : integer;
  const excess = Math.max(magnitude.toString(2).length - fractionBits(bits) - 1, leastExponent(bits) - exponent, 0);
  let kept = magnitude >> BigInt(excess);
  const beyondHalf = (magnitude & ones(excess)) * 2n - (1n << BigInt(excess));
  if (beyondHalf > 0n || (beyondHalf === 0n && kept & 1n)) kept++;
  return fromFloat(Number(kept) * 2 ** (exponent + excess), bits) | (integer < 0n ? signBit(bits) : 0n);
}

/** A finite number as an integer and a power of two. */
function exactly(pattern: bigint, bits: number): [integer: bigint, exponent: number] {
  const fraction = fractionBits(bits);
  const biased = Number((pattern & ones(bits - 1)) >> BigInt(fraction));
  const magnitude = (pattern & ones(fraction)) | (biased > 0 ? 1n << BigInt(fraction) : 0n);
  return [pattern & signBit(bits) ? -magnitude : magnitude, leastExponent(bits) + Math.max(biased - 1, 0)];
}

/** `a` × `b` + `c` of finite numbers, rounded once. */
export function fusedMultiplyAdd(a: bigint, b: bigint, c: bigint, bits: number): bigint {
  const [aInteger, aExponent] = exactly(a, bits);
  const [bInteger, bExponent] = exactly(b, bits);
  const [cInteger, cExponent] = exactly(c, bits);
  const exponent = Math.min(aExponent + bExponent, cExponent);
  const total =
    ((aInteger * bInteger) << BigInt(aExponent + bExponent - exponent)) + (cInteger << BigInt(cExponent - exponent));
  return total === 0n ? (a ^ b) & c & signBit(bits) : fromInteger(total, bits, exponent);
}

export function roundToEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}
