// All that a script can ask of the device. It has no other way out, so what it does depends on the answers alone.

export interface Script {
  /** For messages, and `$0`. */
  readonly name: string;
  readonly text: string;
  readonly args: readonly string[];
}

export interface CommandOutput {
  readonly exit: number;
  readonly stdout: string;
  readonly stderr: string;
}

export interface FileInfo {
  readonly directory: boolean;
  readonly mode: number;
  readonly size: number;
}

/** Paths are absolute, and a file's content is 8-bit text. `line` is that of the command that asks. */
export type ScriptRequest = { readonly line: number } & Question;

export type Question =
  | { readonly kind: 'run'; readonly argv: readonly string[] }
  | { readonly kind: 'sleep'; readonly milliseconds: number }
  | { readonly kind: 'stat' | 'read' | 'list' | 'remove' | 'make-directory'; readonly path: string }
  | { readonly kind: 'write'; readonly path: string; readonly content: string }
  | { readonly kind: 'background' }
  // The last three get no answer.
  | ({ readonly kind: 'exit' } & CommandOutput)
  | { readonly kind: 'not-modelled' | 'invalid'; readonly reason: string };

/** Null for a file that is not there, and for a program that the device leaves to the shell. */
export interface Answers {
  run: CommandOutput | null;
  stat: FileInfo | null;
  read: string | null;
  list: string[] | null;
}

export type Answer = Answers[keyof Answers];

export type Ask = <Kind extends Question['kind']>(
  question: Question & { readonly kind: Kind },
) => Promise<Kind extends keyof Answers ? Answers[Kind] : null>;

/** A script that is waiting for an answer. */
export interface Process {
  request(): ScriptRequest | undefined;
  answer(answer: Answer): void;
}
