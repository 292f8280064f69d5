/** AArch64's SIMD instructions that fill, copy, rearrange and mask lanes. */
import { allOnesIf, join, laneOf, repeated, reverseParts, sequence, signed, split, withLane } from '../lanes.js';
import { source, target } from './cpu.js';
import { expandImmediate } from './float-operations.js';
import type { Fields, Form, Handler } from './form.js';
import { shapeOf } from './simd.js';

/** A lane's size and index share a field: its lowest set bit gives the size. */
function withElement(build: (f: Fields, bits: number, index: number) => Handler | undefined) {
  return (f: Fields) => {
    const size = f.i & -f.i;
    return size === 0 || size > 8 ? undefined : build(f, size * 8, Math.floor(f.i / size / 2));
  };
}

/** The manual's AdvSIMDExpandImm, before MVNI and BIC invert it. */
function expand({ o, c, i }: Fields): bigint {
  const byte = BigInt(i);
  if (c < 8) return repeated(byte << BigInt((c >> 1) * 8), 32, 128);
  if (c < 12) return repeated(byte << BigInt(c & 2 ? 8 : 0), 16, 128);
  if (c < 14) return repeated(c & 1 ? (byte << 16n) | 0xffffn : (byte << 8n) | 0xffn, 32, 128);
  if (c === 15) return repeated(expandImmediate(i, 32 << o), 32 << o, 128);
  return o
    ? repeated(
        join(
          split(byte, 1, 8).map((bit) => allOnesIf(bit === 1n)),
          8,
        ),
        64,
        128,
      )
    : repeated(byte, 8, 128);
}

function withImmediate(f: Fields): Handler | undefined {
  const { q, o, c, d } = f;
  if (c === 15 && o && !q) return undefined;
  const value = o && c < 14 ? ~expand(f) : expand(f);
  if (c >= 12 || c % 2 === 0) return (cpu) => cpu.writeVector(d, 64 << q, value);
  return (cpu) => cpu.writeVector(d, 64 << q, o ? cpu.readVector(d) & value : cpu.readVector(d) | value);
}

const select = (mask: bigint, ifSet: bigint, ifClear: bigint) => (ifSet & mask) | (ifClear & ~mask);

const BITWISE: ((n: bigint, m: bigint, d: bigint) => bigint)[] = [
  (n, m) => n & m, // AND
  (n, m) => n & ~m, // BIC
  (n, m) => n | m, // ORR, MOV
  (n, m) => n | ~m, // ORN
  (n, m) => n ^ m, // EOR
  (n, m, d) => select(d, n, m), // BSL
  (n, m, d) => select(m, n, d), // BIT
  (n, m, d) => select(m, d, n), // BIF
];

/** Which lane of the two sources, counted as one, goes to lane `i`. */
const PERMUTATIONS: Record<number, (i: number, count: number, part: number) => number> = {
  1: (i, _, part) => i * 2 + part, // UZP
  2: (i, count, part) => (i % 2) * count + (i & ~1) + part, // TRN
  3: (i, count, part) => (i % 2) * count + (i >> 1) + (part * count) / 2, // ZIP
};

function permute(f: Fields): Handler | undefined {
  const [shape, from] = [shapeOf(f, 8 << f.z), PERMUTATIONS[f.o]];
  if (!shape || !from) return undefined;
  const { bits, width } = shape;
  return (cpu) => {
    const both = join([cpu.readVector(f.n), cpu.readVector(f.m)], width);
    cpu.writeVector(
      f.d,
      width,
      join(
        sequence(width / bits, (i) => laneOf(both, bits, from(i, width / bits, f.p))),
        bits,
      ),
    );
  };
}

function lookUp({ q, m, l, k, n, d }: Fields): Handler {
  return (cpu) => {
    const table = sequence(l + 1, (i) => split(cpu.readVector((n + i) % 32), 8)).flat();
    const otherwise = k ? cpu.readVector(d) : 0n;
    const bytes = split(cpu.readVector(m), 8).map((index, i) => table[Number(index)] ?? laneOf(otherwise, 8, i));
    cpu.writeVector(d, 64 << q, join(bytes, 8));
  };
}

