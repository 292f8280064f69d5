import fc from 'fast-check';
import { expect, test } from 'vitest';
import { branchForms } from '../../src/cpu/aa64/control.js';
import { calculatingForms } from '../../src/cpu/aa64/decode.js';
import { fixedBits } from '../../src/cpu/aa64/form.js';
import { transferForms } from '../../src/cpu/aa64/transfers.js';
import { allForms, parseEncoding } from '../../src/cpu/x64/table.js';
import { runs } from '../support/fuzz.js';
import { CODE, DATA, END, machine, outcomeOf } from './machine.js';

const bytes = (minLength, maxLength) => fc.uint8Array({ minLength, maxLength }).map((each) => Buffer.from(each));
const oneOf = (values) => fc.noBias(fc.constantFrom(...values));

const x64Instruction = fc
  .tuple(oneOf(allForms().map(([encoding]) => parseEncoding(encoding))), fc.nat(15), fc.nat(31), bytes(1, 2))
  .map(([{ prefix, opcode, count }, variant, rex, tail]) => {
    const prefixes = [prefix, rex < 16 ? 0x40 + rex : 0, opcode >> 8].filter(Boolean);
    return Buffer.from([...prefixes, opcode + (variant % count), ...tail]);
  });

const aarch64Instruction = fc
  .tuple(
    oneOf([...calculatingForms(), ...transferForms(), ...branchForms()].map(([pattern]) => fixedBits(pattern))),
    fc.noBias(fc.integer()),
  )
  .map(([{ mask, value }, bits]) => Buffer.from(Int32Array.of((bits & ~mask) | value).buffer));

/** Random bytes seldom get far, so most programs are made of known opcodes. */
const programs = (instruction) =>
  fc.oneof(bytes(1, 64), {
    weight: 4,
    arbitrary: fc.array(instruction, { minLength: 1, maxLength: 8 }).map((all) => Buffer.concat(all)),
  });

const register = fc.oneof(
  { weight: 4, arbitrary: fc.integer({ min: DATA, max: END }) },
  fc.nat(70),
  fc.bigInt(0n, 2n ** 64n - 1n),
);

test.each([
  ['x64', 16, x64Instruction],
  ['aa64', 31, aarch64Instruction],
])(
  'any %s code ends in an outcome, the same on the fast path as through the handlers',
  (architecture, count, instruction) => {
    const registers = fc.array(register, { minLength: count, maxLength: count });
    fc.assert(
      fc.property(programs(instruction), registers, (code, values) => {
        const [plain, fast] = [true, false].map((handlersOnly) => {
          const { cpu, memory } = machine(architecture, code, { budget: 5000, handlersOnly });
          for (const [number, value] of values.entries()) cpu.registers.setValue(number, value);
          const outcome = outcomeOf(() => cpu.run(CODE));
          // Those that a program can name.
          const named = architecture === 'x64' ? 16 : 32;
          const [words, vectors] = [cpu.registers.words.slice(0, named * 2), cpu.vectors.words.slice(0, named * 4)];
          const state = [words.join(), vectors.join(), cpu.rflags, cpu.nzcv, cpu.executed];
          return { outcome, state, bytes: memory.read(CODE, END - CODE) };
        });
        expect([fast.outcome, fast.state]).toEqual([plain.outcome, plain.state]);
        expect(fast.bytes.equals(plain.bytes)).toBe(true);
      }),
      runs(200),
    );
  },
);
