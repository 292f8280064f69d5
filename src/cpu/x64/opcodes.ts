/** x86-64's general-purpose instructions. form.ts explains the notation. */
import * as arithmetic from './arithmetic.js';
import * as bits from './bits.js';
import type { Form } from './form.js';
import * as moves from './moves.js';
import type { Handler } from './operands.js';
import * as strings from './strings.js';
import * as system from './system.js';

const hex = (opcode: number) => opcode.toString(16).padStart(2, '0');

/** Eight operations share these forms, and differ by their number. */
const arithmeticForms = (handler: Handler, number: number): Form[] => [
  ...['Eb Gb', 'Ev Gv', 'Gb Eb', 'Gv Ev', 'Ab Ib', 'Av Iv'].map(
    (operands, index): Form => [hex(number * 8 + index), handler, operands],
  ),
  [`80 /${number}`, handler, 'Eb Ib'],
  [`81 /${number}`, handler, 'Ev Iv'],
  [`83 /${number}`, handler, 'Ev Sv'],
];

/** The middle operand is for SHLD and SHRD alone. */
const shiftForms = (handler: Handler, number: number): Form[] => [
  [`c0 /${number}`, handler, 'Eb Eb Ib'],
  [`c1 /${number}`, handler, 'Ev Ev Ib'],
  [`d0 /${number}`, handler, 'Eb Eb 1b'],
  [`d1 /${number}`, handler, 'Ev Ev 1b'],
  [`d2 /${number}`, handler, 'Eb Eb Cb'],
  [`d3 /${number}`, handler, 'Ev Ev Cb'],
];

/** The form for bytes, and in the next opcode the one for wider operands. */
const bothSizes = (opcode: number, handler: Handler, operands: string, extension = ''): Form[] => [
  [`${hex(opcode)} ${extension}`, handler, operands.replaceAll('v', 'b')],
  [`${hex(opcode + 1)} ${extension}`, handler, operands],
];

const { add, or, adc, sbb, and, sub, xor, cmp } = arithmetic;
const { rol, ror, rcl, rcr, shl, shr, sar } = bits;

