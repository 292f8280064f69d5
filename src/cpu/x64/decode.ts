/** Turns bytes into an x86-64 instruction (Intel's manual, volume 2, chapter 2). */
import { add, maskOf, signExtend, upper } from '../int64.js';
import type { Memory } from '../memory.js';
import { CpuStop } from '../stop.js';
import { bswap } from './bits.js';
import { NO_REGISTER, RAX, RBP, RCX, RDX, RSP } from './cpu.js';
import { BRANCHES, leave, pop, push } from './moves.js';
import { nameOf } from './names.js';
import { type Operand, operandOf, type X64Instruction } from './operands.js';
import { STRING_INSTRUCTIONS } from './strings.js';
import { popf, pushf, readPort, writePort } from './system.js';
import { entriesFor, type OpcodeEntry } from './table.js';

const LONGEST_INSTRUCTION = 15;
const REX_W = 8;
const REX_R = 4;
const REX_X = 2;
const REX_B = 1;
/** LOCK means nothing to a single processor, and UEFI's segments all start at 0. */
const IGNORED_PREFIXES = new Set([0xf0, 0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65]);
const NEVER_16_BITS = new Set([...BRANCHES, push, pop, leave, pushf, popf, bswap]);
/** With a prefix, the fences and MOVNTI are other instructions. */
const TAKE_NO_PREFIX = new Set([0x0fae, 0x0fc3]);
const FIXED_SIZES: Record<string, number> = { b: 1, w: 2, d: 4, q: 8, x: 16, u: 16 };
const NO_OPERAND = operandOf('immediate', 0);

class Decoder {
  private next: number;
  private rex = 0;
  private repeat = 0;
  private shortOperands = false;
  private shortAddress = false;
  private opcode = 0;
  private modRm = 0;
  private memoryOperand: Operand | undefined = undefined;
  /** An operand that counts from the instruction's end, which is known last. */
  private relative: Operand | undefined = undefined;

  constructor(
    private readonly memory: Memory,
    private readonly address: number,
  ) {
    this.next = address;
  }

  decode(): X64Instruction {
    this.opcode = this.prefixesAndByte();
    if (this.opcode === 0x0f) this.opcode = 0x0f00 | this.take(1);
    const { handler, operands } = this.entry();
    const branches = BRANCHES.has(handler) || STRING_INSTRUCTIONS.has(handler);
    // No compiler emits 16-bit stacks and branches, or 32-bit string pointers.
    const isShort = this.shortOperands && !(this.rex & REX_W);
    if (isShort && NEVER_16_BITS.has(handler)) throw this.unknown();
    if (this.shortAddress && branches && !operands.includes('Jd')) throw this.unknown();
    if ((this.shortOperands || this.repeat) && TAKE_NO_PREFIX.has(this.opcode)) throw this.unknown();
    // Ports are at most 32 bits wide.
    if (handler === readPort || handler === writePort) this.rex = 0;

    const a = this.operand(operands[0]);
    const b = this.operand(operands[1]);
    const c = this.operand(operands[2]);
    const { address, next, opcode, repeat, relative } = this;
    if (relative) {
      relative.low = add(relative.low, relative.high, next, 0, 0);
      relative.high = upper.half;
    }
    return { execute: handler, address, next, branches, opcode, repeat, a, b, c };
  }

  private prefixesAndByte(): number {
    for (;;) {
      const byte = this.take(1);
      const isRex = (byte & 0xf0) === 0x40;
      if (byte === 0x66) this.shortOperands = true;
      else if (byte === 0x67) this.shortAddress = true;
      else if (byte === 0xf2 || byte === 0xf3) this.repeat = byte;
      else if (!isRex && !IGNORED_PREFIXES.has(byte)) return byte;
      // REX counts only right before the opcode.
      this.rex = isRex ? byte : 0;
    }
  }

  private entry(): OpcodeEntry {
    const entries = entriesFor(this.repeat || (this.shortOperands ? 0x66 : 0), this.opcode) ?? [];
    if (entries[0]?.hasModRm) this.modRm = this.take(1);
    const names = this.modRm >= 0xc0 ? 'register' : 'memory';
    const reg = (this.modRm >> 3) & 7;
    const entry = entries.find(({ extension = reg, needs = names }) => extension === reg && needs === names);
    if (!entry) throw this.unknown();
    return entry;
  }

