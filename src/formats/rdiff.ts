// librsync's delta format: a magic number, then commands that each give bytes or copy them from a base.

import { Bytes, newSourceId } from '../base/bytes.js';
import { NotModelledError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { firstEndingAfter, type Range } from '../base/ranges.js';

const MAGIC = '72730236';
const END = 0;
const LONGEST_SHORT_LITERAL = 0x40;
const FIRST_LITERAL = 0x41;
const FIRST_COPY = 0x45;
const LAST_COPY = 0x54;
const LONGEST_COMMAND = 17;
const WINDOW = 64 * 1024;

/** This part of the result is in `source`, at `from`. */
interface Piece extends Range {
  readonly source: Bytes;
  readonly from: number;
}

export interface Patched {
  /** As far as the delta could be followed. It refers to the delta and the base, and copies neither. */
  readonly data: Bytes;
  /** Nothing of the base beyond this was used. */
  readonly baseUsed: number;
  readonly truncated: boolean;
  readonly problem: string | undefined;
}

export const isDelta = (data: Bytes): boolean => data.slice(0, 4).read().toString('hex') === MAGIC;

/** One source rather than one span a command, so that a disk that holds it stays cheap to patch and to name. */
function joined(pieces: readonly Piece[]): Bytes {
  const copy = (target: Buffer, at: number, offset: number, length: number): void => {
    let index = firstEndingAfter(pieces, offset);
    for (let piece = pieces[index]; piece && piece.start < offset + length; piece = pieces[++index]) {
      const start = Math.max(piece.start, offset);
      const end = Math.min(piece.end, offset + length);
      piece.source.read(piece.from + start - piece.start, end - start).copy(target, at + start - offset);
    }
  };
  return Bytes.from({ id: newSourceId(), copy }, pieces.at(-1)?.end ?? 0);
}

/** The widths of a command's numbers. */
const operandsOf = (code: number): number[] =>
  code < FIRST_LITERAL
    ? []
    : code < FIRST_COPY
      ? [1 << (code - FIRST_LITERAL)]
      : [1 << ((code - FIRST_COPY) >> 2), 1 << ((code - FIRST_COPY) & 3)];

/** Stops once the result is larger than `room`. Throws a FormatError only beyond our limit of commands. */
export function applyDelta(delta: Bytes, base: Bytes, room: number): Patched {
  const pieces: Piece[] = [];
  let size = 0;
  let baseUsed = 0;
  const stop = (problem?: string, truncated = false): Patched => ({
    data: joined(pieces),
    baseUsed,
    truncated,
    problem,
  });
  const add = (source: Bytes, from: number, wanted: number): boolean => {
    const length = Math.max(0, Math.min(wanted, source.size - from));
    if (length > 0) pieces.push({ start: size, end: size + length, source, from });
    size += length;
    return length === wanted;
  };
  if (!isDelta(delta)) return delta.size < 4 ? stop(undefined, true) : stop('it is no rdiff delta');

  let window: Buffer = Buffer.alloc(0);
  let windowStart = 0;
  for (let at = 4; size <= room; ) {
    if (pieces.length > LIMITS.deltaCommands)
      throw new NotModelledError(`it has more than the limit of ${LIMITS.deltaCommands} commands`);
    if (at + LONGEST_COMMAND > windowStart + window.length)
      [window, windowStart] = [delta.slice(at, WINDOW).read(), at];
    const code = window[at++ - windowStart];
    if (code === undefined || code === END) return stop(undefined, code === undefined);
    if (code > LAST_COPY) return stop(`it has an unknown command at byte ${at - 1}`);
    const [first = code, second] = operandsOf(code).map((width) => {
      let value = 0;
      for (let left = width; left > 0; left--) value = value * 256 + (window[at++ - windowStart] ?? 0);
      return value;
    });
    if (at > delta.size) return stop(undefined, true);
    if (code > LONGEST_SHORT_LITERAL && (second ?? first) === 0)
      return stop(`it has an empty command before byte ${at}`);
    if (second === undefined) {
      if (!add(delta, at, first)) return stop(undefined, true);
      at += first;
    } else {
      baseUsed = Math.max(baseUsed, Math.min(base.size, first + second));
      if (!add(base, first, second)) return stop('it copies from beyond the end of its base');
    }
  }
  return stop();
}
