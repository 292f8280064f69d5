// How SWUpdate orders versions, for `install-if-different`, `install-if-higher` and its limits on downgrading.

/** Numbers come before words, and what is absent before both. */
type Key = readonly (number | string)[];

function compareKeys(left: Key, right: Key): number {
  for (let index = 0; index < Math.min(left.length, right.length); index++) {
    const [a, b] = [left[index], right[index]] as [number | string, number | string];
    if (typeof a !== typeof b) return typeof a === 'number' ? -1 : 1;
    if (a !== b) return a < b ? -1 : 1;
  }
  return Math.sign(left.length - right.length);
}

const padded = (parts: readonly string[], length: number): number[] =>
  Array.from({ length }, (_, index) => Number(parts[index] ?? 0));

/** Up to four numbers of 16 bits. */
function asNumbers(version: string): Key | undefined {
  const numbers = padded(version.split('.').filter(Boolean), 4);
  return /^[\d.]*$/.test(version) && numbers.every((number) => number <= 0xffff) ? numbers : undefined;
}

/** Semantic versioning, in which numbers may be missing and a fourth does not count. */
function asSemantic(version: string): Key | undefined {
  const [, core = '', prerelease] = /^([^-+]*)(?:-([^+]*))?/.exec(version) ?? [];
  const parts = core.split('.').slice(0, 4);
  if (!/^[-+.a-z\d]*$/i.test(version) || parts.some((part) => /\D/.test(part))) return undefined;
  const tags = prerelease?.split('.').map((tag) => (/^(-?\d+)?$/.test(tag) ? Number(tag) : tag));
  return [...padded(parts, 3), ...(tags ? [0, ...tags] : [1])];
}

/** Negative if `left` is lower. Both are read in the first way that fits both, and as plain text at last. */
export function compareComponentVersions(left: string, right: string): number {
  for (const read of [asNumbers, asSemantic]) {
    const [a, b] = [read(left), read(right)];
    if (a && b) return compareKeys(a, b);
  }
  return compareKeys([left], [right]);
}
