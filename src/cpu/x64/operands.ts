/** A decoded x86-64 instruction, and how its operands are read and written. Values travel as halves: see int64.ts. */
import type { Instruction } from '../blocks.js';
import { add, halves, shiftLeft, signExtend, toAddress, toBigInt, upper } from '../int64.js';
import { highSlot, lowSlot, type RegisterIndex } from '../registers.js';
import type { Access } from '../stop.js';
import { NO_REGISTER, type X64 } from './cpu.js';

/** `high-byte` is AH, CH, DH or BH. */
type OperandKind = 'register' | 'high-byte' | 'memory' | 'immediate' | 'vector';

export class Operand {
  /** An immediate, or the displacement of an address. */
  low = 0;
  high = 0;
  /** The address is cut to 32 bits. */
  shortAddress = false;
  /** The address must be a multiple of 16. */
  aligned = false;
  /** The address has 64 bits, and its displacement fits the low half. */
  isSimple = false;
  // Worked out once, for speed.
  readonly baseLow: RegisterIndex;
  readonly baseHigh: RegisterIndex;
  readonly indexLow: RegisterIndex;
  readonly indexHigh: RegisterIndex;
  readonly factor: number;
  /** The bits of the low half that belong to the operand. */
  readonly mask: number;

  constructor(
    readonly kind: OperandKind,
    /** In bytes. */
    readonly size: number,
    /** Also the base of an address. */
    readonly register = NO_REGISTER,
    readonly index = NO_REGISTER,
    /** The index is shifted left by this. */
    readonly scale = 0,
  ) {
    this.baseLow = lowSlot(register);
    this.baseHigh = highSlot(register);
    this.indexLow = lowSlot(index);
    this.indexHigh = highSlot(index);
    this.factor = 1 << scale;
    this.mask = size >= 4 ? -1 : (1 << (size * 8)) - 1;
  }
}

/** RAX, RCX, RDX or RBX, in any size, for the instructions that use them without naming them. */
export const implicit = (register: number, size: number) => new Operand('register', size, register);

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

export function effectiveAddress({ registers, words }: X64, operand: Operand): number {
  const { baseLow, baseHigh, index } = operand;
  let low = add(words[baseLow], words[baseHigh], operand.low, operand.high, 0);
  if (index !== NO_REGISTER) {
    const high = upper.half;
    low = add(shiftLeft(registers.low(index), registers.high(index), operand.scale), upper.half, low, high, 0);
  }
  if (operand.shortAddress) upper.half = 0;
  return low;
}

export function addressOf(cpu: X64, operand: Operand, access: Access): number {
  const { words } = cpu;
  const base = words[operand.baseLow];
  const index = words[operand.indexLow];
  // Small numbers add up exactly as they are.
  if (operand.isSimple && (words[operand.baseHigh] | words[operand.indexHigh] | ((base | index) >>> 30)) === 0) {
    return base + index * operand.factor + operand.low;
  }
  return toAddress(effectiveAddress(cpu, operand), upper.half, access);
}

/** The 32 highest bits of a value of `size` bytes, so that bit 31 is its sign. */
export const topOf = (low: number, high: number, size: number) => (size === 8 ? high : low << (-8 * size));

// `read` and `write` call as little as they can: a short run is over before V8 has inlined anything.

/** Extended with zeros. */
export function read(cpu: X64, operand: Operand): number {
  const { kind, size } = operand;
  if (kind === 'memory') return cpu.memory.readSized(addressOf(cpu, operand, 'read'), size);
  if (kind === 'immediate') {
    upper.half = operand.high;
    return operand.low;
  }
  const { words } = cpu;
  upper.half = size === 8 ? words[operand.baseHigh] : 0;
  return (kind === 'register' ? words[operand.baseLow] : words[operand.baseLow] >> 8) & operand.mask;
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
  const { kind, size } = operand;
  const { words } = cpu;
  if (kind === 'memory') {
    cpu.memory.writeSized(addressOf(cpu, operand, 'write'), size, low, high);
  } else if (size >= 4) {
    words[operand.baseLow] = low;
    words[operand.baseHigh] = size === 8 ? high : 0;
  } else {
    // Writing 32 bits clears the high half; writing fewer keeps all the rest.
    const shift = kind === 'register' ? 0 : 8;
    words[operand.baseLow] ^= (words[operand.baseLow] ^ (low << shift)) & (operand.mask << shift);
  }
}
