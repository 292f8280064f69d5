/** Bad usage or input. The message names the file, the place and the cause, and is all that the user sees. */
export class InputError extends Error {
  override name = 'InputError';
}

/** Bytes that are not what their format demands. The caller knows which file they came from. */
export class FormatError extends Error {
  override name = 'FormatError';
}

/** The device would run software that the simulator does not model, so any answer would be a guess. */
export class NotModelledError extends InputError {
  override name = 'NotModelledError';
}

/** The parser's result, or its complaint. A read past the end of a buffer is a complaint too. */
export function tryParse<T>(parse: () => T): T | FormatError {
  try {
    return parse();
  } catch (error) {
    if (error instanceof FormatError) return error;
    const code = (error as NodeJS.ErrnoException).code;
    if (code === 'ERR_OUT_OF_RANGE' || code === 'ERR_BUFFER_OUT_OF_BOUNDS') return new FormatError('it is cut short');
    throw error;
  }
}

/** Parses something that the user gave us; `context` names it in the error. */
export function parseInput<T>(context: string, parse: () => T): T {
  const result = tryParse(parse);
  if (result instanceof FormatError) throw new InputError(`${context}: ${result.message}`);
  return result;
}
