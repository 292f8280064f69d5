import { getOrCreate } from '../base/cache.js';
import type { Block, BlockCache, Instruction } from './blocks.js';
import { FastPath } from './fast-path.js';
import { toBigInt, toNumber, upper } from './int64.js';
import { skipRounds } from './loops.js';
import type { Memory } from './memory.js';
import { Registers, Vectors } from './registers.js';
import { CpuStop, exception } from './stop.js';
import { WHOLE_BLOCK } from './wasm/layout.js';

/** Runs in place of guest code. What it returns is the result of the guest's call. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function with no result needs no return statement
export type HostFunction = (cpu: Processor) => number | bigint | void;

/** The I/O ports of x86. Where nothing answers, a read gives all ones. */
export interface Devices {
  readPort?(port: number, size: number): number;
  writePort?(port: number, size: number, value: number): void;
}

export interface ProcessorConfig {
  /** The stack grows down from here. The caller maps it. */
  stackTop: number;
  /** How many instructions may run. Those that are slow to interpret count as several. */
  budget: number;
  /** Host functions by address, mapped or not. */
  traps: ReadonlyMap<number, HostFunction>;
  devices?: Devices;
  /** Leaves out the fast path. Only the speed depends on it. */
  handlersOnly?: boolean;
}

/** Where a function that the host called returns to. Not 0, so that a jump to a null pointer is still a fault. */
export const RETURN_TO_HOST = 0x7fff_fff0;
const DEEPEST_NESTING = 64;
/** A fill or copy that is done in one go costs an instruction for this many bytes. */
const BYTES_PER_INSTRUCTION = 32;
/** What it costs to decode an instruction or to check it again, so that code which keeps changing ends in time too. */
const LOAD_COST = 64;
/** Of a declared program, so many are loaded free: the budget must not depend on whether it has run before. */
const FREE_LOADS = 100_000;
/** What calculating with BigInt costs, for each 64 bits. */
const BIGINT_COST = 32;

const fastPaths = new WeakMap<Memory, FastPath>();

/** What the architectures share: registers, calls in both directions, and the loop that runs instructions. */
export abstract class Processor {
  /** How many more instructions may run. The host may charge its own work to it, or top it up. */
  budget: number;
  executed = 0;
  /** While a block runs, the address after it, unless a branch has been taken. */
  pc = 0;
  /** The address of the instruction or host function that is running. */
  at = 0;
  readonly registers: Registers;
  readonly vectors: Vectors;
  readonly devices: Devices;
  private readonly traps: ReadonlyMap<number, HostFunction>;
  private readonly fastPath: FastPath | undefined;
  private nesting = 0;
  private loaded = 0;

  constructor(
    readonly memory: Memory,
    config: ProcessorConfig,
    private readonly blocks: BlockCache,
  ) {
    this.registers = new Registers(memory);
    this.vectors = new Vectors(memory);
    this.budget = config.budget;
    this.traps = config.traps;
    this.devices = config.devices ?? {};
    const run = config.handlersOnly ? undefined : memory.arena.run;
    this.fastPath = run && getOrCreate(fastPaths, memory, () => new FastPath(memory, run));
  }

  /** As the fast path keeps them: see wasm/layout.ts. */
  abstract flags: number;
  /** In a host function: where its caller goes on. */
  abstract get returnAddress(): number;
  /** In a host function: the halves of an argument. */
  protected abstract readArgument(index: number): number;
  /** Passes the arguments, and RETURN_TO_HOST as the return address. */
  protected abstract prepareCall(args: readonly (number | bigint)[]): void;
  protected abstract returnToCaller(): void;

  /** A pointer or a size. Inexact above 2^53. */
  argument(index: number): number {
    return toNumber(this.readArgument(index), upper.half);
  }

  /** For arguments of 32 bits or fewer, above which a caller may leave anything. */
  argument32(index: number): number {
    return this.readArgument(index) >>> 0;
  }

  argument64(index: number): bigint {
    return toBigInt(this.readArgument(index), upper.half);
  }

  /** Calls a guest function. However that ends, the registers are as before, so a host function may call it too. */
  call(address: number, args: readonly (number | bigint)[] = []): bigint {
    if (this.nesting === DEEPEST_NESTING) throw exception(`more than ${DEEPEST_NESTING} nested calls from the host`);
    const { pc, at } = this;
    const words = this.registers.words.slice();
    const vectors = this.vectors.words.slice();
    this.nesting++;
    try {
      this.prepareCall(args);
      this.run(address);
      // Both conventions return in the first register.
      return this.registers.value(0);
    } finally {
      this.nesting--;
      this.pc = pc;
      this.at = at;
      this.registers.words.set(words);
      this.vectors.words.set(vectors);
    }
  }

  /** Runs from `start` with the registers as they are, until RETURN_TO_HOST is reached. */
  run(start: number): void {
    let last: Block | undefined;
    this.pc = start;
    try {
      while (this.pc !== RETURN_TO_HOST) {
        this.at = this.pc;
        if (this.budget <= 0) throw new CpuStop({ kind: 'budget' });
        const hostFunction = this.traps.get(this.pc);
        if (hostFunction) this.callHost(hostFunction);
        else last = this.runFrom(this.blocks.current(this.memory, this.pc) ?? this.loadBlock(), last);
      }
    } catch (error) {
      if (error instanceof CpuStop) error.locate(this.at);
      throw error;
    }
  }

  chargeBytes(length: number): void {
    this.budget -= Math.ceil(length / BYTES_PER_INSTRUCTION);
  }

  chargeBigInt(bits = 64): void {
    this.budget -= (bits >> 6) * BIGINT_COST;
  }

  /** Nothing can end a branch to itself, so there is no need to wait for that. */
  branch(from: number, to: number): void {
    if (to === from) this.budget = 0;
    this.pc = to;
  }

  private callHost(hostFunction: HostFunction): void {
    const result = hostFunction(this);
    if (result !== undefined) this.registers.setValue(0, result);
    this.budget--;
    this.returnToCaller();
  }

  /** Gives the last block that ran. */
  private runFrom(block: Block, previous: Block | undefined): Block {
    const { fastPath } = this;
    if (block.loop && block !== previous) this.chargeBytes(skipRounds(block.loop, block, this.registers, this.memory));
    if (!fastPath) return this.runHandlers(block, 0);
    const left = fastPath.run(this, block, this.blocks.instructionSet.translate);
    return left === WHOLE_BLOCK ? fastPath.lastBlock : this.runHandlers(fastPath.lastBlock, left);
  }

  private runHandlers(block: Block, first: number): Block {
    const { memory } = this;
    const { instructions } = block;
    const epoch = memory.codeEpoch;
    let done = first;
    this.pc = block.end;
    // After a write to code, the rest of the block may have changed.
    while (done < instructions.length && memory.codeEpoch === epoch) {
      const instruction = instructions[done++] as Instruction;
      this.at = instruction.address;
      instruction.execute(this, instruction);
    }
    if (done < instructions.length) this.pc = (instructions[done] as Instruction).address;
    this.executed += done;
    this.budget -= done;
    return block;
  }

  private loadBlock(): Block {
    this.memory.check('execute', this.pc, 1);
    const block = this.blocks.load(this.memory, this.pc);
    const { length } = block.instructions;
    this.loaded += length;
    if (!this.memory.runsDeclaredProgram || this.loaded > FREE_LOADS) this.budget -= length * LOAD_COST;
    return block;
  }
}
