/**
 * What the commonest instructions are translated into, for the fast path: wasm/layout.ts lists the operations.
 * One that meets anything unusual leaves its whole instruction to the handler. So all that an instruction does before
 * its last load, store or requirement must be harmless to do again.
 */
import { ALWAYS, FIRST, NZCV, Op, REGISTER_COUNT, ZERO } from './wasm/layout.js';

/** The register `index`, shifted left by `scale`, plus a constant. */
export interface Term {
  readonly index: number;
  readonly scale: number;
  readonly low: number;
  readonly high: number;
}

export interface MicroOp {
  readonly op: Op;
  readonly size: number;
  readonly d: number;
  readonly a: number;
  readonly b: Term;
  readonly option: number;
  readonly step: number;
}

export const constant = (low: number, high = low >> 31): Term => ({ index: ZERO, scale: 0, low, high });
export const shifted = (index: number, scale = 0): Term => ({ index, scale, low: 0, high: 0 });

export const microOp = (op: Op, size: number, d: number, a: number, b: Term, option = 0, step = 0): MicroOp => ({
  op,
  size,
  d,
  a,
  b,
  option,
  step,
});

export const vectorHalf = (vector: number, half: number) => REGISTER_COUNT + 2 * vector + half;

export const set = (d: number, value: Term, size = 8, option = 0) => microOp(Op.Sum, size, d, ZERO, value, option);

export const increase = (register: number, amount: number) => microOp(Op.Sum, 8, register, register, constant(amount));

export const branch = (to: Term, condition = ALWAYS) => microOp(Op.Branch, 8, FIRST, ZERO, to, condition);

const BEYOND_MEMORY = constant(-(2 ** 31));

/** A branch takes only 32 bits of its target. */
export const requireAddress = (register: number) => microOp(Op.Require, 8, FIRST, register, BEYOND_MEMORY);

/** Shifts `bits` bits to the top of `size` bytes, and back with their sign. */
export const extendSign = (d: number, from: number, bits: number, size: number): MicroOp[] => [
  set(FIRST, shifted(from, size * 8 - bits)),
  microOp(Op.ShiftRightSigned, size, d, FIRST, constant(size * 8 - bits)),
];

/** The conditions that one flag is set. Bitwise operators make the others from them. */
export const IF = { V: 0xaaaa, C: 0xcccc, Z: 0xf0f0, N: 0xff00 };

export const withOpposite = (condition: number) => [condition & ALWAYS, ~condition & ALWAYS];

export const holds = (condition: number, flags: number) => ((condition >> (flags & NZCV)) & 1) !== 0;
