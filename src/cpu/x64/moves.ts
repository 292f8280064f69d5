/** x86-64's moves, stack instructions and branches. */
import { add, toAddress, upper } from '../int64.js';
import { RAX, RBP, RCX, RSP } from './cpu.js';
import { effectiveAddress, type Handler, read, readSigned, write } from './operands.js';

/** Also MOVZX. */
export const mov: Handler = (cpu, { a, b }) => write(cpu, a, read(cpu, b), upper.half);
export const movsx: Handler = (cpu, { a, b }) => write(cpu, a, readSigned(cpu, b), upper.half);
export const lea: Handler = (cpu, { a, b }) => write(cpu, a, effectiveAddress(cpu, b), upper.half);
export const setcc: Handler = (cpu, { a, opcode }) => write(cpu, a, cpu.holds(opcode) ? 1 : 0, 0);

/** It reads and writes even if the condition fails. */
export const cmovcc: Handler = (cpu, { a, b, opcode }) => {
  const low = read(cpu, b);
  write(cpu, a, cpu.holds(opcode) ? low : read(cpu, a), upper.half);
};

export const xchg: Handler = (cpu, { a, b }) => {
  const low = read(cpu, a);
  const high = upper.half;
  write(cpu, a, read(cpu, b), upper.half);
  write(cpu, b, low, high);
};

/** With the accumulator itself this is NOP, which leaves the high half alone. */
export const xchgAccumulator: Handler = (cpu, instruction) => {
  if (instruction.a.register !== RAX) xchg(cpu, instruction);
};

export const push: Handler = (cpu, { a }) => cpu.push(read(cpu, a), upper.half);
export const pop: Handler = (cpu, { a }) => write(cpu, a, cpu.pop(), upper.half);

export const leave: Handler = (cpu) => {
  const { registers } = cpu;
  registers.set(RSP, registers.low(RBP), registers.high(RBP));
  registers.set(RBP, cpu.pop(), upper.half);
};

export const jmp: Handler = (cpu, { a, address }) =>
  cpu.branch(address, toAddress(read(cpu, a), upper.half, 'execute'));

export const jcc: Handler = (cpu, { a, opcode }) => {
  if (cpu.holds(opcode)) cpu.pc = toAddress(a.low, a.high, 'execute');
};

export const jrcxz: Handler = (cpu, { a }) => {
  if ((cpu.registers.low(RCX) | cpu.registers.high(RCX)) === 0) cpu.pc = toAddress(a.low, a.high, 'execute');
};

export const loop: Handler = (cpu, { a }) => {
  const low = add(cpu.registers.low(RCX), cpu.registers.high(RCX), -1, -1, 0);
  cpu.registers.set(RCX, low, upper.half);
  if ((low | upper.half) !== 0) cpu.pc = toAddress(a.low, a.high, 'execute');
};

export const call: Handler = (cpu, { a, next }) => {
  cpu.pc = toAddress(read(cpu, a), upper.half, 'execute');
  cpu.push(next, 0);
};

export const ret: Handler = (cpu) => cpu.returnToCaller();

export const retAndRelease: Handler = (cpu, { a }) => {
  cpu.returnToCaller();
  cpu.registers.setValue(RSP, cpu.registers.low(RSP) + a.low);
};

export const BRANCHES = new Set([jmp, jcc, jrcxz, loop, call, ret, retAndRelease]);
