/** A decoded x86-64 instruction, and how its operands are read and written. Values travel as halves: see int64.ts. */
import type { Instruction } from '../blocks.js';
import { add, halves, maskOf, shiftLeft, signExtend, toAddress, toBigInt, upper } from '../int64.js';
import type { Access } from '../stop.js';
import { NO_REGISTER, type X64 } from './cpu.js';

/** `high-byte` is AH, CH, DH or BH. */
type OperandKind = 'register' | 'high-byte' | 'memory' | 'immediate' | 'vector';

export interface Operand {
  readonly kind: OperandKind;
  /** In bytes. */
  readonly size: number;
  /** Also the base of an address. */
  readonly register: number;
  index: number;
  /** The index is shifted left by this. */
  scale: number;
  /** An immediate, or the displacement of an address. */
  low: number;
  high: number;
  /** The address is cut to 32 bits. */
  shortAddress: boolean;
  /** The address must be a multiple of 16. */
  aligned: boolean;
}

export const operandOf = (kind: OperandKind, size: number, register = NO_REGISTER): Operand => ({
  kind,
  size,
  register,
  index: NO_REGISTER,
  scale: 0,
  low: 0,
  high: 0,
  shortAddress: false,
  aligned: false,
});

/** RAX, RCX, RDX or RBX, in any size, for the instructions that use them without naming them. */
export const implicit = (register: number, size: number) => operandOf('register', size, register);

export type Handler = (cpu: X64, instruction: X64Instruction) => void;

export interface X64Instruction extends Instruction {
  execute: Handler;
  /** Its last opcode byte. */
  readonly opcode: number;
  /** The prefix 0xf2 or 0xf3, or 0. */
  readonly repeat: number;
  /** The operands in Intel's order: the destination first. */
  readonly a: Operand;
  readonly b: Operand;
  readonly c: Operand;
}

export function effectiveAddress({ registers }: X64, operand: Operand): number {
  const { register, index } = operand;
  let low = add(registers.low(register), registers.high(register), operand.low, operand.high, 0);
  if (index !== NO_REGISTER) {
    const high = upper.half;
    low = add(shiftLeft(registers.low(index), registers.high(index), operand.scale), upper.half, low, high, 0);
  }
  if (operand.shortAddress) upper.half = 0;
  return low;
}

export const addressOf = (cpu: X64, operand: Operand, access: Access): number =>
  toAddress(effectiveAddress(cpu, operand), upper.half, access);

/** The 32 highest bits of a value of `size` bytes, so that bit 31 is its sign. */
export const topOf = (low: number, high: number, size: number) => (size === 8 ? high : low << (-8 * size));

/** Extended with zeros. */
export function read(cpu: X64, operand: Operand): number {
  const { kind, size, register } = operand;
  if (kind === 'memory') return cpu.memory.readSized(addressOf(cpu, operand, 'read'), size);
  if (kind === 'immediate') return halves(operand.low, operand.high);
  const low = cpu.registers.low(register) >> (kind === 'register' ? 0 : 8);
  return halves(low & maskOf(size), size === 8 ? cpu.registers.high(register) : 0);
}

export function readSigned(cpu: X64, operand: Operand): number {
  const low = read(cpu, operand);
  if (operand.size === 8) return low;
  const extended = signExtend(low, operand.size * 8);
  return halves(extended, extended >> 31);
}

export function readBigInt(cpu: X64, operand: Operand): bigint {
  cpu.chargeBigInt();
  return toBigInt(read(cpu, operand), upper.half);
}

export function write(cpu: X64, operand: Operand, low: number, high: number): void {
  const { kind, size, register } = operand;
  const { registers } = cpu;
  if (kind === 'memory') {
    cpu.memory.writeSized(addressOf(cpu, operand, 'write'), size, low, high);
  } else if (size >= 4) {
    registers.set(register, low, size === 8 ? high : 0);
  } else {
    // Writing 32 bits clears the high half; writing fewer keeps all the rest.
    const shift = kind === 'register' ? 0 : 8;
    const old = registers.low(register);
    registers.set(register, old ^ ((old ^ (low << shift)) & (maskOf(size) << shift)), registers.high(register));
  }
}