function reverse({ q, n, d }: Fields, partBits: number, bits: number): Handler | undefined {
  if (partBits >= bits) return undefined;
  return (cpu) => cpu.writeVector(d, 64 << q, reverseParts(cpu.readVector(n), partBits, bits, 64 << q));
}

export const simdMoveForms = (): Form[] => [
  // MOVI, MVNI, ORR, BIC and FMOV with an immediate
  ['0qo 0111100000 iii cccc 01 iiiii ddddd', withImmediate],
  [
    '0qo 01110 oo1 mmmmm 000111 nnnnn ddddd',
    ({ q, o, m, n, d }) => {
      const operation = BITWISE[o];
      return (
        operation &&
        ((cpu) => cpu.writeVector(d, 64 << q, operation(cpu.readVector(n), cpu.readVector(m), cpu.readVector(d))))
      );
    },
  ],
  // NOT, RBIT, REV64, REV32, REV16
  [
    '0q1 01110 00 10000 00101 10 nnnnn ddddd',
    ({ q, n, d }) =>
      (cpu) =>
        cpu.writeVector(d, 64 << q, ~cpu.readVector(n)),
  ],
  ['0q1 01110 01 10000 00101 10 nnnnn ddddd', (f) => reverse(f, 1, 8)],
  ['0qu 01110 zz 10000 00000 10 nnnnn ddddd', (f) => reverse(f, 8 << f.z, 64 >> f.u)],
  ['0q0 01110 zz 10000 00001 10 nnnnn ddddd', (f) => reverse(f, 8 << f.z, 16)],
  // DUP: of a lane; of a general register
  [
    '0q0 s1110000 iiiii 0 0000 1 nnnnn ddddd',
    withElement((f, bits, index) => {
      const shape = shapeOf(f, bits);
      return (
        shape &&
        ((cpu) => cpu.writeVector(f.d, shape.width, repeated(laneOf(cpu.readVector(f.n), bits, index), bits, 128)))
      );
    }),
  ],
  [
    '0q0 01110000 iiiii 0 0001 1 nnnnn ddddd',
    withElement((f, bits) => {
      const shape = shapeOf(f, bits);
      return shape && ((cpu) => cpu.writeVector(f.d, shape.width, repeated(cpu.readBigInt(source(f.n), 1), bits, 128)));
    }),
  ],
  // INS: of a general register; of a lane
  [
    '010 01110000 iiiii 0 0011 1 nnnnn ddddd',
    withElement(
      ({ n, d }, bits, index) =>
        (cpu) =>
          cpu.writeVector(d, 128, withLane(cpu.readVector(d), bits, index, cpu.readBigInt(source(n), 1))),
    ),
  ],
  [
    '011 01110000 iiiii 0 jjjj 1 nnnnn ddddd',
    withElement(({ j, n, d }, bits, index) => (cpu) => {
      const lane = laneOf(cpu.readVector(n), bits, Math.floor((j * 8) / bits));
      cpu.writeVector(d, 128, withLane(cpu.readVector(d), bits, index, lane));
    }),
  ],
  // SMOV, UMOV
  [
    '0w0 01110000 iiiii 0 01u1 1 nnnnn ddddd',
    withElement(({ w, u, n, d }, bits, index) => {
      if (u ? (bits === 64) !== (w === 1) : bits >= 32 << w) return undefined;
      return (cpu) => {
        const lane = laneOf(cpu.readVector(n), bits, index);
        cpu.writeBigInt(target(d), w, u ? lane : signed(lane, bits));
      };
    }),
  ],
  ['0q0 01110 zz0 mmmmm 0 poo 10 nnnnn ddddd', permute],
  // EXT
  [
    '0q1 01110 000 mmmmm 0 iiii 0 nnnnn ddddd',
    ({ q, m, i, n, d }) =>
      i < 8 << q
        ? (cpu) => cpu.writeVector(d, 64 << q, join([cpu.readVector(n), cpu.readVector(m)], 64 << q) >> BigInt(i * 8))
        : undefined,
  ],
  // TBL, TBX
  ['0q0 01110 000 mmmmm 0 llk 00 nnnnn ddddd', lookUp],
];
