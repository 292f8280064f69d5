import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { FormatError, tryParse } from '../../src/base/errors.js';
import {
  decompress,
  decompressFirst,
  decompressStart,
  detectCompression,
} from '../../src/formats/compression/index.js';
import { compressible } from '../support/compressible.js';
import { mutated, runs } from '../support/fuzz.js';

const PLAIN = compressible(2500, 70_000);
const LIMIT = 1 << 20;
/** What each command made of PLAIN: xz 5.4.1, 7-Zip, zstd 1.5.4, and Debian 12's bzip2, lz4 and gzip. */
const MADE = JSON.parse(readFileSync(new URL('../fixtures/compressed.json', import.meta.url), 'utf8'));
const made = (command) => Buffer.from(MADE[command], 'base64');
const unpack = (packed) => decompress(detectCompression(Bytes.of(packed)) ?? 'lzma', Bytes.of(packed), LIMIT);

it.each(Object.keys(MADE))('unpacks what %s makes', (command) => {
  expect(unpack(made(command)).equals(PLAIN)).toBe(true);
});

describe.each(['xz', 'zstd', 'bzip2', 'lz4', 'gzip'])('%s', (format) => {
  const packed = made(format);
  const attempt = (data) => tryParse(() => decompress(format, Bytes.of(data), LIMIT));

  it('reads one stream after another, or just the first', () => {
    const twice = Buffer.concat([packed, packed]);
    expect(unpack(twice).equals(Buffer.concat([PLAIN, PLAIN]))).toBe(true);
    expect(decompressFirst(format, Bytes.of(twice), () => {})).toBe(packed.length);
  });

  it('stops where it is told to, and at its limit', () => {
    expect(decompressStart(format, Bytes.of(packed), 1000).equals(PLAIN.subarray(0, 1000))).toBe(true);
    expect(decompress(format, Bytes.of(packed), PLAIN.length).length).toBe(PLAIN.length);
    expect(() => decompress(format, Bytes.of(packed), PLAIN.length - 1)).toThrow('unpacks to more than');
  });

  it('notices that its last byte is missing', () => {
    expect(attempt(packed.subarray(0, -1)).message).toBe('unexpected end of file');
  });

  it('never gives wrong data for damaged input', () => {
    fc.assert(
      fc.property(mutated(packed), (data) => {
        const result = attempt(data);
        return result instanceof FormatError || result.equals(PLAIN);
      }),
      runs(format === 'bzip2' ? 15 : 60),
    );
  });
});

it.each([
  ['zstd', 1],
  ['lz4', 1],
  ['xz', 25],
])("%s's checksum is checked", (command, fromEnd) => {
  const packed = made(command);
  packed[packed.length - fromEnd] ^= 1;
  expect(() => unpack(packed)).toThrow('its checksum is wrong');
});

it('passes over skippable frames and stream padding', () => {
  const note = Buffer.from('5e2a4d1803000000abcdef', 'hex');
  for (const command of ['zstd', 'lz4'])
    expect(unpack(Buffer.concat([note, made(command), note])).equals(PLAIN)).toBe(true);
  expect(unpack(Buffer.concat([made('xz'), Buffer.alloc(8)])).equals(PLAIN)).toBe(true);
  expect(() => unpack(Buffer.concat([made('xz'), Buffer.alloc(3)]))).toThrow(FormatError);
});

it('formats without a checksum end on damaged input too', () => {
  for (const [format, command] of [
    ['lzma', 'xz --format=lzma'],
    ['lz4', 'lz4 -l'],
  ]) {
    fc.assert(
      fc.property(mutated(made(command)), (data) => {
        const result = tryParse(() => decompress(format, Bytes.of(data), LIMIT));
        return result instanceof FormatError || result.length <= LIMIT;
      }),
      runs(40),
    );
  }
});
