import { expect, test, vi } from 'vitest';
import { Processor } from '../../src/cpu/processor.js';
import { CODE, DATA, machine } from './machine.js';

/** Each counts the UTF-16 units of a string. */
const STRING_LENGTH = {
  x64: '53 31c0 0fb71c41 6685db 7405 48ffc0 ebf2 5b c3',
  aa64: 'a9bf7bf3 aa0003f3 d2800000 78607a61 34000061 91000400 17fffffd a8c17bf3 d65f03c0',
};

test.each(Object.entries(STRING_LENGTH))('usual %s code needs no handler', (architecture, code) => {
  const { memory, call } = machine(architecture, code);
  memory.write(DATA, Buffer.from('BGENV.DAT', 'utf16le'));
  // The first write to a page is left to a handler.
  call(DATA);
  const runHandlers = vi.spyOn(Processor.prototype, 'runHandlers');
  try {
    expect([call(DATA), runHandlers.mock.calls.length]).toEqual([9n, 0]);
  } finally {
    runHandlers.mockRestore();
  }
});

test('code runs as it is now, however much has been translated before it', () => {
  const { memory, call } = machine('x64', '', { budget: 1e8 });
  const count = 6001;
  for (let amount = 1; amount <= 12; amount++) {
    const step = Buffer.of(0x51, 0x59, 0x04, amount).toString('hex'); // push rcx; pop rcx; add al, amount
    memory.write(CODE, Buffer.from(`31c0${step.repeat(count)}c3`, 'hex'));
    expect(call()).toBe(BigInt((count * amount) % 256));
  }
});

test.each([
  ['without WebAssembly', undefined],
  [
    'without room for it',
    {
      Memory: function Memory() {
        throw new RangeError('could not allocate memory');
      },
    },
  ],
])('%s, the handlers do it all', (_, webAssembly) => {
  vi.stubGlobal('WebAssembly', webAssembly);
  try {
    const { memory, call } = machine('x64', STRING_LENGTH.x64);
    memory.write(DATA, Buffer.from('BGENV.DAT', 'utf16le'));
    expect([memory.arena.run, call(DATA)]).toEqual([undefined, 9n]);
  } finally {
    vi.unstubAllGlobals();
  }
});
