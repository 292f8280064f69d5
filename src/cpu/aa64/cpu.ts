/** The state of an AArch64 processor, and the AAPCS64 calling convention (UEFI 2.10, section 2.3.6.4). */
import type { BlockCache } from '../blocks.js';
import { fromValue, halves, toAddress, toBigInt, toNumber, upper } from '../int64.js';
import type { Memory } from '../memory.js';
import { holds, IF, withOpposite } from '../micro-ops.js';
import { Processor, type ProcessorConfig, RETURN_TO_HOST } from '../processor.js';
import { ALWAYS } from '../wasm/layout.js';

export const LR = 30;
const SP = 31;
/** In most instructions, number 31 is not SP but the zero register. That reads from one place and writes to another. */
const ZERO = 32;
const DISCARD = 33;

export const source = (number: number) => (number === 31 ? ZERO : number);
export const target = (number: number) => (number === 31 ? DISCARD : number);

/** EQ, CS, MI, VS, HI, GE and GT, each with its opposite; then AL, twice. */
export const CONDITIONS = [IF.Z, IF.C, IF.N, IF.V, IF.C & ~IF.Z, ~(IF.N ^ IF.V), ~((IF.N ^ IF.V) | IF.Z)]
  .flatMap(withOpposite)
  .concat(ALWAYS, ALWAYS);

const ARGUMENT_REGISTERS = 8;

/** `wide` is 1 for an X register, and 0 for its low half, the W register. */
export class AArch64 extends Processor {
  nzcv = 0;
  /** The interrupt masks, which a program can set and read back to no effect. */
  daif = 0;
  /** Whether an exclusive load awaits its store. */
  exclusive = false;

  constructor(memory: Memory, config: ProcessorConfig, blocks: BlockCache) {
    super(memory, config, blocks);
    this.registers.setValue(SP, config.stackTop);
  }

  read(register: number, wide: number): number {
    return halves(this.registers.low(register), wide ? this.registers.high(register) : 0);
  }

  write(register: number, wide: number, low: number, high: number): void {
    this.registers.set(register, low, wide ? high : 0);
  }

  readBigInt(register: number, wide: number): bigint {
    this.chargeBigInt();
    return toBigInt(this.read(register, wide), upper.half);
  }

  writeBigInt(register: number, wide: number, value: bigint): void {
    this.write(register, wide, fromValue(value), upper.half);
  }

  readVector(register: number): bigint {
    this.chargeBigInt(128);
    return this.vectors.value(register);
  }

  /** Clears all above `width` bits. */
  writeVector(register: number, width: number, value: bigint): void {
    this.vectors.setValue(register, BigInt.asUintN(width, value));
  }

  holds(condition: number): boolean {
    return holds(CONDITIONS[condition] as number, this.nzcv);
  }

  get flags(): number {
    return this.nzcv;
  }

  set flags(flags: number) {
    this.nzcv = flags;
  }

  get returnAddress(): number {
    return toNumber(this.read(LR, 1), upper.half);
  }

  protected returnToCaller(): void {
    this.pc = toAddress(this.read(LR, 1), upper.half, 'execute');
  }

  protected readArgument(index: number): number {
    if (index < ARGUMENT_REGISTERS) return this.read(index, 1);
    return this.memory.readSized(this.stackPointer + (index - ARGUMENT_REGISTERS) * 8, 8);
  }

  protected prepareCall(args: readonly (number | bigint)[]): void {
    const top = (this.stackPointer - Math.max(args.length - ARGUMENT_REGISTERS, 0) * 8) & ~15;
    args.forEach((value, index) => {
      if (index < ARGUMENT_REGISTERS) this.registers.setValue(index, value);
      else this.memory.writeU64(top + (index - ARGUMENT_REGISTERS) * 8, value);
    });
    this.registers.setValue(SP, top);
    this.registers.setValue(LR, RETURN_TO_HOST);
  }

  private get stackPointer(): number {
    return toAddress(this.read(SP, 1), upper.half, 'read');
  }
}
