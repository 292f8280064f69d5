/**
 * A trace is the processor's loop written out as JavaScript for one path that is taken often, which V8 then compiles.
 * Nothing of the guest's goes into its source but numbers, and it reaches guest memory through a bounded view.
 */
import type { Block, Instruction, InstructionSet, Trace } from './blocks.js';

const LONGEST_TRACE = 128;

const likelyAfter = (block: Block) => (block.falls * 2 > block.runs ? block.fallsTo : block.branchesTo);

function likelyPath(first: Block): Block[] {
  const path: Block[] = [];
  let length = 0;
  let block: Block | undefined = first;
  while (block && !path.includes(block) && length < LONGEST_TRACE && (block === first || !block.loop)) {
    path.push(block);
    length += block.instructions.length;
    block = likelyAfter(block);
  }
  return path;
}

/** Does what `Processor.runBlock` does, and leaves unless the next block of the path is due. */
function blockSource(path: Block[], b: number, { inline }: InstructionSet): string {
  const { instructions, end } = path[b] as Block;
  const next = (b + 1) % path.length;
  const step = (instruction: Instruction, i: number) => {
    const byHandler = `cpu.at = ${instruction.address};
      instruction = block${b}.instructions[${i}];
      instruction.execute(cpu, instruction);
      if (memory.codeEpoch !== epoch) return cpu.abandon(block${b}, ${i + 1});`;
    const { guard, body = byHandler } = inline?.(instruction) ?? {};
    return guard
      ? `if (${guard}) { ${body} } else if (!cpu.step(block${b}, ${i})) return cpu.abandon(block${b}, ${i + 1});`
      : body;
  };
  return `cpu.pc = ${end};
    ${instructions.map(step).join('\n')}
    cpu.executed += ${instructions.length};
    if ((cpu.budget -= ${instructions.length}) <= 0) return block${b};
    if (cpu.pc !== ${path[next]?.start} || block${next}.epoch !== epoch) return block${b};`;
}

let serial = 0;

export function traceFrom(first: Block, instructionSet: InstructionSet): Trace | undefined {
  const path = likelyPath(first);
  // V8 shares what it learns between functions with the same source, so each has a name of its own.
  const source = `'use strict';
    const [${path.map((_, b) => `block${b}`)}] = path;
    return function trace${serial++}(cpu, memory, epoch) {
      const { words } = cpu, vectors = cpu.vectors.words, { view, pages } = memory;
      let instruction, address, low, high, bLow, bHigh, result, carries;
      do {
        ${path.map((_, b) => blockSource(path, b, instructionSet)).join('\n')}
      } while (${first.loop === undefined});
      return block${path.length - 1};
    };`;
  try {
    return new Function('path', source)(path);
  } catch (error) {
    // Node was told not to make code from strings.
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}