  private operand(notation: string | undefined): Operand {
    if (notation === undefined) return NO_OPERAND;
    const place = notation.charAt(0);
    const size = this.sizeOf(notation.charAt(1));
    switch (place) {
      case 'G':
        return this.register(this.extended(this.modRm >> 3, REX_R), size);
      case 'V':
        return operandOf('vector', size, this.extended(this.modRm >> 3, REX_R));
      case 'Z':
        return this.register(this.extended(this.opcode, REX_B), size);
      case 'A':
        return this.register(RAX, size);
      case 'C':
        return this.register(RCX, size);
      case 'D':
        return this.register(RDX, size);
      case '1':
        return { ...operandOf('immediate', size), low: 1 };
      case 'I':
        return this.withNumber(operandOf('immediate', size), Math.min(size, 4));
      case 'K':
        return this.withNumber(operandOf('immediate', size), size);
      case 'S':
        return this.withNumber(operandOf('immediate', size), 1);
      case 'J':
        this.relative = this.withNumber(operandOf('immediate', 8), size);
        return this.relative;
      case 'O':
        return this.withNumber(this.memoryAt(size), this.shortAddress ? 4 : 8);
    }
    if (this.modRm >= 0xc0) {
      const register = this.extended(this.modRm, REX_B);
      return place === 'W' || place === 'U' ? operandOf('vector', size, register) : this.register(register, size);
    }
    this.memoryOperand ??= this.modRmAddress(size);
    this.memoryOperand.aligned = notation.endsWith('x');
    return this.memoryOperand;
  }

  private sizeOf(letter: string): number {
    return FIXED_SIZES[letter] ?? (this.rex & REX_W ? 8 : letter === 'v' && this.shortOperands ? 2 : 4);
  }

  /** A register's number: three bits of a field, and one of REX. */
  private extended(field: number, rexBit: number): number {
    return (field & 7) | (this.rex & rexBit ? 8 : 0);
  }

  private register(number: number, size: number): Operand {
    const isHighByte = size === 1 && this.rex === 0 && number >= 4;
    return isHighByte ? operandOf('high-byte', 1, number - 4) : operandOf('register', size, number);
  }

  private memoryAt(size: number, base = NO_REGISTER): Operand {
    const operand = operandOf('memory', size, base);
    operand.shortAddress = this.shortAddress;
    return operand;
  }

  private modRmAddress(size: number): Operand {
    const mod = this.modRm >> 6;
    const hasSib = (this.modRm & 7) === RSP;
    const sib = hasSib ? this.take(1) : this.modRm;
    const hasBase = mod !== 0 || (sib & 7) !== RBP;
    const base = hasBase ? this.extended(sib, REX_B) : NO_REGISTER;
    const index = hasSib ? this.extended(sib >> 3, REX_X) : RSP;
    const operand = this.memoryAt(size, base);
    if (index !== RSP) operand.index = index;
    if (hasSib) operand.scale = sib >> 6;
    if (!hasSib && !hasBase) this.relative = operand;
    return mod === 0 && hasBase ? operand : this.withNumber(operand, mod === 1 ? 1 : 4);
  }

  /** Gives the operand the signed number in the next bytes. */
  private withNumber(operand: Operand, length: number): Operand {
    const low = this.take(length);
    operand.low = length === 8 ? low : signExtend(low, length * 8);
    operand.high = length === 8 ? upper.half : operand.low >> 31;
    if (operand.kind === 'immediate' && operand.size < 8) {
      operand.low &= maskOf(operand.size);
      operand.high = 0;
    }
    return operand;
  }

  private take(length: number): number {
    const at = this.next;
    if (at + length - this.address > LONGEST_INSTRUCTION) throw this.unknown();
    this.next += length;
    return this.memory.readSized(at, length, 'execute');
  }

  /** Its length is unknown too, so a few more bytes are shown. */
  private unknown(): CpuStop {
    const taken = this.next - this.address;
    const length = this.memory.isMapped(this.next, 4) ? taken + 4 : taken;
    const bytes = this.memory.read(this.address, length).toString('hex');
    return new CpuStop({ kind: 'unknown-instruction', bytes, name: nameOf(bytes) });
  }
}

export const decode = (memory: Memory, address: number) => new Decoder(memory, address).decode();
