/** Runs blocks as micro-operations, in WebAssembly. That is fast from the first run on, as JavaScript is not. */
import type { Arena } from './arena.js';
import type { Block, Translate } from './blocks.js';
import { maskOf } from './int64.js';
import type { Memory } from './memory.js';
import { branch, constant, type MicroOp, microOp } from './micro-ops.js';
import { BLOCKS, DIRECTORY, DIRECTORY_MASK, Field, GUEST, Header, KEEP_UPPER, Op, State, ZERO } from './wasm/layout.js';

/** What a run needs of a processor besides its registers. */
interface Runner {
  pc: number;
  budget: number;
  executed: number;
  flags: number;
}

const LEAVE = microOp(Op.Leave, 8, ZERO, ZERO, constant(0));
const LARGEST_BUDGET = 2 ** 30;

export class FastPath {
  private readonly words: Int32Array;
  /** Where each block's header is, and where the next one goes, in words. */
  private readonly headers = new Map<Block, number>();
  private top = BLOCKS / 4;
  private blocks: Block[] = [];

  constructor(
    private readonly memory: Memory,
    private readonly enter: NonNullable<Arena['run']>,
  ) {
    this.words = new Int32Array(memory.arena.buffer, 0, GUEST / 4);
  }

  /** The block in which the last run ended. */
  get lastBlock(): Block {
    return this.blocks[this.words[State.Block] as number] as Block;
  }

  /** Runs a block and those that follow it. Gives WHOLE_BLOCK, or the index at which handlers must finish the last. */
  run(cpu: Runner, block: Block, translate: Translate): number {
    const { words } = this;
    const header = this.headers.get(block) ?? this.place(block, translate);
    words[header + Header.Epoch] = block.epoch;
    // A loop that may be done in one go is reached only through the processor.
    if (block.loop === undefined) words[DIRECTORY / 4 + (block.start & DIRECTORY_MASK)] = header * 4;
    const budget = Math.max(0, Math.min(cpu.budget, LARGEST_BUDGET));
    words[State.Budget] = budget;
    words[State.Flags] = cpu.flags;
    const left = this.enter(header * 4, this.memory.codeEpoch, this.memory.limit);
    const executed = budget - (words[State.Budget] as number);
    cpu.budget -= executed;
    cpu.executed += executed;
    cpu.flags = words[State.Flags] as number;
    cpu.pc = words[State.Pc] as number;
    return left;
  }

  private place(block: Block, translate: Translate): number {
    const { words } = this;
    const { instructions, start, end } = block;
    const header = this.top;
    this.top += Header.Count;
    let last = LEAVE;
    for (const [index, instruction] of instructions.entries()) {
      for (last of translate(instruction) ?? [LEAVE]) this.append(last, index);
    }
    if (last.op < Op.Branch) this.append(branch(constant(end)), 0);
    if (this.top > words.length) {
      this.clear();
      return this.place(block, translate);
    }
    words[header + Header.Id] = this.blocks.push(block) - 1;
    words[header + Header.Start] = start;
    words[header + Header.End] = end;
    words[header + Header.Instructions] = instructions.length;
    words[header + Header.FellTo] = words[header + Header.BranchedTo] = header * 4;
    this.headers.set(block, header);
    return header;
  }

  /** What does not fit is dropped, since `words` ends where guest memory begins. */
  private append({ op, size, d, a, b, option, step }: MicroOp, instruction: number): void {
    const { words, top } = this;
    words[top + Field.Op] = op;
    words[top + Field.Size] = size;
    words[top + Field.D] = d * 8;
    words[top + Field.A] = a * 8;
    words[top + Field.B] = b.index * 8;
    words[top + Field.Shift] = b.scale;
    words[top + Field.Low] = b.low;
    words[top + Field.High] = b.high;
    words[top + Field.Mask] = maskOf(size);
    words[top + Field.MaskHigh] = size === 8 ? -1 : 0;
    words[top + Field.Kept] = option & KEEP_UPPER ? ~maskOf(size) : 0;
    words[top + Field.Option] = option;
    words[top + Field.Instruction] = instruction;
    words[top + Field.Step] = step;
    this.top += Field.Count;
  }

  private clear(): void {
    this.words.fill(0, DIRECTORY / 4, DIRECTORY / 4 + DIRECTORY_MASK + 1);
    this.headers.clear();
    this.top = BLOCKS / 4;
    this.blocks = [];
  }
}
