/** SSE2's floating point, with MXCSR as UEFI sets it: rounding to nearest, and no exceptions. */
import * as floats from '../floats.js';
import { fromFloat, isNaNPattern, toFloat } from '../floats.js';
import { fromBigInt, upper } from '../int64.js';
import { allOnesIf, combine, join, type LaneOperation, laneOf, sequence, signed, withLane } from '../lanes.js';
import type { Form } from './form.js';
import { type Handler, write } from './operands.js';
import { computing, readVector } from './sse.js';

/** The forms for packed singles, packed doubles, one single and one double. */
function allFour(opcode: string, operation: (immediate: number) => LaneOperation, more = ''): Form[] {
  const packed = (bits: number) => computing((a, b, immediate) => combine(a, b, bits, 128, operation(immediate)));
  const scalar = (bits: number) =>
    computing((a, b, immediate) => withLane(a, bits, 0, combine(a, b, bits, bits, operation(immediate))));
  return [
    [opcode, packed(32), `Vx Wx${more}`],
    [`66 ${opcode}`, packed(64), `Vx Wx${more}`],
    [`f3 ${opcode}`, scalar(32), `Vd Wd${more}`],
    [`f2 ${opcode}`, scalar(64), `Vq Wq${more}`],
  ];
}

/** The first NaN among the operands is passed on. A new one is negative. */
const calculating =
  (calculate: (a: number, b: number) => number): LaneOperation =>
  (a, b, bits) => {
    const result = calculate(toFloat(a, bits), toFloat(b, bits));
    if (!Number.isNaN(result)) return fromFloat(result, bits);
    const nan = [a, b].find((operand) => isNaNPattern(operand, bits)) ?? floats.signBit(bits);
    return nan | floats.plainNaN(bits);
  };

const arithmetic = (opcode: string, calculate: (a: number, b: number) => number) =>
  allFour(opcode, () => calculating(calculate));

const squareRoot: LaneOperation = (_, b, bits) => calculating(Math.sqrt)(b, b, bits);
const minimum: LaneOperation = (a, b, bits) => (toFloat(a, bits) < toFloat(b, bits) ? a : b);
const maximum: LaneOperation = (a, b, bits) => (toFloat(a, bits) > toFloat(b, bits) ? a : b);

const unordered = (a: number, b: number) => Number.isNaN(a) || Number.isNaN(b);

/** Bit 2 of the predicate negates it. */
const comparison =
  (predicate: number): LaneOperation =>
  (first, second, bits) => {
    const [a, b] = [toFloat(first, bits), toFloat(second, bits)];
    return allOnesIf([a === b, a < b, a <= b, unordered(a, b)][predicate & 3] !== Boolean(predicate & 4));
  };

const compareToFlags: Handler = (cpu, instruction) => {
  const bits = instruction.a.size * 8;
  const a = toFloat(readVector(cpu, instruction.a), bits);
  const b = toFloat(readVector(cpu, instruction.b), bits);
  cpu.zero = a < b || a > b ? 0 : 1;
  cpu.carry = a >= b ? 0 : 1;
  cpu.lastResult = unordered(a, b) ? 0 : 1;
  cpu.overflow = cpu.sign = cpu.adjust = 0;
};

type Conversion = (value: bigint, from: number, to: number) => bigint;

const fromInteger: Conversion = (value, from, to) => floats.fromInteger(signed(value, from), to);

/** What does not fit becomes the lowest integer. */
const toInteger =
  (round: (value: number) => number): Conversion =>
  (value, from, to) => {
    const rounded = round(toFloat(value, from));
    return Math.abs(rounded) < 2 ** (to - 1) ? BigInt(rounded) : floats.signBit(to);
  };

const truncated = toInteger(Math.trunc);
const rounded = toInteger(floats.roundToEven);

const convertPacked = (convert: Conversion, from: number, to: number) =>
  computing((_, b) =>
    join(
      sequence(128 / Math.max(from, to), (i) => convert(laneOf(b, from, i), from, to)),
      to,
    ),
  );

const convertScalar =
  (convert: Conversion): Handler =>
  (cpu, { a, b }) => {
    const result = convert(readVector(cpu, b), b.size * 8, a.size * 8);
    if (a.kind === 'register') write(cpu, a, fromBigInt(result), upper.half);
    else cpu.vectors.setValue(a.register, withLane(cpu.vectors.value(a.register), a.size * 8, 0, result));
  };

export const sseFloatForms = (): Form[] => [
  ...arithmetic('0f58', (a, b) => a + b),
  ...arithmetic('0f59', (a, b) => a * b),
  ...arithmetic('0f5c', (a, b) => a - b),
  ...arithmetic('0f5e', (a, b) => a / b),
  ...allFour('0f51', () => squareRoot),
  ...allFour('0f5d', () => minimum),
  ...allFour('0f5f', () => maximum),
  ...allFour('0fc2', comparison, ' Ib'),
  ['0f2e +2', compareToFlags, 'Vd Wd'], // ucomiss, comiss
  ['66 0f2e +2', compareToFlags, 'Vq Wq'], // ucomisd, comisd
  ['f3 0f2a', convertScalar(fromInteger), 'Vd Ey'], // cvtsi2ss
  ['f2 0f2a', convertScalar(fromInteger), 'Vq Ey'], // cvtsi2sd
  ['f3 0f2c', convertScalar(truncated), 'Gy Wd'], // cvttss2si
  ['f2 0f2c', convertScalar(truncated), 'Gy Wq'], // cvttsd2si
  ['f3 0f2d', convertScalar(rounded), 'Gy Wd'], // cvtss2si
  ['f2 0f2d', convertScalar(rounded), 'Gy Wq'], // cvtsd2si
  ['f3 0f5a', convertScalar(floats.resize), 'Vq Wd'], // cvtss2sd
  ['f2 0f5a', convertScalar(floats.resize), 'Vd Wq'], // cvtsd2ss
  ['0f5a', convertPacked(floats.resize, 32, 64), 'Vx Wq'], // cvtps2pd
  ['66 0f5a', convertPacked(floats.resize, 64, 32), 'Vx Wx'], // cvtpd2ps
  ['0f5b', convertPacked(fromInteger, 32, 32), 'Vx Wx'], // cvtdq2ps
  ['66 0f5b', convertPacked(rounded, 32, 32), 'Vx Wx'], // cvtps2dq
  ['f3 0f5b', convertPacked(truncated, 32, 32), 'Vx Wx'], // cvttps2dq
  ['f3 0fe6', convertPacked(fromInteger, 32, 64), 'Vx Wq'], // cvtdq2pd
  ['f2 0fe6', convertPacked(rounded, 64, 32), 'Vx Wx'], // cvtpd2dq
  ['66 0fe6', convertPacked(truncated, 64, 32), 'Vx Wx'], // cvttpd2dq
];