export const generalForms = (): Form[] => [
  ...[add, or, adc, sbb, and, sub, xor, cmp].flatMap(arithmeticForms),
  ...bothSizes(0x84, arithmetic.test, 'Ev Gv'),
  ...bothSizes(0xa8, arithmetic.test, 'Av Iv'),
  ...bothSizes(0xf6, arithmetic.test, 'Ev Iv', '/0'),
  ...bothSizes(0xf6, arithmetic.not, 'Ev', '/2'),
  ...bothSizes(0xf6, arithmetic.neg, 'Ev', '/3'),
  ...bothSizes(0xf6, arithmetic.mul, 'Av Ev', '/4'),
  ...bothSizes(0xf6, arithmetic.imulWide, 'Av Ev', '/5'),
  ...bothSizes(0xf6, arithmetic.div, 'Ev', '/6'),
  ...bothSizes(0xf6, arithmetic.idiv, 'Ev', '/7'),
  ...bothSizes(0xfe, arithmetic.inc, 'Ev 1v', '/0'),
  ...bothSizes(0xfe, arithmetic.dec, 'Ev 1v', '/1'),
  ...bothSizes(0x0fb0, arithmetic.cmpxchg, 'Ev Gv Av'),
  ...bothSizes(0x0fc0, arithmetic.xadd, 'Ev Gv'),
  ['0faf', arithmetic.imul, 'Gv Gv Ev'],
  ['69', arithmetic.imul, 'Gv Ev Iv'],
  ['6b', arithmetic.imul, 'Gv Ev Sv'],
  ['98', arithmetic.widenAccumulator, 'Av'],
  ['99', arithmetic.spreadSign, 'Av'],

  ...[rol, ror, rcl, rcr, shl, shr, shl, sar].flatMap(shiftForms),
  ['0fa4', bits.shld, 'Ev Gv Ib'],
  ['0fa5', bits.shld, 'Ev Gv Cb'],
  ['0fac', bits.shrd, 'Ev Gv Ib'],
  ['0fad', bits.shrd, 'Ev Gv Cb'],
  ['0fa3', bits.bt, 'Ev Gv'],
  ['0fab', bits.bts, 'Ev Gv'],
  ['0fb3', bits.btr, 'Ev Gv'],
  ['0fbb', bits.btc, 'Ev Gv'],
  ['0fba /4', bits.bt, 'Ev Ib'],
  ['0fba /5', bits.bts, 'Ev Ib'],
  ['0fba /6', bits.btr, 'Ev Ib'],
  ['0fba /7', bits.btc, 'Ev Ib'],
  ['0fbc', bits.bsf, 'Gv Ev'],
  ['0fbd', bits.bsr, 'Gv Ev'],
  ['f3 0fbc', bits.tzcnt, 'Gv Ev'],
  ['f3 0fbd', bits.lzcnt, 'Gv Ev'],
  ['f3 0fb8', bits.popcnt, 'Gv Ev'],
  ['0fc8 +8', bits.bswap, 'Zy'],

  ...bothSizes(0x88, moves.mov, 'Ev Gv'),
  ...bothSizes(0x8a, moves.mov, 'Gv Ev'),
  ...bothSizes(0xa0, moves.mov, 'Av Ov'),
  ...bothSizes(0xa2, moves.mov, 'Ov Av'),
  ...bothSizes(0xc6, moves.mov, 'Ev Iv', '/0'),
  ['b0 +8', moves.mov, 'Zb Ib'],
  ['b8 +8', moves.mov, 'Zv Kv'],
  ['0fb6', moves.mov, 'Gv Eb'],
  ['0fb7', moves.mov, 'Gv Ew'],
  ['0fc3', moves.mov, 'My Gy'], // movnti
  ['0fbe', moves.movsx, 'Gv Eb'],
  ['0fbf', moves.movsx, 'Gv Ew'],
  ['63', moves.movsx, 'Gv Ed'],
  ['8d', moves.lea, 'Gv Mv'],
  ['0f40 +16', moves.cmovcc, 'Gv Ev'],
  ['0f90 +16', moves.setcc, 'Eb'],
  ...bothSizes(0x86, moves.xchg, 'Ev Gv'),
  ['90 +8', moves.xchgAccumulator, 'Zv Av'],

  ['50 +8', moves.push, 'Zq'],
  ['68', moves.push, 'Iq'],
  ['6a', moves.push, 'Sq'],
  ['ff /6', moves.push, 'Eq'],
  ['58 +8', moves.pop, 'Zq'],
  ['8f /0', moves.pop, 'Eq'],
  ['c9', moves.leave],

  ['70 +16', moves.jcc, 'Jb'],
  ['0f80 +16', moves.jcc, 'Jd'],
  ['eb', moves.jmp, 'Jb'],
  ['e9', moves.jmp, 'Jd'],
  ['ff /4', moves.jmp, 'Eq'],
  ['e2', moves.loop, 'Jb'],
  ['e3', moves.jrcxz, 'Jb'],
  ['e8', moves.call, 'Jd'],
  ['ff /2', moves.call, 'Eq'],
  ['c3', moves.ret],
  ['c2', moves.retAndRelease, 'Iw'],

  ...bothSizes(0xa4, strings.movs, 'Av'),
  ...bothSizes(0xa6, strings.cmps, 'Av'),
  ...bothSizes(0xaa, strings.stos, 'Av'),
  ...bothSizes(0xac, strings.lods, 'Av'),
  ...bothSizes(0xae, strings.scas, 'Av'),

  ['9c', system.pushf],
  ['9d', system.popf],
  ['9e', system.sahf],
  ['9f', system.lahf],
  ['f5', system.cmc],
  ['f8', system.clc],
  ['f9', system.stc],
  ['fa', system.cli],
  ['fb', system.sti],
  ['fc', system.cld],
  ['fd', system.std],
  ...bothSizes(0xe4, system.readPort, 'Av Ib'),
  ...bothSizes(0xec, system.readPort, 'Av Dw'),
  ...bothSizes(0xe6, system.writePort, 'Ib Av'),
  ...bothSizes(0xee, system.writePort, 'Dw Av'),
  ['0f31', system.rdtsc],
  ['0fa2', system.cpuid],
  ['0f0d', system.nop, 'Mb'], // prefetchw
  ['0f18 +8', system.nop, 'Ev'], // Also prefetch and endbr64
  ['0fae /5', system.nop, 'Rd'], // lfence
  ['0fae /6', system.nop, 'Rd'], // mfence
  ['0fae /7', system.nop, 'Ed'], // sfence, clflush
  ['f4', system.hlt],
  ['cc', system.raising('breakpoint (int3)')],
  ['0f0b', system.raising('trap instruction (ud2)')],
  ['0fb9', system.raising('trap instruction (ud1)'), 'Gv Ev'],
];
