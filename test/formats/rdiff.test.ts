import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { seededBytes } from '../../src/base/checksums.js';
import { applyDelta } from '../../src/formats/rdiff.js';
import { rdiffDelta } from '../support/descriptions.js';
import { mutated, runs } from '../support/fuzz.js';

const BASE = seededBytes('base', 70_000);
const ROOM = 1 << 20;
const apply = (delta, room = ROOM) => applyDelta(Bytes.of(delta), Bytes.of(BASE), room);

const literal = fc.integer({ min: 1, max: 70_000 }).map((size) => seededBytes('literal', size));
const copy = fc.tuple(fc.nat(34_999), fc.integer({ min: 1, max: 35_000 }));

it('any part of the result is what the commands give', () => {
  const property = fc.property(fc.array(fc.oneof(literal, copy)), fc.nat(), fc.nat(), (commands, a, b) => {
    const parts = commands.map((item) => (Array.isArray(item) ? BASE.subarray(item[0], item[0] + item[1]) : item));
    const wanted = Buffer.concat(parts);
    const { data, problem, truncated } = apply(rdiffDelta(commands));
    const [from, to] = [a, b].map((at) => at % (wanted.length + 1)).sort((x, y) => x - y);
    expect([data.size, problem, truncated]).toEqual([wanted.length, undefined, false]);
    expect(data.read(from, to - from).equals(wanted.subarray(from, to))).toBe(true);
  });
  fc.assert(property, runs(40));
});

it.each([
  ['without its end', rdiffDelta([[0, 9]]).subarray(0, -1), { truncated: true, problem: undefined }, 9],
  ['cut within a literal', rdiffDelta([Buffer.from('abcdef')]).subarray(0, -3), { truncated: true }, 4],
  ['that copies too much', rdiffDelta([[69_990, 20]]), { problem: expect.stringContaining('beyond') }, 10],
  ['with an unknown command', Buffer.from('7273023660', 'hex'), { problem: expect.stringContaining('unknown') }, 0],
  ['of another format', Buffer.from('hello'), { problem: 'it is no rdiff delta' }, 0],
])('a delta %s gives what there is', (_name, delta, expected, size) => {
  const patched = apply(delta);
  expect(patched).toMatchObject(expected);
  expect(patched.data.size).toBe(size);
});

it('a delta that blows up stops just beyond the room', () => {
  expect(apply(rdiffDelta(Array(10_000).fill([0, 70_000])), 100_000).data.size).toBe(140_000);
});

it('a damaged delta ends at once, with a result that can be read', () => {
  const sample = rdiffDelta([Buffer.from('abc'), [5, 300], Buffer.alloc(80), [66_000, 2]]);
  const property = fc.property(mutated(sample), (delta) => {
    const { data } = apply(delta);
    expect(data.read().length).toBeLessThanOrEqual(ROOM + BASE.length);
  });
  fc.assert(property, runs(300));
});
