/** The state of an x86-64 processor, and Microsoft's calling convention (UEFI 2.10, section 2.3.4.2). */
import type { BlockCache } from '../blocks.js';
import { countOnes, fromValue, halves, toAddress, upper } from '../int64.js';
import type { Memory } from '../memory.js';
import { holds, IF, withOpposite } from '../micro-ops.js';
import { Processor, type ProcessorConfig, RETURN_TO_HOST } from '../processor.js';
import { ADJUST, C, LOW_BYTE, N, V, Z } from '../wasm/layout.js';

export const RAX = 0;
export const RCX = 1;
export const RDX = 2;
export const RBX = 3;
export const RSP = 4;
export const RBP = 5;
export const RSI = 6;
export const RDI = 7;
/** Always zero: it stands for a base or an index that an address lacks. */
export const NO_REGISTER = 16;

const ARGUMENT_REGISTERS = [RCX, RDX, 8, 9];
export const INTERRUPT_FLAG = 1 << 9;
/** The interrupt, alignment check and CPUID flags, which a program can set and read back to no effect. */
const INERT_FLAGS = INTERRUPT_FLAG | (1 << 18) | (1 << 21);

const LESS = IF.N ^ IF.V;
/** By their code: O, B, E, BE, S, P, L and LE, each with its opposite. Parity is not among NZCV. */
export const CONDITIONS = [
  ...[IF.V, IF.C, IF.Z, IF.C | IF.Z, IF.N].flatMap(withOpposite),
  ...[undefined, undefined],
  ...[LESS, LESS | IF.Z].flatMap(withOpposite),
];

export class X64 extends Processor {
  // Each flag is 0 or 1.
  carry = 0;
  adjust = 0;
  zero = 0;
  sign = 0;
  direction = 0;
  overflow = 0;
  /** Parity is seldom asked for, so it is worked out from this only then. */
  lastResult = 1;
  private inertFlags = INTERRUPT_FLAG;

  constructor(memory: Memory, config: ProcessorConfig, blocks: BlockCache) {
    super(memory, config, blocks);
    this.registers.setValue(RSP, config.stackTop);
  }

  get parity(): number {
    return ~countOnes(this.lastResult & 0xff) & 1;
  }

  get flags(): number {
    const nzcv = this.sign * N + this.zero * Z + this.carry * C + this.overflow * V;
    return nzcv | (this.adjust * ADJUST) | ((this.lastResult << 8) & LOW_BYTE);
  }

  set flags(flags: number) {
    this.sign = flags & N ? 1 : 0;
    this.zero = flags & Z ? 1 : 0;
    this.carry = flags & C ? 1 : 0;
    this.overflow = flags & V ? 1 : 0;
    this.adjust = flags & ADJUST ? 1 : 0;
    this.lastResult = flags >> 8;
  }

  get rflags(): number {
    const low = this.carry | 2 | (this.parity << 2) | (this.adjust << 4) | (this.zero << 6) | (this.sign << 7);
    return low | (this.direction << 10) | (this.overflow << 11) | this.inertFlags;
  }

  set rflags(flags: number) {
    this.carry = flags & 1;
    this.lastResult = ~(flags >> 2) & 1;
    this.adjust = (flags >> 4) & 1;
    this.zero = (flags >> 6) & 1;
    this.sign = (flags >> 7) & 1;
    this.direction = (flags >> 10) & 1;
    this.overflow = (flags >> 11) & 1;
    this.inertFlags = flags & INERT_FLAGS;
  }

  /** Whether the condition in the low four bits of a Jcc, SETcc or CMOVcc opcode holds. */
  holds(opcode: number): boolean {
    const condition = CONDITIONS[opcode & 15];
    return condition === undefined ? this.parity !== (opcode & 1) : holds(condition, this.flags);
  }

  push(low: number, high: number): void {
    const top = toAddress((this.registers.low(RSP) - 8) | 0, this.registers.high(RSP), 'write');
    this.memory.writeSized(top, 8, low, high);
    this.registers.set(RSP, top, 0);
  }

  pop(): number {
    const top = this.stackPointer;
    this.registers.set(RSP, top + 8, 0);
    return this.memory.readSized(top, 8);
  }

  get returnAddress(): number {
    return this.memory.readPointer(this.stackPointer);
  }

  returnToCaller(): void {
    this.pc = toAddress(this.pop(), upper.half, 'execute');
  }

  protected readArgument(index: number): number {
    const register = ARGUMENT_REGISTERS[index];
    if (register === undefined) return this.memory.readSized(this.stackPointer + 8 + index * 8, 8);
    return halves(this.registers.low(register), this.registers.high(register));
  }

  protected prepareCall(args: readonly (number | bigint)[]): void {
    // The stack has room for the arguments in registers too.
    const top = (this.stackPointer - Math.max(args.length, ARGUMENT_REGISTERS.length) * 8) & ~15;
    args.forEach((value, index) => {
      const register = ARGUMENT_REGISTERS[index];
      if (register === undefined) this.memory.writeSized(top + index * 8, 8, fromValue(value), upper.half);
      else this.registers.setValue(register, value);
    });
    this.registers.setValue(RSP, top);
    this.push(RETURN_TO_HOST, 0);
    this.direction = 0;
  }

  private get stackPointer(): number {
    return toAddress(this.registers.low(RSP), this.registers.high(RSP), 'read');
  }
}
