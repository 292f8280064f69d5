import { InputError } from '../base/errors.js';
import { printable } from '../report/text.js';
import { EXIT, printJson } from './output.js';

/** One line, which is not wrapped, so that paths and commands in it can be copied. Returns the exit status. */
export function reportError(error: unknown, flags: { json?: boolean }): number {
  const { message, stack } = error as Error;
  const expected = error instanceof InputError;
  const text = expected ? message : `internal error: ${message} (EBGSIM_DEBUG=1 shows where; please report it)`;
  process.stderr.write(`ebgsim: ${printable(text)}\n`);
  if (!expected && process.env.EBGSIM_DEBUG) process.stderr.write(`${stack}\n`);
  printJson(flags, { error: text });
  return EXIT.badInput;
}
