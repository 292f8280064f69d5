import { createHash } from 'node:crypto';
import { crc32 as zlibCrc32 } from 'node:zlib';
import CRC32 from 'crc-32';
import type { Bytes } from './bytes.js';
import { ContentCache } from './cache.js';
import { startProgress } from './progress.js';

const POLYNOMIAL = 0xedb88320;
const LARGE_PIECE = 4096;

/** Multiplies two polynomials modulo CRC-32's. The top bit is x^0. */
function multiply(a: number, b: number): number {
  let product = 0;
  let term = b;
  for (let bits = a | 0; bits !== 0; bits <<= 1) {
    if (bits < 0) product ^= term;
    term = (term >>> 1) ^ (term & 1 ? POLYNOMIAL : 0);
  }
  return product;
}

/** x^(8 * length): the factor by which `length` more bytes move a checksum. */
function advance(length: number): number {
  let factor = 0x80000000;
  for (let rest = length, power = 0x00800000; rest > 0; rest = Math.floor(rest / 2), power = multiply(power, power)) {
    if (rest % 2) factor = multiply(factor, power);
  }
  return factor;
}

const largePieces = new ContentCache<{ crc: number; factor: number }>();

export const crc32OfBuffer = (buffer: Buffer, seed = 0): number => CRC32.buf(buffer, seed) >>> 0;

/** CRC-32 (IEEE). Large pieces are summed once and combined, so a changed env costs only its changed header. */
export function crc32(data: Bytes): number {
  let sum = 0;
  for (const piece of data.pieces()) {
    if (piece.size < LARGE_PIECE) {
      sum = crc32OfBuffer(piece.read(), sum);
      continue;
    }
    const { crc, factor } = largePieces.get(piece.key, () => {
      let crc = 0;
      for (const chunk of piece.chunks()) crc = zlibCrc32(chunk, crc);
      return { crc, factor: advance(piece.size) };
    });
    sum = (multiply(factor, sum) ^ crc) >>> 0;
  }
  return sum;
}

export function digest(algorithm: string, data: Bytes): Buffer {
  const hash = createHash(algorithm);
  const progress = startProgress(`Computing ${algorithm}`);
  let done = 0;
  try {
    for (const chunk of data.chunks()) {
      hash.update(chunk);
      done += chunk.length;
      progress.update(done / data.size);
    }
  } finally {
    progress.end();
  }
  return hash.digest();
}

/** Bytes that look random and depend on `seed` alone. */
export const seededBytes = (seed: string, length: number): Buffer =>
  createHash('shake256', { outputLength: length }).update(seed).digest();
