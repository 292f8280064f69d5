/** AArch64's SIMD integer arithmetic. The tables are by opcode, and hold the operations without and with the `u` bit. */
import { countOnes } from '../int64.js';
import * as lanes from '../lanes.js';
import { allOnesIf, type LaneOperation, laneOf, ones, onSigned, signed, split } from '../lanes.js';
import { leadingSigns, leadingZeros } from './bits.js';
import type { Fields, Form, Handler } from './form.js';
import { laneByLane, narrowing, numberOf, type Operation, pairwise, shapeOf, widening } from './simd.js';

type Table<Entry> = Record<number, [Entry | undefined, Entry | undefined]>;

const bothSigns = (operation: LaneOperation): [LaneOperation, LaneOperation] => [onSigned(operation), operation];

const saturating = (operation: LaneOperation): [LaneOperation, LaneOperation] => [
  lanes.signedSaturating(operation),
  lanes.unsignedSaturating(operation),
];

const accumulating =
  (operation: LaneOperation, sign = 1n): Operation =>
  (a, b, bits, old) =>
    old + sign * operation(a, b, bits);

/** A negative count shifts right. */
const shiftByLane: LaneOperation = (a, b) => a << signed(b, 8);

/** These take lanes of every size. */
const SAME_SIZE: Table<Operation> = {
  1: saturating(lanes.sum), // SQADD, UQADD
  5: saturating(lanes.difference), // SQSUB, UQSUB
  6: bothSigns(lanes.greater), // CMGT, CMHI
  7: bothSigns((a, b) => allOnesIf(a >= b)), // CMGE, CMHS
  8: bothSigns(shiftByLane), // SSHL, USHL
  16: [lanes.sum, lanes.difference], // ADD, SUB
  17: [(a, b) => allOnesIf((a & b) !== 0n), lanes.equal], // CMTST, CMEQ
};

/** These have no lanes of 64 bits, and no scalar form. */
const SAME_SMALL_SIZE: Table<Operation> = {
  0: bothSigns((a, b) => (a + b) >> 1n), // SHADD, UHADD
  2: bothSigns((a, b) => (a + b + 1n) >> 1n), // SRHADD, URHADD
  4: bothSigns((a, b) => (a - b) >> 1n), // SHSUB, UHSUB
  12: bothSigns(lanes.maximum), // SMAX, UMAX
  13: bothSigns(lanes.minimum), // SMIN, UMIN
  14: bothSigns(lanes.distance), // SABD, UABD
  15: [accumulating(onSigned(lanes.distance)), accumulating(lanes.distance)], // SABA, UABA
  18: [accumulating(lanes.product), accumulating(lanes.product, -1n)], // MLA, MLS
  19: [lanes.product, undefined], // MUL
};

const PAIRWISE: Table<LaneOperation> = {
  20: bothSigns(lanes.maximum), // SMAXP, UMAXP
  21: bothSigns(lanes.minimum), // SMINP, UMINP
  23: [lanes.sum, undefined], // ADDP
};

function threeSame(f: Fields): Handler | undefined {
  const { s, u, z, o } = f;
  const shape = s && z < 3 ? undefined : shapeOf(f, 8 << z);
  const operation = (SAME_SIZE[o] ?? (z < 3 ? SAME_SMALL_SIZE[o] : undefined))?.[u];
  const ofPairs = !s && (z < 3 || o === 23) ? PAIRWISE[o]?.[u] : undefined;
  return shape && (operation ? laneByLane(f, shape, operation) : ofPairs && pairwise(f, shape, ofPairs));
}

const WIDENING: Record<number, Operation> = {
  0: lanes.sum, // ADDL
  1: lanes.sum, // ADDW
  2: lanes.difference, // SUBL
  3: lanes.difference, // SUBW
  5: accumulating(lanes.distance), // ABAL
  7: lanes.distance, // ABDL
  8: accumulating(lanes.product), // MLAL
  10: accumulating(lanes.product, -1n), // MLSL
  12: lanes.product, // MULL
};

