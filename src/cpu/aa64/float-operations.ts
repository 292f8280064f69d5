/** AArch64's floating-point operations on bit patterns, with FPCR as UEFI sets it: all zeros. */
import * as floats from '../floats.js';
import { fromFloat, isNaNPattern, plainNaN, quietBit, signBit, toFloat } from '../floats.js';
import { allOnesIf, type LaneOperation, saturateSigned, saturateUnsigned, signed } from '../lanes.js';
import { C, N, V, Z } from '../wasm/layout.js';

const isSignalling = (pattern: bigint, bits: number) => isNaNPattern(pattern, bits) && !(pattern & quietBit(bits));

/** The first signalling NaN is passed on, or else the first quiet one, or else a new one. */
function nanFrom(operands: bigint[], bits: number): bigint {
  const nan = operands.find((each) => isSignalling(each, bits)) ?? operands.find((each) => isNaNPattern(each, bits));
  return (nan ?? 0n) | plainNaN(bits);
}

export const calculating =
  (calculate: (a: number, b: number) => number): LaneOperation =>
  (a, b, bits) => {
    const result = calculate(toFloat(a, bits), toFloat(b, bits));
    return Number.isNaN(result) ? nanFrom([a, b], bits) : fromFloat(result, bits);
  };

export const comparing =
  (compare: (a: number, b: number) => boolean): LaneOperation =>
  (a, b, bits) =>
    allOnesIf(compare(toFloat(a, bits), toFloat(b, bits)));

/** For FMAXNM and FMINNM, a number beats a quiet NaN. */
const preferringNumbers =
  (operation: LaneOperation): LaneOperation =>
  (a, b, bits) => {
    const yields = (one: bigint, other: bigint) =>
      isNaNPattern(one, bits) && !isSignalling(one, bits) && !isNaNPattern(other, bits);
    return yields(a, b) ? b : yields(b, a) ? a : operation(a, b, bits);
  };

export const add = calculating((a, b) => a + b);
export const subtract = calculating((a, b) => a - b);
export const multiply = calculating((a, b) => a * b);
export const divide = calculating((a, b) => a / b);
export const maximum = calculating(Math.max);
export const minimum = calculating(Math.min);
export const maximumNumber = preferringNumbers(maximum);
export const minimumNumber = preferringNumbers(minimum);

export type Unary = (a: bigint, bits: number) => bigint;

export const negate: Unary = (a, bits) => a ^ signBit(bits);
export const absolute: Unary = (a, bits) => a & ~signBit(bits);

export const unary =
  (calculate: (a: number) => number): Unary =>
  (a, bits) =>
    calculating(calculate)(a, a, bits);

export const absoluteDifference: LaneOperation = (a, b, bits) => absolute(subtract(a, b, bits), bits);

/** `addend` + `a` × `b`, rounded once. */
export function multiplyAdd(addend: bigint, a: bigint, b: bigint, bits: number): bigint {
  const [x, y, z] = [toFloat(a, bits), toFloat(b, bits), toFloat(addend, bits)];
  const finiteProduct = Number.isFinite(x) && Number.isFinite(y);
  if (finiteProduct && Number.isFinite(z)) return floats.fusedMultiplyAdd(a, b, addend, bits);
  const result = finiteProduct ? z : x * y + z;
  if (!Number.isNaN(result)) return fromFloat(result, bits);
  const infinityTimesZero = Number.isNaN(x * y) && !Number.isNaN(x) && !Number.isNaN(y);
  return infinityTimesZero && !isSignalling(addend, bits) ? plainNaN(bits) : nanFrom([addend, a, b], bits);
}

export function comparisonFlags(first: bigint, second: bigint, bits: number): number {
  const [a, b] = [toFloat(first, bits), toFloat(second, bits)];
  return a === b ? Z | C : a < b ? N : a > b ? C : C | V;
}

const roundAway = (value: number) => Math.sign(value) * Math.round(Math.abs(value));

/** By their code: to nearest, up, down, towards zero, and to nearest with ties away from zero. */
export const ROUNDINGS = [floats.roundToEven, Math.ceil, Math.floor, Math.trunc, roundAway];

/** Saturates, and takes NaN for 0. */
export function toInteger(rounded: number, bits: number, unsigned: number): bigint {
  const bounded = BigInt(Math.min(Math.max(rounded || 0, -(2 ** 64)), 2 ** 64));
  return unsigned ? saturateUnsigned(bounded, bits) : saturateSigned(bounded, bits);
}

export const fromInteger = (value: bigint, from: number, to: number, unsigned: number, fractionBits = 0) =>
  floats.fromInteger(unsigned ? value : signed(value, from), to, -fractionBits);

/** The eight bits of an immediate are a sign, three of exponent and four of fraction. */
export function expandImmediate(byte: number, bits: number): bigint {
  const magnitude = (1 + (byte & 15) / 16) * 2 ** ((((byte >> 4) & 7) ^ 4) - 3);
  return fromFloat(byte & 0x80 ? -magnitude : magnitude, bits);
}
