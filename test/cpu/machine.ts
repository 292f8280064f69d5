import { CpuStop, createProcessor, Memory } from '../../src/cpu/index.js';

export const CODE = 0x1000;
export const DATA = 0x4000;
export const HOST = 0x100;
export const END = 0x10000;

/** Hexadecimal with any spacing: bytes for x86-64, and words as a disassembler shows them for AArch64. */
export function assemble(architecture, hex) {
  const bytes = Buffer.from(hex.replace(/\s/g, ''), 'hex');
  return architecture === 'aa64' ? bytes.swap32() : bytes;
}

/** A processor with `code` at CODE, memory from there to END, and perhaps a host function at HOST. */
export function machine(architecture, code, { host, ...config } = {}) {
  const memory = new Memory(END * 2);
  memory.map(CODE, END - CODE);
  memory.write(CODE, typeof code === 'string' ? assemble(architecture, code) : code);
  const traps = new Map(host ? [[HOST, host]] : []);
  const cpu = createProcessor(architecture, memory, { stackTop: END, budget: 100_000, traps, ...config });
  return { cpu, memory, call: (...args) => cpu.call(CODE, args) };
}

/** Why the action stopped the processor, if it did. */
export function outcomeOf(action) {
  try {
    action();
    return undefined;
  } catch (error) {
    if (error instanceof CpuStop) return error.outcome;
    throw error;
  }
}
