// Which item of the menu is taken.
import type { Counter } from '../../bootloader/entry-events.js';
import type { Pattern } from './config.js';
import { isBad } from './counter.js';
import { matchesPattern } from './patterns.js';

interface Item {
  readonly id: string;
  readonly counter: Counter | undefined;
}

export interface Choice<Chosen> {
  readonly chosen: Chosen | undefined;
  /** The pattern that picked it, and those before that which matched nothing. */
  readonly pattern: Pattern | undefined;
  readonly unmatched: readonly Pattern[];
}

export const picks = ({ text, skipsBad }: Pattern, item: Item): boolean =>
  !(skipsBad && isBad(item)) && matchesPattern(text, item.id);

/** The first match of the first pattern that has one, even if it is out of tries; failing all, the first item. */
export function choose<Chosen extends Item>(items: readonly Chosen[], patterns: readonly Pattern[]): Choice<Chosen> {
  for (const [index, pattern] of patterns.entries()) {
    const chosen = items.find((item) => picks(pattern, item));
    if (chosen) return { chosen, pattern, unmatched: patterns.slice(0, index) };
  }
  return { chosen: items[0], pattern: undefined, unmatched: patterns };
}

export const describePattern = ({ source, text, saved }: Pattern): string =>
  saved ? `the saved id "${text}" (@saved as ${source})` : `${source} ("${text}")`;
