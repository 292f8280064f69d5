// The text of entries, loader.conf and .osrel, as the loader reads it.
import type { Bytes } from '../../base/bytes.js';
import { NotModelledError } from '../../base/errors.js';
import { MIB } from '../../base/units.js';

export type Setting = readonly [key: string, value: string];

/** Up to the first NUL. What is no UTF-8, or needs more than 16 bits, is dropped. A byte order mark stays. */
export function readText(data: Bytes, name: string): string {
  const head = data.slice(0, MIB).read();
  const nul = head.indexOf(0);
  if (nul < 0 && data.size > MIB)
    throw new NotModelledError(`${name} has more than 1 MiB of text, which is not modelled`);
  return head.toString('utf8', 0, nul < 0 ? head.length : nul).replace(/[\ufffd\u{10000}-\u{10ffff}]/gu, '');
}

const isBlank = (character: string | undefined): boolean => character === ' ' || character === '\t';

function trimBlanks(line: string): string {
  let [start, end] = [0, line.length];
  while (isBlank(line[start])) start++;
  while (end > start && isBlank(line[end - 1])) end--;
  return line.slice(start, end);
}

/** A key ends at blanks, or in `.osrel` at `=`. Only double quotes around a whole value go. */
export function parseSettings(text: string, separator: RegExp = /[ \t]+/): Setting[] {
  return text.split(/[\r\n]+/).flatMap((raw): Setting[] => {
    const line = trimBlanks(raw);
    const gap = line.startsWith('#') ? null : separator.exec(line);
    if (!gap) return [];
    const value = line.slice(gap.index + gap[0].length);
    return [[line.slice(0, gap.index), value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value]];
  });
}

/** The loader knows letter case only in ASCII. */
export const lowerCase = (text: string): string => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

export const toEfiPath = (path: string): string => path.replace(/[\\/]+/g, '\\');
