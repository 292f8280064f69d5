// Boot counting: the `+LEFT-DONE` before the suffix of an entry's file name.
import type { Counter } from '../../bootloader/entry-events.js';
import { lowerCase } from './text.js';

const MOST_TRIES = 2 ** 31 - 1;

export interface CountedName extends Counter {
  /** What comes before the counter, and the suffix in lower case. */
  readonly stem: string;
  readonly suffix: string;
}

export function parseCounter(name: string): CountedName | undefined {
  const [, stem, left, done = 0, suffix = ''] = /^(.*)\+(\d+)(?:-(\d+))?(\.conf|\.efi)$/is.exec(name) ?? [];
  if (stem === undefined || Number(left) > MOST_TRIES || Number(done) > MOST_TRIES) return undefined;
  return { stem, left: Number(left), done: Number(done), suffix: lowerCase(suffix) };
}

export const isBad = ({ counter }: { readonly counter: Counter | undefined }): boolean => counter?.left === 0;

export const nameAfterTry = ({ stem, left, done, suffix }: CountedName): string =>
  `${stem}+${Math.max(0, left - 1)}-${Math.min(MOST_TRIES, done + 1)}${suffix}`;

/** Of a name or a path. */
export function withoutCounter(name: string): string {
  const counter = parseCounter(name);
  return counter ? counter.stem + counter.suffix : name;
}

/** Those done are left out where none is left: they go up for ever and decide nothing. */
export const describeCounter = (counter: Counter | undefined): string =>
  !counter
    ? 'no counter'
    : counter.left === 0
      ? 'no tries left'
      : `${counter.left} ${counter.left === 1 ? 'try' : 'tries'} left, ${counter.done} done`;
