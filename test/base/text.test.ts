import fc from 'fast-check';
import { expect, it } from 'vitest';
import { quoteWord, splitWords } from '../../src/base/shell-words.js';
import { parseDuration, parseSize } from '../../src/base/units.js';
import { runs } from '../support/fuzz.js';

it.each([
  ['90s', 90_000],
  ['1h30m', 5_400_000],
  ['2 min', 120_000],
  [1.5, 1500],
  ['soon', Number.NaN],
  ['-1s', Number.NaN],
  ['5s later', Number.NaN],
])('the duration %s is %s ms', (text, milliseconds) => expect(parseDuration(text)).toBe(milliseconds));

it.each([
  ['64MiB', 64 << 20],
  ['2K', 2048],
  [96, 96],
  ['big', Number.NaN],
])('the size %s is %s bytes', (text, bytes) => expect(parseSize(text)).toBe(bytes));

it('a command line keeps the backslashes of an EFI path, and quoted blanks', () => {
  expect(splitWords(String.raw`x -l \EFI\BOOT\a.efi -a "root=b quiet" ''`)).toEqual([
    'x',
    '-l',
    '\\EFI\\BOOT\\a.efi',
    '-a',
    'root=b quiet',
    '',
  ]);
});

it('a command line that needs a shell is refused', () => {
  expect(() => splitWords('bg_setenv -c; reboot')).toThrow('needs a shell');
  expect(() => splitWords('bg_setenv -a "x')).toThrow('never closed');
});

it('quoted words are split back into themselves', () => {
  fc.assert(
    fc.property(
      fc.array(fc.string()),
      (words) => void expect(splitWords(words.map(quoteWord).join(' '))).toEqual(words),
    ),
    runs(300),
  );
});
