/** x86-64's instructions for flags, ports and the processor itself. */
import { CpuStop, exception } from '../stop.js';
import { INTERRUPT_FLAG, RAX, RBX, RCX, RDX } from './cpu.js';
import { type Handler, implicit, read, write } from './operands.js';

const CARRY_FLAG = 1;
const DIRECTION_FLAG = 1 << 10;

const changingFlags =
  (change: (flags: number) => number): Handler =>
  (cpu) => {
    cpu.rflags = change(cpu.rflags);
  };

export const clc = changingFlags((flags) => flags & ~CARRY_FLAG);
export const stc = changingFlags((flags) => flags | CARRY_FLAG);
export const cmc = changingFlags((flags) => flags ^ CARRY_FLAG);
export const cli = changingFlags((flags) => flags & ~INTERRUPT_FLAG);
export const sti = changingFlags((flags) => flags | INTERRUPT_FLAG);
export const cld = changingFlags((flags) => flags & ~DIRECTION_FLAG);
export const std = changingFlags((flags) => flags | DIRECTION_FLAG);

export const pushf: Handler = (cpu) => cpu.push(cpu.rflags, 0);

export const popf: Handler = (cpu) => {
  cpu.rflags = cpu.pop();
};

export const lahf: Handler = (cpu) =>
  write(cpu, implicit(RAX, 2), (cpu.registers.low(RAX) & 0xff) | (cpu.rflags << 8), 0);

export const sahf: Handler = (cpu) => {
  cpu.rflags = (cpu.rflags & ~0xff) | ((cpu.registers.low(RAX) >> 8) & 0xff);
};

export const nop: Handler = () => {};

export const hlt: Handler = () => {
  throw new CpuStop({ kind: 'halt' });
};

export const raising =
  (name: string): Handler =>
  () => {
    throw exception(name);
  };

export const readPort: Handler = (cpu, { a, b }) =>
  write(cpu, a, (cpu.devices.readPort?.(read(cpu, b), a.size) ?? -1) | 0, 0);

export const writePort: Handler = (cpu, { a, b }) => cpu.devices.writePort?.(read(cpu, a), b.size, read(cpu, b) >>> 0);

/** The counter ticks once for each instruction, so that every run sees the same times. */
export const rdtsc: Handler = ({ registers, executed }) => {
  registers.set(RAX, executed | 0, 0);
  registers.set(RDX, (executed / 2 ** 32) | 0, 0);
};

const TSC = 1 << 4;
const CMOV = 1 << 15;
const SSE = 1 << 25;
const SSE2 = 1 << 26;
const LONG_MODE = 1 << 29;

/** EAX, EBX, ECX and EDX by leaf: a plain processor with no vendor, and no hypervisor. Other leaves hold zeros. */
const CPUID_LEAVES = new Map([
  [0, [1, 0, 0, 0]],
  [1, [0x600, 0, 0, TSC | CMOV | SSE | SSE2]],
  [0x8000_0000, [0x8000_0001, 0, 0, 0]],
  [0x8000_0001, [0, 0, 0, LONG_MODE]],
]);

export const cpuid: Handler = ({ registers }) => {
  const answer = CPUID_LEAVES.get(registers.low(RAX) >>> 0);
  for (const [index, register] of [RAX, RBX, RCX, RDX].entries()) registers.setValue(register, answer?.[index] ?? 0);
};
