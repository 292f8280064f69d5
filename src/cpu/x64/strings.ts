/** x86-64's string instructions. Their operand is the accumulator, which gives the size of an element. */
import { add, toAddress, toNumber, upper } from '../int64.js';
import { fillWith } from '../loops.js';
import type { Access } from '../stop.js';
import { difference } from './arithmetic.js';
import { RCX, RDI, RSI, type X64 } from './cpu.js';
import { type Handler, type Operand, read, write } from './operands.js';

const REPE = 0xf3;

const numberIn = ({ registers }: X64, register: number) => toNumber(registers.low(register), registers.high(register));

function increase({ registers }: X64, register: number, amount: number): void {
  const low = add(registers.low(register), registers.high(register), amount, amount >> 31, 0);
  registers.set(register, low, upper.half);
}

/** The address in RSI or RDI, which moves on by `size`. */
function advance(cpu: X64, register: number, size: number, access: Access): number {
  const address = toAddress(cpu.registers.low(register), cpu.registers.high(register), access);
  increase(cpu, register, cpu.direction ? -size : size);
  return address;
}

const take = (cpu: X64, register: number, size: number) =>
  cpu.memory.readSized(advance(cpu, register, size, 'read'), size);

const put = (cpu: X64, size: number, low: number, high: number) =>
  cpu.memory.writeSized(advance(cpu, RDI, size, 'write'), size, low, high);

interface StringOperation {
  once(cpu: X64, a: Operand): unknown;
  /** Does `length` bytes upwards in one go, if it can. */
  all?(cpu: X64, a: Operand, length: number): boolean;
  compares?: boolean;
}

const repeatable =
  ({ once, all, compares }: StringOperation): Handler =>
  (cpu, { a, repeat, address }) => {
    if (!repeat) {
      once(cpu, a);
      return;
    }
    const length = numberIn(cpu, RCX) * a.size;
    if (length === 0) return;
    if (!cpu.direction && all?.(cpu, a, length)) {
      cpu.chargeBytes(length);
      increase(cpu, RDI, length);
      cpu.registers.set(RCX, 0, 0);
      return;
    }
    once(cpu, a);
    increase(cpu, RCX, -1);
    // As on a real processor, each further element runs the instruction again.
    if (!compares || cpu.zero === (repeat === REPE ? 1 : 0)) cpu.pc = address;
  };

export const movs = repeatable({
  once: (cpu, { size }) => put(cpu, size, take(cpu, RSI, size), upper.half),
  all(cpu, _, length) {
    const from = numberIn(cpu, RSI);
    const to = numberIn(cpu, RDI);
    if (to > from && to < from + length) return false;
    cpu.memory.copy(to, from, length);
    increase(cpu, RSI, length);
    return true;
  },
});

export const stos = repeatable({
  once: (cpu, a) => put(cpu, a.size, read(cpu, a), upper.half),
  all(cpu, a, length) {
    fillWith(cpu.memory, numberIn(cpu, RDI), length, a.size, read(cpu, a), upper.half);
    return true;
  },
});

export const lods = repeatable({ once: (cpu, a) => write(cpu, a, take(cpu, RSI, a.size), upper.half) });

export const cmps = repeatable({
  once: (cpu, { size }) => difference(cpu, size, take(cpu, RSI, size), upper.half, take(cpu, RDI, size), upper.half, 0),
  compares: true,
});

export const scas = repeatable({
  once: (cpu, a) => difference(cpu, a.size, read(cpu, a), upper.half, take(cpu, RDI, a.size), upper.half, 0),
  compares: true,
});

export const STRING_INSTRUCTIONS = new Set([movs, stos, lods, cmps, scas]);
