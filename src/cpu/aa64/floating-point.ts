/** AArch64's scalar floating point. The field `z` is 0 for singles and 1 for doubles. */
import { resize, toFloat } from '../floats.js';
import { type LaneOperation, laneOf, withLane } from '../lanes.js';
import { type AArch64, source, target } from './cpu.js';
import * as float from './float-operations.js';
import type { Fields, Form, Handler } from './form.js';

const read = (cpu: AArch64, register: number, z: number) => laneOf(cpu.readVector(register), 32 << z, 0);

const setting =
  ({ z, d }: Fields, compute: (operand: (register: number) => bigint, bits: number, cpu: AArch64) => bigint): Handler =>
  (cpu) =>
    cpu.writeVector(
      d,
      32 << z,
      compute((register) => read(cpu, register, z), 32 << z, cpu),
    );

const rounding = (code: number) => float.unary(float.ROUNDINGS[code] ?? Math.trunc);

const ONE_SOURCE: Record<number, float.Unary> = {
  0: (a) => a, // FMOV
  1: float.absolute,
  2: float.negate,
  3: float.unary(Math.sqrt),
  8: rounding(0), // FRINTN, P, M, Z, A, X and I
  9: rounding(1),
  10: rounding(2),
  11: rounding(3),
  12: rounding(4),
  14: rounding(0),
  15: rounding(0),
};

const TWO_SOURCES: LaneOperation[] = [
  float.multiply,
  float.divide,
  float.add,
  float.subtract,
  float.maximum,
  float.minimum,
  float.maximumNumber,
  float.minimumNumber,
  (a, b, bits) => float.negate(float.multiply(a, b, bits), bits),
];

function toInteger({ w, z, u, n, d }: Fields, code: number, fractionBits: number): Handler | undefined {
  const round = float.ROUNDINGS[code];
  if (!round || fractionBits > 32 << w) return undefined;
  return (cpu) => {
    const value = round(toFloat(read(cpu, n, z), 32 << z) * 2 ** fractionBits);
    cpu.writeBigInt(target(d), w, float.toInteger(value, 32 << w, u));
  };
}

function fromInteger(f: Fields, fractionBits: number): Handler | undefined {
  const { w, u, n } = f;
  if (fractionBits > 32 << w) return undefined;
  return setting(f, (_, bits, cpu) => float.fromInteger(cpu.readBigInt(source(n), w), 32 << w, bits, u, fractionBits));
}

/** FMOV between a general register and the low or high half of a vector. */
function moveBits({ o, n, d }: Fields, wide: number, half: number): Handler {
  if (!o) return (cpu) => cpu.writeBigInt(target(d), wide, laneOf(cpu.readVector(n), 64, half));
  return (cpu) =>
    cpu.writeVector(d, 64 << half, withLane(cpu.readVector(d), 64, half, cpu.readBigInt(source(n), wide)));
}

export const floatingPointForms = (): Form[] => [
  // FCVT
  [
    '00011110 0z1 00010t 10000 nnnnn ddddd',
    ({ z, t, n, d }) =>
      z === t ? undefined : (cpu) => cpu.writeVector(d, 32 << t, resize(read(cpu, n, z), 32 << z, 32 << t)),
  ],
  [
    '00011110 0z1 00oooo 10000 nnnnn ddddd',
    (f) => {
      const operation = ONE_SOURCE[f.o];
      return operation && setting(f, (operand, bits) => operation(operand(f.n), bits));
    },
  ],
  [
    '00011110 0z1 mmmmm oooo 10 nnnnn ddddd',
    (f) => {
      const operation = TWO_SOURCES[f.o];
      return operation && setting(f, (operand, bits) => operation(operand(f.n), operand(f.m), bits));
    },
  ],
  // FMADD, FMSUB, FNMADD, FNMSUB
  [
    '00011111 0zv mmmmm s aaaaa nnnnn ddddd',
    (f) =>
      setting(f, (operand, bits) => {
        const negated = (negates: number, register: number) =>
          negates ? float.negate(operand(register), bits) : operand(register);
        return float.multiplyAdd(negated(f.v, f.a), negated(f.v ^ f.s, f.n), operand(f.m), bits);
      }),
  ],
  // FMOV of an immediate
  ['00011110 0z1 iiiiiiii 100 00000 ddddd', (f) => setting(f, (_, bits) => float.expandImmediate(f.i, bits))],
  // FCSEL
  [
    '00011110 0z1 mmmmm cccc 11 nnnnn ddddd',
    (f) => setting(f, (operand, _, cpu) => operand(cpu.holds(f.c) ? f.n : f.m)),
  ],
  // FCMP and FCMPE, with a register or with zero
  [
    '00011110 0z1 mmmmm 001000 nnnnn eo000',
    ({ z, m, n, o }) =>
      (cpu) => {
        cpu.nzcv = float.comparisonFlags(read(cpu, n, z), o ? 0n : read(cpu, m, z), 32 << z);
      },
  ],
  // FCCMP, FCCMPE
  [
    '00011110 0z1 mmmmm cccc 01 nnnnn e ffff',
    ({ z, m, c, n, f }) =>
      (cpu) => {
        cpu.nzcv = cpu.holds(c) ? float.comparisonFlags(read(cpu, n, z), read(cpu, m, z), 32 << z) : f;
      },
  ],
  // FCVTNS to FCVTZU; FCVTAS, FCVTAU; FCVTZS and FCVTZU to fixed point
  ['w0011110 0z1 rr 00u 000000 nnnnn ddddd', (f) => toInteger(f, f.r, 0)],
  ['w0011110 0z1 00 10u 000000 nnnnn ddddd', (f) => toInteger(f, 4, 0)],
  ['w0011110 0z0 11 00u ssssss nnnnn ddddd', (f) => toInteger(f, 3, 64 - f.s)],
  // SCVTF and UCVTF: from an integer; from fixed point
  ['w0011110 0z1 00 01u 000000 nnnnn ddddd', (f) => fromInteger(f, 0)],
  ['w0011110 0z0 00 01u ssssss nnnnn ddddd', (f) => fromInteger(f, 64 - f.s)],
  ['w0011110 0z1 00 11o 000000 nnnnn ddddd', (f) => (f.w === f.z ? moveBits(f, f.w, 0) : undefined)],
  ['10011110 101 01 11o 000000 nnnnn ddddd', (f) => moveBits(f, 1, 1)],
];
