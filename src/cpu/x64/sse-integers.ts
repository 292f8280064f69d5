/** SSE2's packed integer arithmetic, and the instructions that rearrange lanes. */
import * as lanes from '../lanes.js';
import { combine, join, type LaneOperation, laneOf, onSigned, sequence, signed, split, withLane } from '../lanes.js';
import type { Form } from './form.js';
import { type Handler, read, write } from './operands.js';
import { computing, readVector } from './sse.js';

/** One operation, for lanes of the sizes whose opcodes are given. */
const packed = (operation: LaneOperation, opcodes: Record<number, string>) =>
  Object.entries(opcodes).map(
    ([bits, opcode]): Form => [
      `66 0f${opcode}`,
      computing((a, b) => combine(a, b, Number(bits), 128, operation)),
      'Vx Wx',
    ],
  );

const sumOfParts =
  (bits: number, operation: LaneOperation): LaneOperation =>
  (a, b, width) =>
    sequence(width / bits, (i) => operation(laneOf(a, bits, i), laneOf(b, bits, i), bits)).reduce(lanes.sum);

const highProduct: LaneOperation = (a, b) => (a * b) >> 16n;

/** By a count in the low half of a vector, and by an immediate. */
function shifts(shift: LaneOperation, bits: number, opcode: string, withImmediate: string): Form[] {
  const handler = computing((a, b) => {
    const count = lanes.minimum(laneOf(b, 64, 0), BigInt(bits));
    return combine(a, 0n, bits, 128, (lane) => shift(lane, count, bits));
  });
  return [
    [`66 0f${opcode}`, handler, 'Vx Wx'],
    [`66 0f${withImmediate}`, handler, 'Ux Ib'],
  ];
}

const left: LaneOperation = (lane, count) => lane << count;
const right: LaneOperation = (lane, count) => lane >> count;
const rightSigned: LaneOperation = (lane, count, bits) => signed(lane, bits) >> count;

/** Interleaves the low (0) or high (1) halves. */
const unpack = (bits: number, half: number) =>
  computing((a, b) =>
    join(
      sequence(128 / bits, (i) => laneOf(i % 2 ? b : a, bits, (half * 64) / bits + (i >> 1))),
      bits,
    ),
  );

const pack = (bits: number, saturate: typeof lanes.saturateSigned) =>
  computing((a, b) =>
    join(
      split((b << 128n) | a, bits, 256).map((lane) => saturate(signed(lane, bits), bits / 2)),
      bits / 2,
    ),
  );

/** Four lanes, each chosen by two bits of `order`: the first two from `a`, the others from `b`. */
const chooseFour = (a: bigint, b: bigint, bits: number, order: number) =>
  join(
    sequence(4, (i) => laneOf(i < 2 ? a : b, bits, (order >> (i * 2)) & 3)),
    bits,
  );

const shuffleHalf = (half: number) =>
  computing((_, b, order) => withLane(b, 64, half, chooseFour(laneOf(b, 64, half), laneOf(b, 64, half), 16, order)));

const gatherSigns =
  (bits: number): Handler =>
  (cpu, { a, b }) => {
    const signs = split(readVector(cpu, b), bits).map((lane) => lane >> BigInt(bits - 1));
    write(cpu, a, Number(join(signs, 1)), 0);
  };

const pextrw: Handler = (cpu, { a, b, c }) =>
  write(cpu, a, Number(laneOf(readVector(cpu, b), 16, read(cpu, c) & 7)), 0);

