/** AArch64's SIMD floating point. The tables are by the `u` bit, bit 23 and the opcode, in that order. */
import { resize, toFloat } from '../floats.js';
import { type LaneOperation, laneOf } from '../lanes.js';
import * as float from './float-operations.js';
import type { Fields, Form, Handler } from './form.js';
import { laneByLane, narrowing, type Operation, pairwise, shapeOf, widening } from './simd.js';

const multiplyAdd: Operation = (a, b, bits, old) => float.multiplyAdd(old, a, b, bits);
const multiplySubtract: Operation = (a, b, bits, old) => multiplyAdd(float.negate(a, bits), b, bits, old);

const equal = float.comparing((a, b) => a === b);
const atLeast = float.comparing((a, b) => a >= b);
const greater = float.comparing((a, b) => a > b);

const TWO_SOURCES: Record<number, Operation> = {
  0: float.maximumNumber,
  8: float.minimumNumber,
  1: multiplyAdd,
  9: multiplySubtract,
  2: float.add,
  10: float.subtract,
  19: float.multiply,
  6: float.maximum,
  14: float.minimum,
  23: float.divide,
};

const TWO_SOURCES_OR_SCALARS: Record<number, Operation> = {
  26: float.absoluteDifference,
  4: equal,
  20: atLeast,
  28: greater,
};

const ofOne =
  (operation: float.Unary): LaneOperation =>
  (a, _, bits) =>
    operation(a, bits);

const ONE_SOURCE: Record<number, Operation> = {
  47: ofOne(float.absolute),
  111: ofOne(float.negate),
  127: ofOne(float.unary(Math.sqrt)),
};

const ONE_SOURCE_OR_SCALAR: Record<number, Operation> = {
  44: (a, _, bits) => greater(a, 0n, bits),
  108: (a, _, bits) => atLeast(a, 0n, bits),
  45: (a, _, bits) => equal(a, 0n, bits),
  109: (a, _, bits) => atLeast(0n, a, bits),
  46: (a, _, bits) => greater(0n, a, bits),
  29: (a, _, bits) => float.fromInteger(a, bits, bits, 0), // SCVTF
  93: (a, _, bits) => float.fromInteger(a, bits, bits, 1), // UCVTF
  59: (a, _, bits) => float.toInteger(Math.trunc(toFloat(a, bits)), bits, 0), // FCVTZS
  123: (a, _, bits) => float.toInteger(Math.trunc(toFloat(a, bits)), bits, 1), // FCVTZU
};

function inShape(f: Fields, operation: Operation | undefined, element?: number): Handler | undefined {
  const shape = shapeOf(f, 32 << f.z);
  return shape && operation && laneByLane(f, shape, operation, element);
}

const BY_ELEMENT: Record<number, Operation> = { 1: multiplyAdd, 5: multiplySubtract, 9: float.multiply };

// biome-ignore format: a table
export const simdFloatForms = (): Form[] => [
  ['0qo s1110 oz1 mmmmm 11ooo 1 nnnnn ddddd', (f) =>
    inShape(f, TWO_SOURCES_OR_SCALARS[f.o] ?? (f.s ? undefined : TWO_SOURCES[f.o]))],
  ['0qo s1110 oz 10000 ooooo 10 nnnnn ddddd', (f) =>
    inShape(f, ONE_SOURCE_OR_SCALAR[f.o] ?? (f.s ? undefined : ONE_SOURCE[f.o]))],
  ['0q0 s1111 1z l mmmmm oooo h0 nnnnn ddddd', (f) =>
    f.z && f.l ? undefined : inShape(f, BY_ELEMENT[f.o], f.z ? f.h : f.h * 2 + f.l)],
  // FADDP: of vectors; to a scalar
  ['0q1 01110 0z1 mmmmm 11010 1 nnnnn ddddd', (f) => {
    const shape = shapeOf(f, 32 << f.z);
    return shape && pairwise(f, shape, float.add);
  }],
  ['011 11110 0z 11000 01101 10 nnnnn ddddd', ({ z, n, d }) => (cpu) => {
    const [bits, pair] = [32 << z, cpu.readVector(n)];
    cpu.writeVector(d, bits, float.add(laneOf(pair, bits, 0), laneOf(pair, bits, 1), bits));
  }],
  // FCVTN, FCVTL
  ['0q0 01110 01 10000 10110 10 nnnnn ddddd', (f) => narrowing(f, 32, (a) => resize(a, 64, 32))],
  ['0q0 01110 01 10000 10111 10 nnnnn ddddd', (f) => widening(f, 32, (a) => resize(a, 32, 64))],
];
