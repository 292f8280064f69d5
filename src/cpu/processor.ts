import type { Block, BlockCache, Instruction } from './blocks.js';
import { toBigInt, toNumber, upper } from './int64.js';
import { skipRounds } from './loops.js';
import type { Memory } from './memory.js';
import { Registers, Vectors, type Words } from './registers.js';
import { CpuStop, exception } from './stop.js';
import { traceFrom } from './traces.js';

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
  /** How often a block runs before it gets a trace. Only the speed depends on it. */
  traceAfter?: number;
}

/** Where a function that the host called returns to. Not 0, so that a jump to a null pointer is still a fault. */
export const RETURN_TO_HOST = 0x7fff_fff0;
const TRACE_AFTER = 30_000;
const DEEPEST_NESTING = 64;
/** A fill or copy that is done in one go costs an instruction for this many bytes. */
const BYTES_PER_INSTRUCTION = 32;
/** What it costs to decode an instruction or to check it again, so that code which keeps changing ends in time too. */
const LOAD_COST = 64;
/** What calculating with BigInt costs, for each 64 bits. */
const BIGINT_COST = 32;

/** What the architectures share: registers, calls in both directions, and the loop that runs instructions. */
export abstract class Processor {
  /** How many more instructions may run. The host may charge its own work to it, or top it up. */
  budget: number;
  executed = 0;
  /** While a block runs, the address after it, unless a branch has been taken. */
  pc = 0;
  /** The address of the instruction or host function that is running. */
  at = 0;
  readonly registers = new Registers(34);
  /** The same registers, for the handlers that cannot afford a call. */
  readonly words = this.registers.words as Int32Array & Words;
  readonly vectors = new Vectors(33);
  readonly devices: Devices;
  private readonly traps: ReadonlyMap<number, HostFunction>;
  private readonly traceAfter: number;
  private nesting = 0;

  constructor(
    readonly memory: Memory,
    config: ProcessorConfig,
    private readonly blocks: BlockCache,
  ) {
    this.budget = config.budget;
    this.traps = config.traps;
    this.devices = config.devices ?? {};
    this.traceAfter = config.traceAfter ?? TRACE_AFTER;
  }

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
    const words = this.words.slice();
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
      this.words.set(words);
      this.vectors.words.set(vectors);
    }
  }

  /** Runs from `start` with the registers as they are, until RETURN_TO_HOST is reached. */
  run(start: number): void {
    const { memory } = this;
    let block: Block | undefined;
    this.pc = start;
    try {
      while (this.pc !== RETURN_TO_HOST) {
        this.at = this.pc;
        if (this.budget <= 0) throw new CpuStop({ kind: 'budget' });
        block = this.blockAfter(block);
        if (block === undefined) continue;
        if (block.loop !== undefined) this.chargeBytes(skipRounds(block.loop, block, this.registers, memory));
        if (block.trace === undefined && block.runs++ === this.traceAfter) {
          block.trace = traceFrom(block, this.blocks.instructionSet);
        }
        block = block.trace === undefined ? this.runBlock(block) : block.trace(this, memory, block.epoch);
      }
    } catch (error) {
      if (error instanceof CpuStop) error.locate(this.at);
      throw error;
    }
  }

  /** Runs one instruction of a block. False if it wrote to code, so that the rest of the block may have changed. */
  step(block: Block, index: number): boolean {
    const instruction = block.instructions[index] as Instruction;
    const epoch = this.memory.codeEpoch;
    this.at = instruction.address;
    instruction.execute(this, instruction);
    return this.memory.codeEpoch === epoch;
  }

  /** Leaves a block after `count` of its instructions. */
  abandon(block: Block, count: number): Block {
    this.pc = block.instructions[count]?.address ?? this.pc;
    this.executed += count;
    this.budget -= count;
    return block;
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

  private runBlock(block: Block): Block {
    const { memory } = this;
    const { instructions, epoch, end } = block;
    this.pc = end;
    // `step`, without the call.
    for (let i = 0; i < instructions.length; i++) {
      const instruction = instructions[i] as Instruction;
      this.at = instruction.address;
      instruction.execute(this, instruction);
      if (memory.codeEpoch !== epoch) return this.abandon(block, i + 1);
    }
    this.executed += instructions.length;
    this.budget -= instructions.length;
    if (this.pc === end) block.falls++;
    return block;
  }

  /** The block at the program counter. If a host function is there instead, runs it. */
  private blockAfter(previous: Block | undefined): Block | undefined {
    const { pc, memory } = this;
    const likely = pc === previous?.end ? previous.fallsTo : previous?.branchesTo;
    if (likely?.start === pc && likely.epoch === memory.codeEpoch) return likely;

    const hostFunction = this.traps.get(pc);
    if (hostFunction) {
      const result = hostFunction(this);
      if (result !== undefined) this.registers.setValue(0, result);
      this.budget--;
      this.returnToCaller();
      return undefined;
    }
    const block = this.blocks.current(memory, pc) ?? this.loadBlock();
    if (pc === previous?.end) previous.fallsTo = block;
    else if (previous) previous.branchesTo = block;
    return block;
  }

  private loadBlock(): Block {
    this.memory.check('execute', this.pc, 1);
    const block = this.blocks.load(this.memory, this.pc);
    this.budget -= block.instructions.length * LOAD_COST;
    return block;
  }
}
