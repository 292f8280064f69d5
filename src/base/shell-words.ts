import { FormatError } from './errors.js';

/**
 * Splits a command line at blanks, honouring quotes. Nothing is expanded. A backslash escapes only a quote, a blank or
 * a backslash, so that EFI paths can be written as they are.
 */
export function splitWords(line: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quote: string | undefined;
  for (let at = 0; at < line.length; at++) {
    const char = line[at] as string;
    const escapable = quote === undefined ? /["' \\]/ : /["\\]/;
    if (char === '\\' && quote !== "'" && escapable.test(line[at + 1] ?? '')) word = (word ?? '') + line[++at];
    else if (char === quote) quote = undefined;
    else if (quote !== undefined) word += char;
    else if (char === '"' || char === "'") [quote, word] = [char, word ?? ''];
    else if (/[|&;<>`]/.test(char)) throw new FormatError(`"${char}" needs a shell, and there is none; quote it`);
    else if (!/\s/.test(char)) word = (word ?? '') + char;
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  if (quote !== undefined) throw new FormatError(`the quote ${quote} is never closed`);
  return word === undefined ? words : [...words, word];
}

/** As a POSIX shell needs it. */
export const quoteWord = (word: string): string =>
  /^[\w./=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
