/** The commonest AArch64 forms as micro-operations: see micro-ops.ts. Each does what its handler does. */
import { fromBigInt, fromValue, shiftLeft, signExtend, upper } from '../int64.js';
import {
  branch,
  constant,
  extendSign,
  increase,
  type MicroOp,
  microOp,
  requireAddress,
  set,
  shifted,
  type Term,
} from '../micro-ops.js';
import { FIRST, INVERT_CARRY, NZCV, Op, SECOND } from '../wasm/layout.js';
import { nearAddress } from './arithmetic.js';
import { bitMask } from './bits.js';
import { relative } from './control.js';
import { CONDITIONS, LR, source, target } from './cpu.js';
import type { AArch64Instruction } from './decode.js';
import { type Fields, matcher } from './form.js';
import { POST_INDEX, PRE_INDEX } from './transfers.js';

/** A second operand, once `ops` have run. */
type Operand = [ops: MicroOp[], term: Term];

const sizeOf = (wide: number) => 4 << wide;
const immediate = (low: number, high?: number): Operand => [[], constant(low, high)];

/** LSL, LSR or ASR. */
function shift({ w, h, m, i }: Fields): Operand {
  if (h === 0) return [[], shifted(source(m), i)];
  const op = h === 1 ? Op.ShiftRight : Op.ShiftRightSigned;
  return [[microOp(op, sizeOf(w), SECOND, source(m), constant(i))], shifted(SECOND)];
}

function extend(m: number, option: number, count: number): Operand {
  const size = 1 << (option & 3);
  if (size === 8) return [[], shifted(source(m), count)];
  const ops = option < 4 ? [set(SECOND, shifted(source(m)), size)] : extendSign(SECOND, source(m), size * 8, 8);
  return [ops, shifted(SECOND, count)];
}

const addOrSubtract = ({ w, o, s }: Fields, d: number, n: number, [ops, term]: Operand) => [
  ...ops,
  microOp(o ? Op.Subtract : s ? Op.Add : Op.Sum, sizeOf(w), d, n, term, s ? NZCV | INVERT_CARRY : 0),
];

const logical = ({ w, o, n }: Fields, d: number, [ops, term]: Operand) => [
  ...ops,
  microOp(o === 1 ? Op.Or : o === 2 ? Op.Xor : Op.And, sizeOf(w), d, source(n), term, o === 3 ? NZCV : 0),
];

/** SBFM and UBFM: the field goes to the top, down to the bottom, and then to its place. */
function bitField({ w, u, r, s, n, d }: Fields): MicroOp[] {
  const [length, position] = s >= r ? [s - r + 1, 0] : [s + 1, (32 << w) - r];
  return [
    set(FIRST, shifted(source(n), 63 - s)),
    microOp(u ? Op.ShiftRight : Op.ShiftRightSigned, 8, FIRST, FIRST, constant(64 - length)),
    set(target(d), shifted(FIRST, position), sizeOf(w)),
  ];
}

/** CSEL, CSINC, CSINV and CSNEG. */
const select = ({ w, v, m, c, i, n, d }: Fields) => [
  microOp(Op.Xor, 8, FIRST, source(m), constant(-v)),
  increase(FIRST, i),
  microOp(Op.Select, sizeOf(w), target(d), FIRST, shifted(source(n)), CONDITIONS[c]),
];

/** `o` is 0 to store, 1 to load, and 2 or 3 to load with the sign into 64 or 32 bits. */
function single({ z, o, n, t }: Fields, [ops, offset]: Operand): MicroOp[] | undefined {
  if (o < 2) return [...ops, microOp(o ? Op.Load : Op.Store, 1 << z, o ? target(t) : source(t), n, offset)];
  if (z + o >= 5) return undefined;
  return [...ops, microOp(Op.Load, 1 << z, FIRST, n, offset), ...extendSign(target(t), FIRST, 8 << z, sizeOf(3 - o))];
}

function pair({ w, l, u, n, t }: Fields, offset: number): MicroOp[] {
  const size = sizeOf(w);
  const at = (op: Op, register: number, index: number) =>
    microOp(op, size, register, n, constant(offset + index * size));
  if (!l) return [at(Op.Store, source(t), 0), at(Op.Store, source(u), 1)];
  return [at(Op.Load, FIRST, 0), at(Op.Load, target(u), 1), set(target(t), shifted(FIRST))];
}

/** The two indexed modes leave the sum in the base. */
function indexed({ p, n }: Fields, offset: number, transfer: (offset: number) => MicroOp[] | undefined) {
  const ops = transfer(p === POST_INDEX ? 0 : offset);
  return ops && (p === POST_INDEX || p === PRE_INDEX) ? [...ops, increase(n, offset)] : ops;
}