function widen(f: Fields, opcode: number, element?: number): Handler | undefined {
  const operation = WIDENING[opcode];
  if (!operation || f.z === 3) return undefined;
  const firstIsWide = opcode === 1 || opcode === 3;
  const onNumbers: Operation = (a, b, bits, old) =>
    operation(firstIsWide ? a : numberOf(a, bits, f.u), numberOf(b, bits, f.u), bits, old);
  return widening(f, 8 << f.z, onNumbers, firstIsWide, element);
}

/** The multiplications by one lane, as the opcodes of those by a vector. */
function byElement(f: Fields): Handler | undefined {
  const { u, z, l, m, o, h } = f;
  if (z !== 1 && z !== 2) return undefined;
  const element = z === 1 ? (h << 2) | (l << 1) | (m >> 4) : (h << 1) | l;
  const fields = { ...f, m: z === 1 ? m & 15 : m };
  if (o === 2 || o === 6 || o === 10) return widen(fields, 7 + o / 2, element);
  const operation = u
    ? o === 0 || o === 4
      ? SAME_SMALL_SIZE[18]?.[o / 4]
      : undefined
    : o === 8
      ? lanes.product
      : undefined;
  const shape = shapeOf(f, 8 << z);
  return operation && shape && laneByLane(fields, shape, operation, element);
}

const againstZero = (compare: (a: bigint) => boolean) => onSigned((a) => allOnesIf(compare(a)));

const ONE_SOURCE: Table<LaneOperation> = {
  8: [againstZero((a) => a > 0n), againstZero((a) => a >= 0n)], // CMGT, CMGE
  9: [againstZero((a) => a === 0n), againstZero((a) => a <= 0n)], // CMEQ, CMLE
  10: [againstZero((a) => a < 0n), undefined], // CMLT
  11: [onSigned((a) => lanes.distance(a, 0n)), (a) => -a], // ABS, NEG
};

function inShape(f: Fields, bits: number, operation: Operation | undefined): Handler | undefined {
  const shape = f.s && bits < 64 ? undefined : shapeOf(f, bits);
  return shape && operation && laneByLane(f, shape, operation);
}

/** From lanes of twice the `bits`: cut, or saturated from signed to unsigned, as signed, or as unsigned. */
const NARROWINGS: ((value: bigint, bits: number) => bigint)[] = [
  (value) => value,
  lanes.saturateUnsigned,
  lanes.saturateSigned,
  lanes.saturateUnsigned,
];

function narrow(f: Fields, bits: number, kind: number, first: (value: bigint) => bigint): Handler | undefined {
  const squeeze = NARROWINGS[kind];
  return squeeze && bits < 64
    ? narrowing(f, bits, (a) => squeeze(first(numberOf(a, bits * 2, Number(kind === 3))), bits))
    : undefined;
}

function acrossLanes(
  { q, u, z, n, d }: Fields,
  combine: (a: bigint, b: bigint) => bigint,
  widens = 0,
): Handler | undefined {
  if (z >= 2 + q) return undefined;
  const bits = 8 << z;
  return (cpu) => {
    const numbers = split(cpu.readVector(n), bits, 64 << q).map((lane) => numberOf(lane, bits, u));
    cpu.writeVector(
      d,
      bits << widens,
      numbers.reduce((a, b) => combine(a, b)),
    );
  };
}

/** A shift's immediate holds the lane size, as its highest set bit, and the count. */
function shifting(build: (f: Fields, bits: number, left: bigint, right: bigint) => Handler | undefined) {
  return (f: Fields) => {
    const bits = 1 << (31 - Math.clz32(f.i));
    return f.i < 8 ? undefined : build(f, bits, BigInt(f.i - bits), BigInt(bits * 2 - f.i));
  };
}

const shiftRight = (value: bigint, count: bigint, rounds: number) =>
  (value + (BigInt(rounds) << (count - 1n))) >> count;

