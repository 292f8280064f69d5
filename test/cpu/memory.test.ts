import { expect, test } from 'vitest';
import { Memory } from '../../src/cpu/index.js';
import { outcomeOf } from './machine.js';

function twoPages() {
  const memory = new Memory(0x8000);
  memory.map(0x1000, 0x2000);
  return memory;
}

test('values are little-endian, and may cross pages', () => {
  const memory = twoPages();
  memory.writeU64(0x1ffd, 0x8877_6655_4433_2211n);
  expect(memory.read(0x1ffd, 8).toString('hex')).toBe('1122334455667788');
  expect([memory.readU8(0x2004), memory.readU16(0x1fff), memory.readU32(0x2001)]).toEqual([0x88, 0x4433, 0x8877_6655]);
  memory.writeU64(0x1000, 2 ** 40 + 2 ** 31);
  expect(memory.readPointer(0x1000)).toBe(2 ** 40 + 2 ** 31);
});

test.each([
  ['below', 0xfff, 0xfffn],
  ['across the end of', 0x2ffe, 0x3000n],
  ['beyond the limit of', 0x8000, 0x8000n],
  ['4 GiB above', 2 ** 32 + 0x1000, 0x1_0000_1000n],
  ['at a negative distance from', 0x1000 - 2 ** 32, 0xffff_ffff_0000_1000n],
])('an access %s what is mapped is a fault that names the first wild byte', (_, at, address) => {
  const memory = twoPages();
  for (const read of [() => memory.readU32(at), () => memory.read(at, 4), () => memory.copy(0x1000, at, 4)]) {
    expect(outcomeOf(read)).toMatchObject({ kind: 'fault', access: 'read', address });
  }
  for (const write of [() => memory.writeU32(at, 1), () => memory.fill(at, 4, 1), () => memory.copy(at, 0x1000, 4)]) {
    expect(outcomeOf(write)).toMatchObject({ kind: 'fault', access: 'write', address });
  }
});

test('a page keeps its bytes when mapped twice, and loses them at a reset', () => {
  const memory = twoPages();
  memory.writeU16(0x1fff, 0x0707);
  memory.map(0x1000, 1);
  expect(memory.readU16(0x1fff)).toBe(0x0707);
  memory.reset();
  expect(memory.isMapped(0x1fff, 1)).toBe(false);
  memory.map(0x1000, 0x2000);
  expect(memory.readU16(0x1fff)).toBe(0);
});

test('pages can be supplied when they are first touched', () => {
  const memory = new Memory(0x8000);
  memory.onUnmapped = (address) => {
    if (address >= 0x3000) return;
    memory.map(address, 1);
    memory.fill(address & ~0xfff, 0x1000, address >> 12);
  };
  expect(memory.readU16(0x1fff)).toBe(0x0201);
  expect(outcomeOf(() => memory.readU16(0x2fff))).toMatchObject({ kind: 'fault', address: 0x3000n });
});
