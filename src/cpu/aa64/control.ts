/** AArch64's branches and system instructions. */
import { signExtend, toAddress, upper } from '../int64.js';
import { CpuStop, exception } from '../stop.js';
import { type AArch64, LR, source, target } from './cpu.js';
import type { Form, Handler } from './form.js';

export const relative = (address: number, words: number, bits: number) => address + signExtend(words, bits) * 4;

function branchIf(to: number, condition: (cpu: AArch64) => boolean): Handler {
  return (cpu) => {
    if (condition(cpu)) cpu.pc = to;
  };
}

function raising(name: string): Handler {
  return () => {
    throw exception(name);
  };
}

const halt: Handler = () => {
  throw new CpuStop({ kind: 'halt' });
};

export const nop: Handler = () => {};

const systemRegister = (op0: number, op1: number, crn: number, crm: number, op2: number) =>
  ((op0 & 1) << 14) | (op1 << 11) | (crn << 7) | (crm << 3) | op2;

const NZCV = systemRegister(3, 3, 4, 2, 0);
const DAIF = systemRegister(3, 3, 4, 2, 1);

/** A plain Armv8.0 processor at EL1. Its counters tick once for each instruction, so that every run sees the same times. */
const READABLE = new Map<number, (cpu: AArch64) => number>([
  [NZCV, (cpu) => cpu.nzcv * 2 ** 28],
  [DAIF, (cpu) => cpu.daif << 6],
  [systemRegister(3, 0, 0, 0, 0), () => 0x000f_0000], // MIDR_EL1: no implementer
  [systemRegister(3, 0, 0, 0, 5), () => 0x8000_0000], // MPIDR_EL1: the first core
  [systemRegister(3, 0, 0, 6, 0), () => 0], // ID_AA64ISAR0_EL1: no optional instructions
  [systemRegister(3, 0, 0, 6, 1), () => 0], // ID_AA64ISAR1_EL1
  [systemRegister(3, 0, 4, 2, 2), () => 1 << 2], // CurrentEL
  [systemRegister(3, 3, 0, 0, 1), () => 0x8444_c004], // CTR_EL0: cache lines of 64 bytes
  [systemRegister(3, 3, 0, 0, 7), () => 0x14], // DCZID_EL0: DC ZVA is not to be used
  [systemRegister(3, 3, 4, 4, 0), () => 0], // FPCR
  [systemRegister(3, 3, 14, 0, 0), () => 1e9], // CNTFRQ_EL0
  [systemRegister(3, 3, 14, 0, 1), (cpu) => cpu.executed], // CNTPCT_EL0
  [systemRegister(3, 3, 14, 0, 2), (cpu) => cpu.executed], // CNTVCT_EL0
]);

const WRITABLE = new Map<number, (cpu: AArch64, value: number) => unknown>([
  [NZCV, (cpu, value) => Object.assign(cpu, { nzcv: value >>> 28 })],
  [DAIF, (cpu, value) => Object.assign(cpu, { daif: (value >> 6) & 15 })],
]);

export const branchForms = (): Form[] => [
  // B, BL
  [
    'l00101 iiiiiiiiiiiiiiiiiiiiiiiiii',
    ({ l, i }, address) => {
      const to = relative(address, i, 26);
      return (cpu) => {
        if (l) cpu.registers.set(LR, address + 4, 0);
        cpu.branch(address, to);
      };
    },
  ],
  // B.cond
  [
    '01010100 iiiiiiiiiiiiiiiiiii 0 cccc',
    ({ i, c }, address) => branchIf(relative(address, i, 19), (cpu) => cpu.holds(c)),
  ],
  // CBZ, CBNZ
  [
    'w011010 o iiiiiiiiiiiiiiiiiii ttttt',
    ({ w, o, i, t }, address) =>
      branchIf(relative(address, i, 19), (cpu) => ((cpu.read(source(t), w) | upper.half) === 0 ? 0 : 1) === o),
  ],
  // TBZ, TBNZ
  [
    'h011011 o bbbbb iiiiiiiiiiiiii ttttt',
    ({ h, o, b, i, t }, address) =>
      branchIf(
        relative(address, i, 14),
        ({ registers }) => (((h ? registers.high(source(t)) : registers.low(source(t))) >> b) & 1) === o,
      ),
  ],
  // BR, BLR, RET
  [
    '1101011 00oo 11111 000000 nnnnn 00000',
    ({ o, n }, address) => {
      if (o === 3) return undefined;
      return (cpu) => {
        cpu.pc = toAddress(cpu.read(source(n), 1), upper.half, 'execute');
        if (o === 1) cpu.registers.set(LR, address + 4, 0);
      };
    },
  ],
];

export const systemForms = (): Form[] => [
  // WFI
  ['1101010100 000 011 0010 0000 011 11111', () => halt],
  // The other hints, among them NOP, BTI and those that sign return addresses
  ['1101010100 000 011 0010 iiii iii 11111', () => nop],
  // CLREX
  ['1101010100 000 011 0011 iiii 010 11111', () => (cpu) => Object.assign(cpu, { exclusive: false })],
  // DSB, DMB, ISB
  ['1101010100 000 011 0011 iiii 1oo 11111', ({ o }) => (o < 3 ? nop : undefined)],
  // IC IVAU, DC CVAC, DC CVAU, DC CIVAC; IC IALLU: there are no caches to maintain
  ['1101010100 001 011 0111 mmmm 001 ttttt', ({ m }) => ([5, 10, 11, 14].includes(m) ? nop : undefined)],
  ['1101010100 001 000 0111 0101 000 11111', () => nop],
  // MSR DAIFSet, MSR DAIFClr
  [
    '1101010100 000 011 0100 iiii 11c 11111',
    ({ i, c }) =>
      (cpu) => {
        cpu.daif = c ? cpu.daif & ~i : cpu.daif | i;
      },
  ],
  // MRS, MSR
  [
    '1101010100 11 rrrrrrrrrrrrrrr ttttt',
    ({ r, t }) => {
      const read = READABLE.get(r);
      return read && ((cpu) => cpu.registers.setValue(target(t), read(cpu)));
    },
  ],
  [
    '1101010100 01 rrrrrrrrrrrrrrr ttttt',
    ({ r, t }) => {
      const write = WRITABLE.get(r);
      return write && ((cpu) => write(cpu, cpu.read(source(t), 0)));
    },
  ],
  ['11010100 001 iiiiiiiiiiiiiiii 00000', () => raising('breakpoint (brk)')],
  ['0000000000000000 iiiiiiiiiiiiiiii', () => raising('trap instruction (udf)')],
];
