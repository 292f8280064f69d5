/** How SSE instructions reach their operands, and those that only move or mask bits. */
import { upper } from '../int64.js';
import { type Access, exception } from '../stop.js';
import type { X64 } from './cpu.js';
import type { Form } from './form.js';
import { addressOf, type Handler, type Operand, read, readBigInt, write } from './operands.js';

/** A register that programs cannot name. */
const SCRATCH = 16;

function vectorAddress(cpu: X64, operand: Operand, access: Access): number {
  const address = addressOf(cpu, operand, access);
  if (operand.aligned && address % 16 !== 0) throw exception('general protection fault (misaligned SSE operand)');
  return address;
}

/** The XMM register that holds the operand. */
function fetch(cpu: X64, operand: Operand): number {
  if (operand.kind === 'vector') return operand.register;
  cpu.vectors.load(SCRATCH, cpu.memory, vectorAddress(cpu, operand, 'read'), operand.size);
  return SCRATCH;
}

/** The operand's value, wherever it is. */
export function readVector(cpu: X64, operand: Operand): bigint {
  cpu.chargeBigInt(128);
  if (operand.kind === 'register' || operand.kind === 'immediate') return readBigInt(cpu, operand);
  return BigInt.asUintN(operand.size * 8, cpu.vectors.value(fetch(cpu, operand)));
}

/** An instruction that sets an XMM register from its old value, a second operand and perhaps an immediate byte. */
export const computing =
  (compute: (a: bigint, b: bigint, immediate: number) => bigint): Handler =>
  (cpu, { a, b, c }) =>
    cpu.vectors.setValue(a.register, compute(cpu.vectors.value(a.register), readVector(cpu, b), c.low));

/** Clears what the source does not fill. */
export const move: Handler = (cpu, { a, b }) => {
  if (b.kind === 'memory') cpu.vectors.load(a.register, cpu.memory, vectorAddress(cpu, b, 'read'), b.size);
  else if (a.kind === 'memory') cpu.vectors.store(b.register, cpu.memory, vectorAddress(cpu, a, 'write'), a.size);
  else cpu.vectors.copy(a.register, b.register, b.size);
};

/** Moves words from one place in the source to one in the destination, and keeps the rest of a register. */
const moveWords =
  (to: number, from: number): Handler =>
  (cpu, { a, b }) => {
    const { vectors, memory } = cpu;
    const source = fetch(cpu, b);
    for (let i = 0; i < a.size / 4; i++) {
      const word = vectors.word(source, from + i);
      if (a.kind === 'vector') vectors.setWord(a.register, to + i, word);
      else memory.writeU32(addressOf(cpu, a, 'write') + i * 4, word);
    }
  };

const moveLow = moveWords(0, 0);
export const moveToHigh = moveWords(2, 0);
const moveFromHigh = moveWords(0, 2);

export const moveFromInteger: Handler = (cpu, { a, b }) => {
  cpu.vectors.setWord(SCRATCH, 0, read(cpu, b));
  cpu.vectors.setWord(SCRATCH, 1, upper.half);
  cpu.vectors.copy(a.register, SCRATCH, 8);
};

const moveToInteger: Handler = (cpu, { a, b }) =>
  write(cpu, a, cpu.vectors.word(b.register, 0), cpu.vectors.word(b.register, 1));

const bitwise =
  (operation: (a: number, b: number) => number): Handler =>
  (cpu, { a, b }) => {
    const { vectors } = cpu;
    const source = fetch(cpu, b);
    for (let i = 0; i < 4; i++) {
      vectors.setWord(a.register, i, operation(vectors.word(a.register, i), vectors.word(source, i)));
    }
  };

/** Forms that differ only in whether they are meant for singles, doubles or integers. */
const alike = (encodings: string[], handler: Handler, operands: string) =>
  encodings.map((encoding): Form => [encoding, handler, operands]);

// biome-ignore format: a table
export const sseMoveForms = (): Form[] => [
  ...alike(['0f10', '66 0f10', 'f3 0f6f'], move, 'Vu Wu'), // movups, movupd, movdqu
  ...alike(['0f11', '66 0f11', 'f3 0f7f'], move, 'Wu Vu'),
  ...alike(['0f28', '66 0f28', '66 0f6f'], move, 'Vx Wx'), // movaps, movapd, movdqa
  ...alike(['0f29', '66 0f29', '66 0f7f'], move, 'Wx Vx'),
  ...alike(['0f2b', '66 0f2b', '66 0fe7'], move, 'Mx Vx'), // movntps, movntpd, movntdq
  ['f3 0f10', move, 'Vd Md'], // movss
  ['f3 0f10', moveLow, 'Vd Ud'],
  ['f3 0f11', moveLow, 'Wd Vd'],
  ['f2 0f10', move, 'Vq Mq'], // movsd
  ['f2 0f10', moveLow, 'Vq Uq'],
  ['f2 0f11', moveLow, 'Wq Vq'],
  ...alike(['0f12', '66 0f12'], moveLow, 'Vq Mq'), // movlps, movlpd
  ...alike(['0f13', '66 0f13'], moveLow, 'Mq Vq'),
  ...alike(['0f16', '66 0f16'], moveToHigh, 'Vq Mq'), // movhps, movhpd
  ...alike(['0f17', '66 0f17'], moveFromHigh, 'Mq Vq'),
  ['0f12', moveFromHigh, 'Vq Uq'], // movhlps
  ['0f16', moveToHigh, 'Vq Uq'], // movlhps
  ...alike(['66 0f6c', '66 0f14'], moveToHigh, 'Vq Wx'), // punpcklqdq, unpcklpd
  ['f3 0f7e', move, 'Vq Wq'], // movq
  ['66 0fd6', move, 'Wq Vq'],
  ['66 0f6e', moveFromInteger, 'Vy Ey'], // movd, movq
  ['66 0f7e', moveToInteger, 'Ey Vy'],
  ...alike(['0f54', '66 0f54', '66 0fdb'], bitwise((a, b) => a & b), 'Vx Wx'), // andps, andpd, pand
  ...alike(['0f55', '66 0f55', '66 0fdf'], bitwise((a, b) => ~a & b), 'Vx Wx'), // andnps, andnpd, pandn
  ...alike(['0f56', '66 0f56', '66 0feb'], bitwise((a, b) => a | b), 'Vx Wx'), // orps, orpd, por
  ...alike(['0f57', '66 0f57', '66 0fef'], bitwise((a, b) => a ^ b), 'Vx Wx'), // xorps, xorpd, pxor
];
