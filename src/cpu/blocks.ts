/** Decoded instructions, kept from one run to the next for as long as memory holds the same bytes at the same place. */
import { type BulkLoop, type Effect, recogniseLoop } from './loops.js';
import type { Memory } from './memory.js';
import type { MicroOp } from './micro-ops.js';
import { CpuStop } from './stop.js';

export interface Instruction {
  readonly address: number;
  /** The address of the instruction after it. */
  readonly next: number;
  /** Whether it may set the program counter. */
  readonly branches: boolean;
  execute(cpu: unknown, instruction: Instruction): void;
}

/** Undefined where the instruction is left to its handler. */
export type Translate = (instruction: Instruction) => MicroOp[] | undefined;

export interface InstructionSet<Decoded extends Instruction = Instruction> {
  decode(memory: Memory, address: number): Decoded;
  /** What the instruction does in a loop that begins at `start`, if it can be part of a fill or a copy. */
  effects(instruction: Decoded, start: number): Effect[] | undefined;
  translate(instruction: Decoded): MicroOp[] | undefined;
}

/** Instructions that run one after another: only the last may branch. */
export class Block {
  readonly end: number;
  /** The `codeEpoch` in which memory was last seen to hold its bytes. */
  epoch = 0;

  constructor(
    readonly start: number,
    readonly bytes: Uint8Array,
    readonly instructions: Instruction[],
    readonly loop: BulkLoop | undefined,
  ) {
    this.end = start + bytes.length;
  }
}

const LONGEST_BLOCK = 64;
/** Different programs are loaded at the same address in turn. */
const BLOCKS_PER_ADDRESS = 4;
const MOST_INSTRUCTIONS = 200_000;

export class BlockCache {
  private readonly blocks = new Map<number, Block[]>();
  private instructionCount = 0;

  constructor(readonly instructionSet: InstructionSet) {}

  /** The block at `start`, if it is known to be what memory holds. */
  current(memory: Memory, start: number): Block | undefined {
    const newest = this.blocks.get(start)?.[0];
    return newest?.epoch === memory.codeEpoch ? newest : undefined;
  }

  /** The block that memory holds at `start`. */
  load(memory: Memory, start: number): Block {
    if (this.instructionCount > MOST_INSTRUCTIONS) this.clear();
    const known = this.blocks.get(start) ?? [];
    const block = known.find(({ bytes }) => memory.holds(start, bytes)) ?? this.decode(memory, start);
    if (block !== known[0]) {
      this.blocks.set(start, [block, ...known.filter((other) => other !== block)].slice(0, BLOCKS_PER_ADDRESS));
    }
    memory.watchCode(start, block.bytes.length);
    block.epoch = memory.codeEpoch;
    return block;
  }

  private clear(): void {
    this.blocks.clear();
    this.instructionCount = 0;
  }

  private decode(memory: Memory, start: number): Block {
    let last = this.instructionSet.decode(memory, start);
    const instructions = [last];
    try {
      while (!last.branches && instructions.length < LONGEST_BLOCK) {
        last = this.instructionSet.decode(memory, last.next);
        instructions.push(last);
      }
    } catch (error) {
      // What cannot be decoded stops the program only once the instructions before it have run.
      if (!(error instanceof CpuStop)) throw error;
    }
    this.instructionCount += instructions.length;
    const bytes = new Uint8Array(memory.read(start, last.next - start));
    return new Block(start, bytes, instructions, this.loopOf(instructions, start));
  }

  private loopOf(instructions: Instruction[], start: number): BulkLoop | undefined {
    const effects: Effect[] = [];
    // From the end, since few blocks branch to their own start.
    for (let i = instructions.length - 1; i >= 0; i--) {
      const more = this.instructionSet.effects(instructions[i] as Instruction, start);
      if (!more) return undefined;
      effects.unshift(...more);
    }
    return recogniseLoop(effects);
  }
}
