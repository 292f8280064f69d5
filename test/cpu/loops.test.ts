import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { runs } from '../support/fuzz.js';
import { CODE, DATA, END, machine, outcomeOf } from './machine.js';

const pattern = Buffer.from(Array.from({ length: 0x2000 }, (_, i) => (i * 7 + (i >> 8)) & 0xff));

const upwards = (size) => (bytes, to, from, count) => {
  for (let i = 0; i < count * size; i += size) bytes.copyWithin(to + i, from + i, from + i + size);
};
const downwards = (bytes, to, from, count) => {
  for (let i = count - 1; i >= 0; i--) bytes[to + i] = bytes[from + i];
};
const filling = (size) => (bytes, to, from, count) => {
  for (let i = 0; i < count; i++) bytes.writeUIntLE((DATA + from) % 256 ** size, to + i * size, size);
};

/** Each takes a target, a source or value, and a count above 0. */
const LOOPS = [
  ['x64', 'a byte copy', '31c0 440fb60c02 44880c01 4883c001 4939c0 75ee c3', upwards(1)],
  ['x64', 'a copy downwards', '428a4402ff 42884401ff 49ffc8 75f1 c3', downwards],
  ['x64', 'a word fill', '4a8d0441 4883c102 668951fe 4839c1 75f3 c3', filling(2)],
  ['x64', 'REP MOVSQ', '4889cf 4889d6 4c89c1 f348a5 c3', upwards(8)],
  ['x64', 'REP STOSD', '4889cf 4889d0 4c89c1 f3ab c3', filling(4)],
  ['aa64', 'a byte copy', 'd2800003 38636824 38236804 91000463 eb03005f 54ffff81 d65f03c0', upwards(1)],
  ['aa64', 'a copy downwards', 'd1000442 38626823 38226803 d1000442 b100045f 54ffff81 d65f03c0', downwards],
  ['aa64', 'a copy of words', 'b8404423 b8004403 f1000442 54ffffa1 d65f03c0', upwards(4)],
  ['aa64', 'a byte fill', '8b020003 38001401 eb03001f 54ffffc1 d65f03c0', filling(1)],
];

describe.each(LOOPS)('on %s, %s', (architecture, _, code, reference) => {
  test('writes what it would write round by round, however the ranges overlap', () => {
    const offset = fc.nat(300);
    fc.assert(
      fc.property(offset, offset, fc.integer({ min: 1, max: 200 }), (to, from, count) => {
        const { memory, call } = machine(architecture, code);
        memory.write(DATA, pattern);
        call(DATA + to, DATA + from, count);
        const expected = Buffer.from(pattern);
        reference(expected, to, from, count);
        return memory.read(DATA, pattern.length).equals(expected);
      }),
      runs(30),
    );
  });

  test('runs in one go', () => {
    const { cpu, call } = machine(architecture, code);
    call(DATA, DATA + 0x4000, 2000);
    expect(cpu.executed).toBeLessThan(30);
  });

  test('faults where memory ends', () => {
    const outcome = outcomeOf(() => machine(architecture, code).call(END - 0x100, DATA, 0x200));
    expect(outcome).toMatchObject({ kind: 'fault', access: 'write' });
  });
});

test('a fill that runs into its own code is not done in one go', () => {
  // Fills with RET, which ends the loop at its first byte.
  const { memory, cpu } = machine('x64', '');
  const start = CODE + 0x100;
  memory.write(start, Buffer.from('8811 48ffc1 4c39c1 75f6 f4'.replaceAll(' ', ''), 'hex'));
  cpu.call(start, [CODE, 0xc3, CODE + 0x200]);
  expect(memory.read(start - 1, 3).toString('hex')).toBe('c3c311');
});

test('code that a copy in one go has replaced runs as it is now', () => {
  // Jumps to its fourth argument after a byte copy. The copy's first round is a block of its own, and writes only data.
  const { memory, call } = machine('x64', '31c0 440fb61402 44881401 4883c001 4939c0 75ee 41ffe1');
  const resultAfterCopying = (value) => {
    memory.write(DATA + 0x1010, Buffer.of(0xb8, value, 0, 0, 0, 0xc3)); // mov eax, value; ret
    return call(DATA, DATA + 0x1000, 100, DATA + 0x10);
  };
  expect([1, 2, 3].map(resultAfterCopying)).toEqual([1n, 2n, 3n]);
});
