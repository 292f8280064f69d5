export const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');

const beforeNul = (text: string): string => text.split('\0', 1)[0] as string;

/** UTF-16LE text up to its first NUL. */
export const fromUtf16 = (buffer: Buffer, start = 0, end = buffer.length): string =>
  beforeNul(buffer.toString('utf16le', start, end));

/** 8-bit text up to its first NUL. */
export function fromCString(
  buffer: Buffer,
  start = 0,
  end = buffer.length,
  encoding: BufferEncoding = 'latin1',
): string {
  const nul = buffer.indexOf(0, start);
  return buffer.toString(encoding, start, nul < 0 ? end : Math.min(nul, end));
}

export const hex4 = (value: number): string => value.toString(16).toUpperCase().padStart(4, '0');

/** `toLocaleString` would take 25 ms to start. */
export const grouped = (amount: number): string => String(amount).replace(/\B(?=(\d{3})+$)/g, ',');

export const count = (amount: number, noun: string): string => `${grouped(amount)} ${noun}${amount === 1 ? '' : 's'}`;

export const unique = <T>(values: Iterable<T>): T[] => [...new Set(values)];

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replace = (row[j] as number) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[b.length] as number;
}

/** A sentence that offers the nearest of `choices` if `word` is a near miss, and otherwise lists them. */
export function suggest(word: string, choices: readonly string[]): string {
  const plain = (text: string): string => text.slice(0, 64).toLowerCase().replace(/[-_ ]/g, '');
  const [best] = choices
    .map((choice) => ({ choice, distance: editDistance(plain(word), plain(choice)) }))
    .sort((a, b) => a.distance - b.distance);
  if (!best) return 'There are none.';
  return best.distance <= (word.length > 3 ? 2 : 1)
    ? `Did you mean "${best.choice}"?`
    : `Known: ${choices.join(', ')}.`;
}

/** Text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. Undefined if it is neither. */
export function decodeText(buffer: Buffer): string | undefined {
  const bigEndian = (buffer[0] === 0xfe && buffer[1] === 0xff) || (buffer[0] === 0 && buffer[1] !== 0);
  const littleEndian = (buffer[0] === 0xff && buffer[1] === 0xfe) || (buffer[0] !== 0 && buffer[1] === 0);
  try {
    const bytes = bigEndian ? Buffer.from(buffer).swap16() : buffer;
    return new TextDecoder(bigEndian || littleEndian ? 'utf-16le' : 'utf-8', { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
