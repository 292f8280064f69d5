/** AArch64's integer arithmetic and logic. Values travel as halves: see int64.ts. */
import * as int64 from '../int64.js';
import { halves, signExtend, upper } from '../int64.js';
import { signed } from '../lanes.js';
import { N, Z } from '../wasm/layout.js';
import { bitMask } from './bits.js';
import { type AArch64, source, target } from './cpu.js';
import type { Fields, Form, Handler } from './form.js';

/** Gives the halves of an instruction's second operand. */
export type Operand = (cpu: AArch64) => number;

function constant(low: number, high: number): Operand {
  return () => halves(low, high);
}

const SHIFTS = [int64.shiftLeft, int64.shiftRight, int64.shiftRightSigned, int64.rotateRight];

/** LSL, LSR, ASR or ROR. Of a W register, only the low half of the result counts. */
function shift(cpu: AArch64, register: number, wide: number, type: number, count: number): number {
  const low = cpu.read(register, wide);
  const above = wide || type < 2 ? upper.half : type === 2 ? low >> 31 : low;
  return (SHIFTS[type] as typeof int64.shiftLeft)(low, above, count);
}

function shifted({ w, h, m, i }: Fields): Operand {
  const register = source(m);
  return i === 0 ? (cpu) => cpu.read(register, w) : (cpu) => shift(cpu, register, w, h, i);
}

/** A register's low 8, 16, 32 or 64 bits, extended with zeros (options 0 to 3) or its sign, then shifted left. */
export function extended(register: number, option: number, count: number): Operand {
  const bits = 8 << (option & 3);
  if (bits === 64) return (cpu) => int64.shiftLeft(cpu.read(register, 1), upper.half, count);
  if (option < 4) return (cpu) => int64.shiftLeft(cpu.read(register, 0) & (-1 >>> -bits), 0, count);
  return (cpu) => {
    const low = signExtend(cpu.read(register, 0), bits);
    return int64.shiftLeft(low, low >> 31, count);
  };
}

const resultFlags = (wide: number, low: number, high: number) =>
  ((wide ? high : low) < 0 ? N : 0) | ((wide ? low | high : low) === 0 ? Z : 0);

/** The manual's AddWithCarry. `invert` is -1 to subtract, and otherwise 0. */
function sum(
  cpu: AArch64,
  wide: number,
  n: number,
  operand: Operand,
  invert: number,
  carry: number,
  setsFlags: number,
) {
  const bLow = operand(cpu) ^ invert;
  const bHigh = upper.half ^ invert;
  const aLow = cpu.registers.low(n);
  const aHigh = cpu.registers.high(n);
  const low = int64.add(aLow, aHigh, bLow, bHigh, carry);
  if (setsFlags) {
    const a = wide ? aHigh : aLow;
    const b = wide ? bHigh : bLow;
    const top = wide ? upper.half : low;
    const overflow = ((a ^ top) & (b ^ top)) >>> 31;
    cpu.nzcv = resultFlags(wide, low, upper.half) | ((int64.carries(a, b, top) >>> 31) << 1) | overflow;
  }
  return low;
}

function addOrSubtract({ w, o, s }: Fields, d: number, n: number, operand: Operand): Handler {
  const invert = o ? -1 : 0;
  return (cpu) => cpu.write(d, w, sum(cpu, w, n, operand, invert, o, s), upper.half);
}

const ORR = 1;
const EOR = 2;
const ANDS = 3;

const bitwise = (operation: number, a: number, b: number) =>
  operation === ORR ? a | b : operation === EOR ? a ^ b : a & b;

function logical({ w, o }: Fields, d: number, n: number, operand: Operand, invert: number): Handler {
  return (cpu) => {
    const low = bitwise(o, cpu.registers.low(n), operand(cpu) ^ invert);
    const high = bitwise(o, cpu.registers.high(n), upper.half ^ invert);
    if (o === ANDS) cpu.nzcv = resultFlags(w, low, high);
    cpu.write(d, w, low, high);
  };
}

/** a ± n × m. */
function multiplyAdd({ o, a, d }: Fields, wide: number, n: Operand, m: Operand): Handler {
  const product: Operand = (cpu) => int64.multiply(n(cpu), upper.half, m(cpu), upper.half);
  return addOrSubtract({ w: wide, o, s: 0 } as Fields, target(d), source(a), product);
}

const whole = (number: number) => extended(source(number), 3, 0);

function setTo(d: number, wide: number, low: number, high: number): Handler {
  return (cpu) => cpu.write(d, wide, low, high);
}

/** What ADR and ADRP give. */
export function nearAddress({ p, j, i }: Fields, address: number): number {
  const offset = signExtend((i << 2) | j, 21);
  return p ? (address & ~0xfff) + offset * 4096 : address + offset;
}

