// The patterns that pick an entry: `*`, `?`, `[a-z]` and `\`, with no negation.

/** What one character of an id must be. */
type Token = '*' | ((character: string) => boolean);

const SET = /\[((?:\\.|[^\\])(?:\\.|[^\\\]])*)\]/sy;
const MEMBER = /(\\.|.)(?:-(\\.|.))?/gs;

function setOf(members: string): Token {
  const ranges = Array.from(
    members.matchAll(MEMBER),
    ([, low = '', high = low]) => [low.slice(-1), high.slice(-1)] as const,
  );
  // A range's first character matches even where the range runs backwards.
  return (character) => ranges.some(([low, high]) => character === low || (low <= character && character <= high));
}

/** Undefined for a pattern that ends within a set or an escape: it matches nothing. */
function tokensOf(pattern: string): Token[] | undefined {
  const tokens: Token[] = [];
  for (let at = 0; at < pattern.length; at++) {
    const first = pattern[at];
    if (first === '[') {
      SET.lastIndex = at;
      const members = SET.exec(pattern)?.[1];
      if (members === undefined) return undefined;
      tokens.push(setOf(members));
      at = SET.lastIndex - 1;
      continue;
    }
    const literal = first === '\\' ? pattern[++at] : first;
    if (literal === undefined) return undefined;
    tokens.push(first === '*' ? '*' : (character) => first === '?' || character === literal);
  }
  return tokens;
}

/** The whole id. It follows every way of matching at once, so no pattern is slow. */
export function matchesPattern(pattern: string, id: string): boolean {
  const tokens = tokensOf(pattern);
  let ends = tokens ? [0] : [];
  for (const token of tokens ?? []) {
    const [first] = ends;
    if (first === undefined) break;
    ends =
      token === '*'
        ? Array.from({ length: id.length - first + 1 }, (_, index) => first + index)
        : ends.filter((end) => end < id.length && token(id[end] as string)).map((end) => end + 1);
  }
  return ends.includes(id.length);
}
