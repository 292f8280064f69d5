/** What AArch64's SIMD instructions share. In their patterns, `s` marks the scalar form, which has one lane. */
import { join, type LaneOperation, laneOf, sequence, signed, split } from '../lanes.js';
import type { Fields, Handler } from './form.js';

interface Shape {
  /** Of a lane. */
  bits: number;
  /** Of all the lanes in use. */
  width: number;
}

/** Nothing for the reserved shapes: a vector of one lane, and a scalar form without `q`. */
export function shapeOf({ q, s }: Fields, bits: number): Shape | undefined {
  if (s) return q ? { bits, width: bits } : undefined;
  return bits < 64 << q ? { bits, width: 64 << q } : undefined;
}

/** A lane as the number that it stands for. */
export const numberOf = (lane: bigint, bits: number, unsigned: number) => (unsigned ? lane : signed(lane, bits));

/** Gives a lane of the result from those of the two sources and of the destination. */
export type Operation = (a: bigint, b: bigint, bits: number, old: bigint) => bigint;

/** With an `element`, every lane takes that one of the second source. */
export function laneByLane(
  { n, m = n, d }: Fields,
  { bits, width }: Shape,
  operation: Operation,
  element?: number,
): Handler {
  return (cpu) => {
    const [a, b, old] = [cpu.readVector(n), cpu.readVector(m), cpu.readVector(d)];
    const lane = (i: number) =>
      operation(laneOf(a, bits, i), laneOf(b, bits, element ?? i), bits, laneOf(old, bits, i));
    cpu.writeVector(d, width, join(sequence(width / bits, lane), bits));
  };
}

/** Combines neighbouring lanes: those of the first source, then those of the second. */
export function pairwise({ n, m, d }: Fields, { bits, width }: Shape, operation: LaneOperation): Handler {
  return (cpu) => {
    const both = join([cpu.readVector(n), cpu.readVector(m)], width);
    const results = split(both, bits * 2, width * 2).map((pair) =>
      operation(laneOf(pair, bits, 0), laneOf(pair, bits, 1), bits),
    );
    cpu.writeVector(d, width, join(results, bits));
  };
}

/** Makes lanes of twice the `bits` from the low half of the sources, or with `q` from the high half. */
export function widening(
  { q, n, m = n, d }: Fields,
  bits: number,
  operation: Operation,
  firstIsWide = false,
  element?: number,
): Handler {
  const count = 64 / bits;
  return (cpu) => {
    const [a, b, old] = [cpu.readVector(n), cpu.readVector(m), cpu.readVector(d)];
    const lane = (i: number) => {
      const first = firstIsWide ? laneOf(a, bits * 2, i) : laneOf(a, bits, q * count + i);
      return operation(first, laneOf(b, bits, element ?? q * count + i), bits, laneOf(old, bits * 2, i));
    };
    cpu.writeVector(d, 128, join(sequence(count, lane), bits * 2));
  };
}

/** Makes lanes of `bits` from those of twice that size: in the low half, or with `q` in the high half. */
export function narrowing({ q, n, m = n, d }: Fields, bits: number, operation: LaneOperation): Handler {
  return (cpu) => {
    const [a, b] = [cpu.readVector(n), cpu.readVector(m)];
    const half = join(
      sequence(64 / bits, (i) => operation(laneOf(a, bits * 2, i), laneOf(b, bits * 2, i), bits)),
      bits,
    );
    cpu.writeVector(d, 128, q ? join([cpu.readVector(d), half], 64) : half);
  };
}
