/** AArch64's bit fields, and instructions that reverse and count bits. */
import * as int64 from '../int64.js';
import { upper } from '../int64.js';
import { join, ones, repeated, reverseParts, signed } from '../lanes.js';
import { source, target } from './cpu.js';
import type { Fields, Form, Handler } from './form.js';

/** The immediate of a logical instruction: a run of ones, rotated within an element that repeats. */
export function bitMask(wholeWidth: number, rotation: number, run: number): bigint | undefined {
  const sizeBits = 31 - Math.clz32((wholeWidth << 6) | (~run & 63));
  const size = 1 << sizeBits;
  const length = (run & (size - 1)) + 1;
  if (sizeBits < 1 || length === size) return undefined;
  return repeated(join([ones(length), ones(length)], size) >> BigInt(rotation & (size - 1)), size, 64);
}

const SIGNED = 0;
const INSERT = 1;

/** Moves the field to the top, which drops what is above it, and then down to its place. */
function bitField({ w, o, r, s, n, d }: Fields): Handler {
  const length = s >= r ? s - r + 1 : s + 1;
  const position = s >= r ? 0 : (32 << w) - r;
  const maskLow = int64.fromBigInt((o === SIGNED ? -1n : ones(length)) << BigInt(position));
  const maskHigh = upper.half;
  const down = o === SIGNED ? int64.shiftRightSigned : int64.shiftRight;
  const kept = source(o === INSERT ? d : 31);
  return (cpu) => {
    const top = int64.shiftLeft(cpu.read(source(n), w), upper.half, 63 - s);
    const low = (down(top, upper.half, 64 - length - position) & maskLow) | (cpu.registers.low(kept) & ~maskLow);
    cpu.write(target(d), w, low, (upper.half & maskHigh) | (cpu.registers.high(kept) & ~maskHigh));
  };
}

export const leadingZeros = (value: bigint, bits: number) =>
  BigInt(int64.leadingZeros(int64.fromBigInt(value), upper.half) - (64 - bits));

/** How many bits below the sign are equal to it. */
export const leadingSigns = (value: bigint, bits: number) =>
  leadingZeros(signed(value, bits) < 0n ? value ^ ones(bits) : value, bits) - 1n;

function unary({ w, n, d }: Fields, operation: (value: bigint, bits: number) => bigint): Handler {
  return (cpu) => cpu.writeBigInt(target(d), w, operation(cpu.readBigInt(source(n), w), 32 << w));
}

export const bitForms = (): Form[] => [
  // SBFM, BFM, UBFM: also the shifts by an immediate, and the extensions
  [
    'woo 100110 e rrrrrr ssssss nnnnn ddddd',
    (f) => (f.o < 3 && f.e === f.w && (f.r | f.s) < 32 << f.w ? bitField(f) : undefined),
  ],
  // EXTR: also ROR by an immediate
  [
    'w00 100111 e0 mmmmm ssssss nnnnn ddddd',
    ({ w, e, m, s, n, d }) => {
      if (e !== w || s >= 32 << w) return undefined;
      return (cpu) => {
        const low = int64.shiftRight(cpu.read(source(m), w), upper.half, s);
        const high = upper.half;
        if (s === 0) cpu.write(target(d), w, low, high);
        else
          cpu.write(
            target(d),
            w,
            low | int64.shiftLeft(cpu.read(source(n), w), upper.half, (32 << w) - s),
            high | upper.half,
          );
      };
    },
  ],
  // RBIT
  ['w10 11010110 00000 000000 nnnnn ddddd', (f) => unary(f, (value, bits) => reverseParts(value, 1, bits, bits))],
  // REV16, REV32, REV
  [
    'w10 11010110 00000 0000zz nnnnn ddddd',
    (f) => (f.z < 3 + f.w ? unary(f, (value, bits) => reverseParts(value, 8, 8 << f.z, bits)) : undefined),
  ],
  // CLZ, CLS
  ['w10 11010110 00000 00010s nnnnn ddddd', (f) => unary(f, f.s ? leadingSigns : leadingZeros)],
];