// biome-ignore format: a table
export const simdIntegerForms = (): Form[] => [
  ['0qu s1110 zz1 mmmmm ooooo 1 nnnnn ddddd', threeSame],
  ['0qu 01110 zz1 mmmmm oooo 00 nnnnn ddddd', (f) => widen(f, f.o)],
  // ADDHN, SUBHN, RADDHN, RSUBHN
  ['0qr 01110 zz1 mmmmm 01o0 00 nnnnn ddddd', (f) =>
    f.z < 3 ? narrowing(f, 8 << f.z, (a, b, bits) => shiftRight(f.o ? a - b : a + b, BigInt(bits), f.r)) : undefined],
  ['0qu 01111 zz l mmmmm oooo h0 nnnnn ddddd', byElement],

  ['0qu s1110 zz 10000 ooooo 10 nnnnn ddddd', (f) => inShape(f, 8 << f.z, ONE_SOURCE[f.o]?.[f.u])],
  // CLS, CLZ; CNT
  ['0qu 01110 zz 10000 00100 10 nnnnn ddddd', (f) =>
    f.z < 3 ? inShape(f, 8 << f.z, (a, _, bits) => (f.u ? leadingZeros : leadingSigns)(a, bits)) : undefined],
  ['0q0 01110 00 10000 00101 10 nnnnn ddddd', (f) => inShape(f, 8, (a) => BigInt(countOnes(Number(a))))],
  // SADDLP, UADDLP, SADALP, UADALP
  ['0qu 01110 zz 10000 00a10 10 nnnnn ddddd', (f) => {
    const half = (pair: bigint, index: number) => numberOf(laneOf(pair, 8 << f.z, index), 8 << f.z, f.u);
    const operation: Operation = (pair, _, __, old) => half(pair, 0) + half(pair, 1) + (f.a ? old : 0n);
    return f.z < 3 ? laneByLane(f, { bits: 16 << f.z, width: 64 << f.q }, operation) : undefined;
  }],
  // XTN, SQXTUN; SQXTN, UQXTN; SHLL
  ['0qu 01110 zz 10000 10010 10 nnnnn ddddd', (f) => narrow(f, 8 << f.z, f.u, (a) => a)],
  ['0qu 01110 zz 10000 10100 10 nnnnn ddddd', (f) => narrow(f, 8 << f.z, 2 + f.u, (a) => a)],
  ['0q1 01110 zz 10000 10011 10 nnnnn ddddd', (f) =>
    f.z < 3 ? widening(f, 8 << f.z, (a, _, bits) => a << BigInt(bits)) : undefined],

  // SADDLV, UADDLV; SMAXV, UMAXV, SMINV, UMINV; ADDV; ADDP to a scalar
  ['0qu 01110 zz 11000 00011 10 nnnnn ddddd', (f) => acrossLanes(f, lanes.sum, 1)],
  ['0qu 01110 zz 11000 o1010 10 nnnnn ddddd', (f) => acrossLanes(f, f.o ? lanes.minimum : lanes.maximum)],
  ['0q0 01110 zz 11000 11011 10 nnnnn ddddd', (f) => acrossLanes(f, lanes.sum)],
  ['010 11110 11 11000 11011 10 nnnnn ddddd', ({ n, d }) => (cpu) =>
    cpu.writeVector(d, 64, split(cpu.readVector(n), 64).reduce(lanes.sum))],

  // SSHR, USHR, and those that round, accumulate, or both
  ['0qu s11110 iiiiiii 00ra0 1 nnnnn ddddd', shifting((f, bits, _, right) =>
    inShape(f, bits, (a, _, __, old) => shiftRight(numberOf(a, bits, f.u), right, f.r) + (f.a ? old : 0n)))],
  // SRI; SHL, SLI
  ['0q1 s11110 iiiiiii 01000 1 nnnnn ddddd', shifting((f, bits, _, right) =>
    inShape(f, bits, (a, _, __, old) => (a >> right) | (old & ~(ones(bits) >> right))))],
  ['0qk s11110 iiiiiii 01010 1 nnnnn ddddd', shifting((f, bits, left) =>
    inShape(f, bits, (a, _, __, old) => (a << left) | (f.k ? old & ones(Number(left)) : 0n)))],
  // SHRN, SQSHRUN, SQSHRN, UQSHRN, and those that round
  ['0qu 011110 iiiiiii 100kr 1 nnnnn ddddd', shifting((f, bits, _, right) =>
    narrow(f, bits, f.k * 2 + f.u, (a) => shiftRight(a, right, f.r)))],
  // SSHLL, USHLL: also SXTL and UXTL
  ['0qu 011110 iiiiiii 10100 1 nnnnn ddddd', shifting((f, bits, left) =>
    bits < 64 ? widening(f, bits, (a) => numberOf(a, bits, f.u) << left) : undefined)],
];
