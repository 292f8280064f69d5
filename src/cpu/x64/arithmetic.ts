/** x86-64's integer arithmetic and logic. Flags that the manuals leave undefined may take any value. */
import * as int64 from '../int64.js';
import { upper } from '../int64.js';
import { exception } from '../stop.js';
import { RAX, RDX, type X64 } from './cpu.js';
import { type Handler, implicit, type Operand, read, readBigInt, readSigned, topOf, write } from './operands.js';

// The flags come from the 32 highest bits of each value. A sum overflows if just one of its top two places carries.

export function setResultFlags(cpu: X64, size: number, low: number, high: number): void {
  const top = size === 8 ? high : low << (32 - 8 * size);
  cpu.zero = (size === 8 ? low | high : top) === 0 ? 1 : 0;
  cpu.sign = top >>> 31;
  cpu.lastResult = low;
}

function sum(cpu: X64, size: number, aLow: number, aHigh: number, bLow: number, bHigh: number, carry: number): number {
  const low = (aLow + bLow + carry) | 0;
  let carries = (aLow & bLow) | ((aLow | bLow) & ~low);
  cpu.adjust = (carries >> 3) & 1;
  const high = (aHigh + bHigh + (carries >>> 31)) | 0;
  carries = size === 8 ? (aHigh & bHigh) | ((aHigh | bHigh) & ~high) : carries << (32 - 8 * size);
  cpu.carry = carries >>> 31;
  cpu.overflow = (carries ^ (carries << 1)) >>> 31;
  setResultFlags(cpu, size, low, high);
  upper.half = high;
  return low;
}

export function difference(
  cpu: X64,
  size: number,
  aLow: number,
  aHigh: number,
  bLow: number,
  bHigh: number,
  borrow: number,
): number {
  const low = (aLow - bLow - borrow) | 0;
  let borrows = (~aLow & bLow) | ((~aLow | bLow) & low);
  cpu.adjust = (borrows >> 3) & 1;
  const high = (aHigh - bHigh - (borrows >>> 31)) | 0;
  borrows = size === 8 ? (~aHigh & bHigh) | ((~aHigh | bHigh) & high) : borrows << (32 - 8 * size);
  cpu.carry = borrows >>> 31;
  cpu.overflow = (borrows ^ (borrows << 1)) >>> 31;
  setResultFlags(cpu, size, low, high);
  upper.half = high;
  return low;
}

function logical(cpu: X64, size: number, low: number, high: number): number {
  cpu.carry = cpu.overflow = cpu.adjust = 0;
  setResultFlags(cpu, size, low, high);
  upper.half = high;
  return low;
}

const sumOf = (cpu: X64, a: Operand, b: Operand, carry: number) =>
  sum(cpu, a.size, read(cpu, a), upper.half, read(cpu, b), upper.half, carry);

const differenceOf = (cpu: X64, a: Operand, b: Operand, borrow: number) =>
  difference(cpu, a.size, read(cpu, a), upper.half, read(cpu, b), upper.half, borrow);

function conjunctionOf(cpu: X64, a: Operand, b: Operand): number {
  const low = read(cpu, a);
  const high = upper.half;
  return logical(cpu, a.size, low & read(cpu, b), high & upper.half);
}

export const add: Handler = (cpu, { a, b }) => write(cpu, a, sumOf(cpu, a, b, 0), upper.half);
export const adc: Handler = (cpu, { a, b }) => write(cpu, a, sumOf(cpu, a, b, cpu.carry), upper.half);
export const sub: Handler = (cpu, { a, b }) => write(cpu, a, differenceOf(cpu, a, b, 0), upper.half);
export const sbb: Handler = (cpu, { a, b }) => write(cpu, a, differenceOf(cpu, a, b, cpu.carry), upper.half);
export const cmp: Handler = (cpu, { a, b }) => differenceOf(cpu, a, b, 0);
export const and: Handler = (cpu, { a, b }) => write(cpu, a, conjunctionOf(cpu, a, b), upper.half);
export const test: Handler = (cpu, { a, b }) => conjunctionOf(cpu, a, b);

export const or: Handler = (cpu, { a, b }) => {
  const low = read(cpu, a);
  const high = upper.half;
  write(cpu, a, logical(cpu, a.size, low | read(cpu, b), high | upper.half), upper.half);
};

export const xor: Handler = (cpu, { a, b }) => {
  const low = read(cpu, a);
  const high = upper.half;
  write(cpu, a, logical(cpu, a.size, low ^ read(cpu, b), high ^ upper.half), upper.half);
};

