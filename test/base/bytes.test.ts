import { crc32 as zlibCrc32 } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { crc32, seededBytes } from '../../src/base/checksums.js';
import { RangeSet } from '../../src/base/ranges.js';
import { runs } from '../support/fuzz.js';

const SIZE = 20_000;
const patches = fc.array(fc.record({ at: fc.nat(SIZE), length: fc.nat(9000), zeros: fc.boolean() }), { maxLength: 8 });

function build(list) {
  const plain = Buffer.alloc(SIZE);
  let bytes = Bytes.zeros(SIZE);
  for (const { at, length, zeros } of list) {
    const data = zeros ? Buffer.alloc(length) : seededBytes(`${at}`, length);
    data.copy(plain, at);
    bytes = bytes.with(at, zeros ? Bytes.zeros(length) : Bytes.of(data));
  }
  return { plain, bytes };
}

describe('Bytes', () => {
  it('holds what a buffer with the same patches holds, and has its CRC', () => {
    fc.assert(
      fc.property(patches, fc.nat(SIZE), fc.nat(SIZE), (list, at, length) => {
        const { plain, bytes } = build(list);
        expect(
          bytes
            .slice(at, length)
            .read()
            .equals(plain.subarray(at, at + length)),
        ).toBe(true);
        expect(crc32(bytes)).toBe(zlibCrc32(plain));
      }),
      runs(200),
    );
  });

  it('finds the first and the last difference', () => {
    fc.assert(
      fc.property(patches, patches, (first, second) => {
        const [a, b] = [build(first), build(second)];
        const differs = (byte, index) => byte !== b.plain[index];
        expect(a.bytes.findDifference(b.bytes) ?? -1).toBe(a.plain.findIndex(differs));
        expect(a.bytes.findDifference(b.bytes, 'last') ?? -1).toBe(a.plain.findLastIndex(differs));
      }),
      runs(100),
    );
  });

  it('has the same key again when a patch puts the old bytes back', () => {
    const original = Bytes.of(seededBytes('x', 100));
    const patched = original.with(10, Bytes.zeros(5));
    expect(patched.key).not.toBe(original.key);
    expect(patched.with(10, original.slice(10, 5)).key).toBe(original.key);
  });
});

it('a RangeSet holds the union of its ranges', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(60), fc.nat(9))), (list) => {
      const set = new RangeSet();
      for (const [start, length] of list) set.add(start, start + length);
      for (let at = 0; at < 70; at++) {
        expect(set.within(at, at + 1).length > 0).toBe(
          list.some(([start, length]) => start <= at && at < start + length),
        );
      }
    }),
    runs(100),
  );
});
