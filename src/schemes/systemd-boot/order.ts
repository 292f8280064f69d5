// The order of entries, and of versions: the Boot Loader Specification, "Sorting".
import type { Counter } from '../../bootloader/entry-events.js';
import { isBad } from './counter.js';

const sign = (a: string | number | boolean, b: typeof a): number => (a < b ? -1 : a > b ? 1 : 0);

/** The unread end of a version. */
class Rest {
  constructor(public text: string) {}

  take(pattern: RegExp): string {
    const taken = pattern.exec(this.text)?.[0] ?? '';
    this.text = this.text.slice(taken.length);
    return taken;
  }
}

/** Above 0 where `a` is newer. */
export function compareVersions(a: string, b: string): number {
  const [left, right] = [new Rest(a), new Rest(b)];
  const takeBoth = (pattern: RegExp): [string, string] => [left.take(pattern), right.take(pattern)];
  /** The side that alone has the mark is older. */
  const byMark = (mark: RegExp): number => -sign(...takeBoth(mark));
  const byNumber = (): number => {
    const [x, y] = takeBoth(/^\d+/);
    if (!x && !y) return sign(...takeBoth(/^[A-Za-z]+/));
    return x && y ? Math.sign(Number(BigInt(x) - BigInt(y))) : sign(x, y);
  };
  for (;;) {
    takeBoth(/^[^A-Za-z0-9~^.-]+/);
    const tilde = byMark(/^~/);
    if (tilde) return tilde;
    if (!left.text || !right.text) return sign(left.text, right.text);
    const difference = byMark(/^-/) || byMark(/^\^/) || byMark(/^\./) || byNumber();
    if (difference) return difference;
  }
}

export interface Sortable {
  /** Its id without a profile. */
  readonly fileId: string;
  readonly counter: Counter | undefined;
  readonly sortKey?: string | undefined;
  readonly machineId?: string | undefined;
  readonly version?: string | undefined;
}

interface Rule {
  /** Below 0 where `a` comes first. */
  compare(a: Sortable, b: Sortable): number;
  /** Why `b` comes after `a`. */
  reason(a: Sortable, b: Sortable): string;
}

const withSortKey =
  (compare: Rule['compare']): Rule['compare'] =>
  (a, b) =>
    a.sortKey === undefined ? 0 : compare(a, b);

const BAD_LAST: Rule = {
  compare: (a, b) => sign(isBad(a), isBad(b)),
  reason: () => 'an entry that is out of tries goes last',
};

const BY_CONTENT: readonly Rule[] = [
  {
    compare: (a, b) => sign(a.sortKey === undefined, b.sortKey === undefined),
    reason: () => 'it has no sort key, and entries that have one come first',
  },
  {
    compare: withSortKey((a, b) => sign(a.sortKey ?? '', b.sortKey ?? '')),
    reason: (a, b) => `its sort key "${b.sortKey}" comes after "${a.sortKey}"`,
  },
  {
    compare: withSortKey((a, b) => sign(a.machineId ?? '', b.machineId ?? '')),
    reason: () => 'its machine-id comes later',
  },
  {
    compare: withSortKey((a, b) => compareVersions(b.version ?? '', a.version ?? '')),
    reason: (a, b) => `its version "${b.version ?? ''}" is older than "${a.version ?? ''}"`,
  },
  {
    compare: (a, b) => compareVersions(b.fileId, a.fileId),
    reason: (a) => `its id, compared as a version, is older than ${a.fileId}`,
  },
  {
    compare: ({ counter: a }, { counter: b }) => (a && b ? sign(b.left, a.left) || sign(a.done, b.done) : 0),
    reason: () => 'it has the same id, and has used more of its tries',
  },
];
const RULES = [BAD_LAST, ...BY_CONTENT];

const compareBy =
  (rules: readonly Rule[]) =>
  (a: Sortable, b: Sortable): number =>
    rules.reduce((difference, rule) => difference || rule.compare(a, b), 0);

/** As if none were out of tries. */
export const compareNewness = compareBy(BY_CONTENT);
const compareEntries = compareBy(RULES);

/** The rule for counters is not transitive, so the way of sorting shows: the loader's is an insertion sort. */
export function sortEntries<Entry extends Sortable>(entries: readonly Entry[]): Entry[] {
  const sorted: Entry[] = [];
  for (const entry of entries)
    sorted.splice(sorted.findLastIndex((earlier) => compareEntries(earlier, entry) <= 0) + 1, 0, entry);
  return sorted;
}

export const whyLater = (first: Sortable, later: Sortable): string =>
  RULES.find((rule) => rule.compare(first, later) !== 0)?.reason(first, later) ?? 'it ties, and was found later';