const to = (address: number, words: number, bits: number) => constant(relative(address, words, bits));
const link = (links: number, address: number) => (links ? [set(LR, constant(address + 4))] : []);
const branchByZero = (unless: number, size: number, register: number, where: Term) =>
  microOp(unless ? Op.BranchUnlessZero : Op.BranchIfZero, size, FIRST, register, where);

/** Only instructions that were decoded come here, so reserved values need no check. */
// biome-ignore format: a table
const match = matcher<MicroOp[]>(() => [
  // ADD, SUB and their kin: immediate, shifted register, extended register
  ['wos 100010 h iiiiiiiiiiii nnnnn ddddd', (f) => addOrSubtract(f, f.s ? target(f.d) : f.d, f.n, immediate(f.i << (f.h * 12)))],
  ['wos 01011 hh0 mmmmm iiiiii nnnnn ddddd', (f) => addOrSubtract(f, target(f.d), source(f.n), shift(f))],
  ['wos 01011 001 mmmmm eee iii nnnnn ddddd', (f) => addOrSubtract(f, f.s ? target(f.d) : f.d, f.n, extend(f.m, f.e, f.i))],
  // AND, ORR, EOR, ANDS: immediate, shifted register
  ['woo 100100 e rrrrrr ssssss nnnnn ddddd', (f) =>
    logical(f, f.o === 3 ? target(f.d) : f.d, immediate(fromBigInt(bitMask(f.e, f.r, f.s) as bigint), upper.half))],
  ['woo 01010 hh0 mmmmm iiiiii nnnnn ddddd', (f) => (f.h < 3 ? logical(f, target(f.d), shift(f)) : undefined)],
  ['wu0 100110 e rrrrrr ssssss nnnnn ddddd', bitField],
  ['wv0 11010100 mmmmm cccc 0i nnnnn ddddd', select],
  // MOVN, MOVZ; ADR, ADRP; NOP
  ['wo0 100101 hh iiiiiiiiiiiiiiii ddddd', ({ w, o, h, i, d }) =>
    [set(target(d), constant(shiftLeft(i, 0, h * 16) ^ (o - 1), upper.half ^ (o - 1)), sizeOf(w))]],
  ['pjj 10000 iiiiiiiiiiiiiiiiiii ddddd', (f, address) => [set(target(f.d), constant(fromValue(nearAddress(f, address)), upper.half))]],
  ['1101010100 000 011 0010 0000 000 11111', () => []],
  // LDR, STR and their kin: scaled offset; unscaled offset or indexed; register offset
  ['zz 111001 oo iiiiiiiiiiii nnnnn ttttt', (f) => single(f, immediate(f.i << f.z))],
  ['zz 111000 oo0 iiiiiiiii pp nnnnn ttttt', (f) =>
    f.p !== 0 && f.n === f.t ? undefined : indexed(f, signExtend(f.i, 9), (offset) => single(f, immediate(offset)))],
  ['zz 111000 oo1 mmmmm eee s 10 nnnnn ttttt', (f) => single(f, extend(f.m, f.e, f.s ? f.z : 0))],
  // LDP, STP
  ['w0 10100 pp l iiiiiii uuuuu nnnnn ttttt', (f) =>
    f.t === f.u || (f.p & 1 && (f.n === f.t || f.n === f.u)) ? undefined : indexed(f, signExtend(f.i, 7) * sizeOf(f.w), (offset) => pair(f, offset))],
  // B, BL; B.cond; CBZ, CBNZ; TBZ, TBNZ; BR, BLR, RET
  ['l00101 iiiiiiiiiiiiiiiiiiiiiiiiii', ({ l, i }, address) => (i === 0 ? undefined : [...link(l, address), branch(to(address, i, 26))])],
  ['01010100 iiiiiiiiiiiiiiiiiii 0 cccc', ({ i, c }, address) => [branch(to(address, i, 19), CONDITIONS[c])]],
  ['w011010 o iiiiiiiiiiiiiiiiiii ttttt', ({ w, o, i, t }, address) => [branchByZero(o, sizeOf(w), source(t), to(address, i, 19))]],
  ['b011011 o bbbbb iiiiiiiiiiiiii ttttt', ({ o, b, i, t }, address) =>
    [microOp(Op.And, 8, FIRST, source(t), constant(shiftLeft(1, 0, b), upper.half)), branchByZero(o, 8, FIRST, to(address, i, 14))]],
  ['1101011 00ol 11111 000000 nnnnn 00000', ({ l, n }, address) =>
    [set(FIRST, shifted(source(n))), requireAddress(FIRST), ...link(l, address), branch(shifted(FIRST))]],
]);

export const translate = ({ word, address }: AArch64Instruction) => match(word, address);
