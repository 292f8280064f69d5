export interface CommandResult {
  readonly exit: number;
  readonly stdout: Buffer;
  readonly stderr: string;
}

/** Ends a command with this status and message. */
export class CommandFailure extends Error {
  constructor(
    message: string,
    readonly exit = 1,
  ) {
    super(message);
  }
}

/** Collects what a command prints. Its standard output is 8-bit text, as a C program's is. */
export class Output {
  stdout = '';
  stderr = '';

  line(text = ''): void {
    this.stdout += `${text}\n`;
  }
}

export const toEightBit = (text: string): string => Buffer.from(text).toString('latin1');
export const fromEightBit = (text: string): string => Buffer.from(text, 'latin1').toString();

export function runCommand(name: string, body: (output: Output) => void): CommandResult {
  const output = new Output();
  let exit = 0;
  try {
    body(output);
  } catch (error) {
    if (!(error instanceof CommandFailure)) throw error;
    exit = error.exit;
    if (error.message) output.stderr += `${name}: ${error.message}\n`;
  }
  return { exit, stdout: Buffer.from(output.stdout, 'latin1'), stderr: output.stderr };
}