export const arithmeticForms = (): Form[] => [
  // ADD, SUB, CMP, CMN and NEG: immediate, shifted register, extended register
  [
    'wos 100010 h iiiiiiiiiiii nnnnn ddddd',
    (f) => addOrSubtract(f, f.s ? target(f.d) : f.d, f.n, constant(f.i << (f.h * 12), 0)),
  ],
  [
    'wos 01011 hh0 mmmmm iiiiii nnnnn ddddd',
    (f) => (f.h < 3 && f.i < 32 << f.w ? addOrSubtract(f, target(f.d), source(f.n), shifted(f)) : undefined),
  ],
  [
    'wos 01011 001 mmmmm eee iii nnnnn ddddd',
    (f) => (f.i <= 4 ? addOrSubtract(f, f.s ? target(f.d) : f.d, f.n, extended(source(f.m), f.e, f.i)) : undefined),
  ],
  // ADC, SBC
  [
    'wos 11010000 mmmmm 000000 nnnnn ddddd',
    ({ w, o, s, m, n, d }) => {
      const operand = whole(m);
      return (cpu) => cpu.write(target(d), w, sum(cpu, w, source(n), operand, -o, (cpu.nzcv >> 1) & 1, s), upper.half);
    },
  ],
  // CCMN, CCMP
  [
    'wo1 11010010 mmmmm cccc i0 nnnnn 0 ffff',
    ({ w, o, m, c, i, n, f }) => {
      const operand = i ? constant(m, 0) : whole(m);
      return (cpu) => {
        if (cpu.holds(c)) sum(cpu, w, source(n), operand, -o, o, 1);
        else cpu.nzcv = f;
      };
    },
  ],
  // CSEL, CSINC, CSINV, CSNEG
  [
    'wv0 11010100 mmmmm cccc 0i nnnnn ddddd',
    ({ w, v, m, c, i, n, d }) =>
      (cpu) => {
        const low = cpu.holds(c)
          ? cpu.read(source(n), w)
          : int64.add(cpu.read(source(m), w) ^ -v, upper.half ^ -v, 0, 0, i);
        cpu.write(target(d), w, low, upper.half);
      },
  ],
  // AND, ORR, EOR, ANDS: immediate, shifted register (with BIC, ORN, EON, BICS)
  [
    'woo 100100 e rrrrrr ssssss nnnnn ddddd',
    (f) => {
      const mask = f.e <= f.w ? bitMask(f.e, f.r, f.s) : undefined;
      if (mask === undefined) return undefined;
      return logical(f, f.o === ANDS ? target(f.d) : f.d, source(f.n), constant(int64.fromBigInt(mask), upper.half), 0);
    },
  ],
  [
    'woo 01010 hhv mmmmm iiiiii nnnnn ddddd',
    (f) => (f.i < 32 << f.w ? logical(f, target(f.d), source(f.n), shifted(f), f.v ? -1 : 0) : undefined),
  ],
  // LSLV, LSRV, ASRV, RORV
  [
    'w00 11010110 mmmmm 0010 hh nnnnn ddddd',
    ({ w, m, h, n, d }) =>
      (cpu) =>
        cpu.write(target(d), w, shift(cpu, source(n), w, h, cpu.read(source(m), 0) & (w ? 63 : 31)), upper.half),
  ],
  // MOVN, MOVZ
  [
    'wo0 100101 hh iiiiiiiiiiiiiiii ddddd',
    ({ w, o, h, i, d }) =>
      h < 2 << w ? setTo(target(d), w, int64.shiftLeft(i, 0, h * 16) ^ (o - 1), upper.half ^ (o - 1)) : undefined,
  ],
  // MOVK
  [
    'w11 100101 hh iiiiiiiiiiiiiiii ddddd',
    ({ w, h, i, d }) => {
      if (h >= 2 << w) return undefined;
      const insert = (half: number) => (half & ~(0xffff << (h * 16))) | (i << (h * 16));
      return (cpu) => {
        const low = cpu.read(source(d), w);
        cpu.write(target(d), w, h < 2 ? insert(low) : low, h < 2 ? upper.half : insert(upper.half));
      };
    },
  ],
  // ADR, ADRP
  [
    'pjj 10000 iiiiiiiiiiiiiiiiiii ddddd',
    (f, address) => setTo(target(f.d), 1, int64.fromValue(nearAddress(f, address)), upper.half),
  ],
  // MADD, MSUB; SMADDL, SMSUBL, UMADDL, UMSUBL
  ['w00 11011 000 mmmmm o aaaaa nnnnn ddddd', (f) => multiplyAdd(f, f.w, whole(f.n), whole(f.m))],
  [
    '100 11011 u01 mmmmm o aaaaa nnnnn ddddd',
    (f) => multiplyAdd(f, 1, extended(source(f.n), f.u ? 2 : 6, 0), extended(source(f.m), f.u ? 2 : 6, 0)),
  ],
  // SMULH, UMULH
  ['100 11011 u10 mmmmm 0 11111 nnnnn ddddd', (f) => exactly({ ...f, w: 1 }, (a, b) => (a * b) >> 64n)],
  // UDIV, SDIV
  ['w00 11010110 mmmmm 00001s nnnnn ddddd', (f) => exactly({ ...f, u: f.s ^ 1 }, (a, b) => (b === 0n ? 0n : a / b))],
];

function exactly({ w, u, m, n, d }: Fields, calculate: (a: bigint, b: bigint) => bigint): Handler {
  const operand = (cpu: AArch64, number: number) => {
    const value = cpu.readBigInt(source(number), w);
    return u ? value : signed(value, 32 << w);
  };
  return (cpu) => cpu.writeBigInt(target(d), w, calculate(operand(cpu, n), operand(cpu, m)));
}
