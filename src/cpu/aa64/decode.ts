/** Turns a word into an AArch64 instruction. */
import type { Instruction } from '../blocks.js';
import type { Memory } from '../memory.js';
import { CpuStop, exception } from '../stop.js';
import { arithmeticForms } from './arithmetic.js';
import { bitForms } from './bits.js';
import { branchForms, systemForms } from './control.js';
import { floatingPointForms } from './floating-point.js';
import { type Form, type Handler, matcher } from './form.js';
import { nameOf } from './names.js';
import { simdFloatForms } from './simd-floats.js';
import { simdIntegerForms } from './simd-integers.js';
import { simdMoveForms } from './simd-moves.js';
import { transferForms } from './transfers.js';

export interface AArch64Instruction extends Instruction {
  execute: Handler;
  readonly word: number;
}

/** The forms that only calculate in registers. */
export const calculatingForms = (): Form[] => [
  ...arithmeticForms(),
  ...bitForms(),
  ...floatingPointForms(),
  ...simdMoveForms(),
  ...simdIntegerForms(),
  ...simdFloatForms(),
];

const matchBranch = matcher(branchForms);
const matchOther = matcher(() => [...transferForms(), ...systemForms(), ...calculatingForms()]);

export function decode(memory: Memory, address: number): AArch64Instruction {
  if (address % 4 !== 0) throw exception('misaligned program counter');
  const word = memory.readSized(address, 4, 'execute');
  const branch = matchBranch(word, address);
  const execute = branch ?? matchOther(word, address);
  if (!execute)
    throw new CpuStop({
      kind: 'unknown-instruction',
      bytes: memory.read(address, 4).toString('hex'),
      name: nameOf(word),
    });
  return { execute, address, next: address + 4, branches: branch !== undefined, word };
}