// biome-ignore format: a table
export const sseIntegerForms = (): Form[] => [
  ...packed(lanes.sum, { 8: 'fc', 16: 'fd', 32: 'fe', 64: 'd4' }), // padd
  ...packed(lanes.difference, { 8: 'f8', 16: 'f9', 32: 'fa', 64: 'fb' }), // psub
  ...packed(lanes.signedSaturating(lanes.sum), { 8: 'ec', 16: 'ed' }), // padds
  ...packed(lanes.signedSaturating(lanes.difference), { 8: 'e8', 16: 'e9' }), // psubs
  ...packed(lanes.unsignedSaturating(lanes.sum), { 8: 'dc', 16: 'dd' }), // paddus
  ...packed(lanes.unsignedSaturating(lanes.difference), { 8: 'd8', 16: 'd9' }), // psubus
  ...packed(lanes.equal, { 8: '74', 16: '75', 32: '76' }), // pcmpeq
  ...packed(onSigned(lanes.greater), { 8: '64', 16: '65', 32: '66' }), // pcmpgt
  ...packed(lanes.minimum, { 8: 'da' }), // pminub
  ...packed(lanes.maximum, { 8: 'de' }), // pmaxub
  ...packed(onSigned(lanes.minimum), { 16: 'ea' }), // pminsw
  ...packed(onSigned(lanes.maximum), { 16: 'ee' }), // pmaxsw
  ...packed((a, b) => (a + b + 1n) >> 1n, { 8: 'e0', 16: 'e3' }), // pavg
  ...packed(lanes.product, { 16: 'd5' }), // pmullw
  ...packed(highProduct, { 16: 'e4' }), // pmulhuw
  ...packed(onSigned(highProduct), { 16: 'e5' }), // pmulhw
  ...packed((a, b) => laneOf(a, 32, 0) * laneOf(b, 32, 0), { 64: 'f4' }), // pmuludq
  ...packed(sumOfParts(16, onSigned(lanes.product)), { 32: 'f5' }), // pmaddwd
  ...packed(sumOfParts(8, lanes.distance), { 64: 'f6' }), // psadbw

  ...shifts(left, 16, 'f1', '71 /6'), // psll
  ...shifts(left, 32, 'f2', '72 /6'),
  ...shifts(left, 64, 'f3', '73 /6'),
  ...shifts(right, 16, 'd1', '71 /2'), // psrl
  ...shifts(right, 32, 'd2', '72 /2'),
  ...shifts(right, 64, 'd3', '73 /2'),
  ...shifts(rightSigned, 16, 'e1', '71 /4'), // psra
  ...shifts(rightSigned, 32, 'e2', '72 /4'),
  ['66 0f73 /7', computing((a, bytes) => a << (bytes * 8n)), 'Ux Ib'], // pslldq
  ['66 0f73 /3', computing((a, bytes) => a >> (bytes * 8n)), 'Ux Ib'], // psrldq

  ['66 0f60', unpack(8, 0), 'Vx Wx'], // punpckl
  ['66 0f61', unpack(16, 0), 'Vx Wx'],
  ['66 0f62', unpack(32, 0), 'Vx Wx'],
  ['66 0f68', unpack(8, 1), 'Vx Wx'], // punpckh
  ['66 0f69', unpack(16, 1), 'Vx Wx'],
  ['66 0f6a', unpack(32, 1), 'Vx Wx'],
  ['66 0f6d', unpack(64, 1), 'Vx Wx'],
  ['0f14', unpack(32, 0), 'Vx Wx'], // unpcklps
  ['0f15', unpack(32, 1), 'Vx Wx'], // unpckhps
  ['66 0f15', unpack(64, 1), 'Vx Wx'], // unpckhpd
  ['66 0f63', pack(16, lanes.saturateSigned), 'Vx Wx'], // packsswb
  ['66 0f6b', pack(32, lanes.saturateSigned), 'Vx Wx'], // packssdw
  ['66 0f67', pack(16, lanes.saturateUnsigned), 'Vx Wx'], // packuswb
  ['66 0f70', computing((_, b, order) => chooseFour(b, b, 32, order)), 'Vx Wx Ib'], // pshufd
  ['f2 0f70', shuffleHalf(0), 'Vx Wx Ib'], // pshuflw
  ['f3 0f70', shuffleHalf(1), 'Vx Wx Ib'], // pshufhw
  ['0fc6', computing((a, b, order) => chooseFour(a, b, 32, order)), 'Vx Wx Ib'], // shufps
  ['66 0fc6', computing((a, b, i) => join([laneOf(a, 64, i & 1), laneOf(b, 64, (i >> 1) & 1)], 64)), 'Vx Wx Ib'], // shufpd
  ['66 0fc4', computing((a, b, index) => withLane(a, 16, index & 7, b)), 'Vx Ew Ib'], // pinsrw
  ['66 0fc5', pextrw, 'Gd Ux Ib'],
  ['66 0fd7', gatherSigns(8), 'Gd Ux'], // pmovmskb
  ['0f50', gatherSigns(32), 'Gd Ux'], // movmskps
  ['66 0f50', gatherSigns(64), 'Gd Ux'], // movmskpd
];