export const not: Handler = (cpu, { a }) => write(cpu, a, ~read(cpu, a), ~upper.half);

export const neg: Handler = (cpu, { a }) =>
  write(cpu, a, difference(cpu, a.size, 0, 0, read(cpu, a), upper.half, 0), upper.half);

const keepingCarry =
  (handler: Handler): Handler =>
  (cpu, instruction) => {
    const { carry } = cpu;
    handler(cpu, instruction);
    cpu.carry = carry;
  };

export const inc = keepingCarry(add);
export const dec = keepingCarry(sub);

export const xadd: Handler = (cpu, { a, b }) => {
  const low = read(cpu, a);
  const high = upper.half;
  write(cpu, a, sumOf(cpu, a, b, 0), upper.half);
  if (a.kind !== b.kind || a.register !== b.register) write(cpu, b, low, high);
};

/** The third operand is the accumulator. */
export const cmpxchg: Handler = (cpu, { a, b, c }) => {
  differenceOf(cpu, c, a, 0);
  if (cpu.zero) write(cpu, a, read(cpu, b), upper.half);
  else write(cpu, c, read(cpu, a), upper.half);
};

const interpret = (value: bigint, bits: number, signed: boolean) =>
  signed ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value);

/** Two results of a multiplication or division: into AL and AH, or into rAX and rDX. */
function writePair(cpu: X64, size: number, first: bigint, second: bigint): void {
  if (size === 1) {
    write(cpu, implicit(RAX, 2), Number((first & 0xffn) | ((second & 0xffn) << 8n)), 0);
  } else {
    write(cpu, implicit(RAX, size), int64.fromBigInt(first), upper.half);
    write(cpu, implicit(RDX, size), int64.fromBigInt(second), upper.half);
  }
}

function product(cpu: X64, a: Operand, b: Operand, signed: boolean): bigint {
  const bits = a.size * 8;
  const result = interpret(readBigInt(cpu, a), bits, signed) * interpret(readBigInt(cpu, b), bits, signed);
  cpu.carry = cpu.overflow = result === interpret(result, bits, signed) ? 0 : 1;
  return result;
}

const wideningMultiply =
  (signed: boolean): Handler =>
  (cpu, { a, b }) => {
    const result = product(cpu, a, b, signed);
    writePair(cpu, a.size, result, result >> BigInt(a.size * 8));
  };

export const mul = wideningMultiply(false);
export const imulWide = wideningMultiply(true);

/** a = b × c. */
export const imul: Handler = (cpu, { a, b, c }) => {
  const bLow = readSigned(cpu, b);
  const bHigh = upper.half;
  const cLow = readSigned(cpu, c);
  const cHigh = upper.half;
  if (bHigh !== bLow >> 31 || cHigh !== cLow >> 31) {
    write(cpu, a, int64.fromBigInt(product(cpu, b, c, true)), upper.half);
    return;
  }
  const low = int64.multiply(bLow, bHigh, cLow, cHigh);
  const fits = a.size === 8 || (upper.half === low >> 31 && low === int64.signExtend(low, a.size * 8));
  cpu.carry = cpu.overflow = fits ? 0 : 1;
  write(cpu, a, low, upper.half);
};

function divide(cpu: X64, operand: Operand, signed: boolean): void {
  const { size } = operand;
  const bits = size * 8;
  const part = (register: number, bytes: number) => int64.toBigInt(read(cpu, implicit(register, bytes)), upper.half);
  const pair = size === 1 ? part(RAX, 2) : (part(RDX, size) << BigInt(bits)) | part(RAX, size);
  const dividend = interpret(pair, bits * 2, signed);
  const divisor = interpret(readBigInt(cpu, operand), bits, signed);
  if (divisor === 0n) throw exception('division by zero');
  const quotient = dividend / divisor;
  if (quotient !== interpret(quotient, bits, signed)) throw exception('division overflow');
  writePair(cpu, size, quotient, dividend % divisor);
}

export const div: Handler = (cpu, { a }) => divide(cpu, a, false);
export const idiv: Handler = (cpu, { a }) => divide(cpu, a, true);

/** CBW, CWDE and CDQE. */
export const widenAccumulator: Handler = (cpu, { a }) => {
  const low = int64.signExtend(cpu.registers.low(RAX), a.size * 4);
  write(cpu, a, low, low >> 31);
};

/** CWD, CDQ and CQO. */
export const spreadSign: Handler = (cpu, { a }) => {
  const sign = topOf(read(cpu, a), upper.half, a.size) >> 31;
  write(cpu, implicit(RDX, a.size), sign, sign);
};
