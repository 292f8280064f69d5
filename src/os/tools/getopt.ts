// Command lines as GNU getopt_long reads them: `-uc`, `-r1`, `--rev=1`, and options after operands.
import { CommandFailure } from './command.js';

const EX_USAGE = 64;

export interface OptionSpec {
  readonly short?: string;
  readonly long: string;
  /** The name of its value, if it takes one. */
  readonly value?: string;
  readonly help: string;
}

const usageError = (message: string): CommandFailure => new CommandFailure(`${message}; see --help`, EX_USAGE);

function findLong<Spec extends OptionSpec>(specs: readonly Spec[], name: string): Spec {
  const exact = specs.find(({ long }) => long === name);
  const matches = exact ? [exact] : specs.filter(({ long }) => long.startsWith(name));
  if (matches.length > 1) throw usageError(`--${name} could be ${matches.map(({ long }) => `--${long}`).join(' or ')}`);
  if (!matches[0]) throw usageError(`unknown option --${name}`);
  return matches[0];
}

/**
 * Yields each option's long name and value as it comes, since the tools act on one before they read the next.
 * Operands go to `accepted`; without it they are an error.
 */
export function* readOptions<Spec extends OptionSpec>(
  specs: readonly Spec[],
  argv: readonly string[],
  accepted?: string[],
): Generator<[Spec['long'], string]> {
  const words = [...argv];
  const operands = accepted ?? [];
  const nextValue = (option: string): string => {
    const value = words.shift();
    if (value === undefined) throw usageError(`${option} needs a value`);
    return value;
  };
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word === '--') {
      operands.push(...words.splice(0));
    } else if (word.startsWith('--')) {
      const [name = '', attached] = word.slice(2).split(/=(.*)/s);
      const spec = findLong(specs, name);
      if (!spec.value && attached !== undefined) throw usageError(`--${spec.long} takes no value`);
      yield [spec.long, spec.value ? (attached ?? nextValue(word)) : ''];
    } else if (word.startsWith('-') && word !== '-') {
      for (let at = 1; at < word.length; at++) {
        const spec = specs.find(({ short }) => short === word[at]);
        if (!spec) throw usageError(`unknown option -${word[at]}`);
        yield [spec.long, spec.value ? word.slice(at + 1) || nextValue(`-${spec.short}`) : ''];
        if (spec.value) break;
      }
    } else {
      operands.push(word);
    }
  }
  if (!accepted && operands.length > 0) throw usageError(`unexpected argument "${operands[0]}"`);
}

/** Whether `word` is an option whose value is the word after it. */
export function needsNextWord(specs: readonly OptionSpec[], word: string): boolean {
  if (word.startsWith('--')) return specs.some(({ long, value }) => value && long.startsWith(word.slice(2)));
  const letters = word.startsWith('-') ? [...word.slice(1)] : [];
  return (
    letters.length > 0 &&
    letters.findIndex((letter) => specs.some(({ short, value }) => value && short === letter)) === letters.length - 1
  );
}

export const describeOptions = (specs: readonly OptionSpec[]): string =>
  specs
    .filter(({ help }) => help !== '')
    .map(
      ({ short, long, value, help }) =>
        `  ${short ? `-${short},` : '   '} ${`--${long}${value ? ` ${value}` : ''}`.padEnd(24)} ${help}\n`,
    )
    .join('');
