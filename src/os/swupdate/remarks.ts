// What the user should hear about a bundle, beside the result.
import type { Assumption } from '../../base/assumption.js';

export interface Remarks {
  /** Something that SWUpdate passes over without a word, which is nearly always a slip. */
  warn(message: string): void;
  assume(assumption: Assumption): void;
}

/** Keeps remarks, so that a result that is cached or tried out can pass them on later. */
export class RemarkList implements Remarks {
  readonly warnings = new Set<string>();
  readonly assumptions: Assumption[] = [];

  readonly warn = (message: string): void => void this.warnings.add(message);
  readonly assume = (assumption: Assumption): void => void this.assumptions.push(assumption);

  passTo(remarks: Remarks): void {
    for (const message of this.warnings) remarks.warn(message);
    for (const assumption of this.assumptions) remarks.assume(assumption);
  }
}

export const notInstalled = (name: string, why: string): Assumption => ({
  code: 'artifact-not-installed',
  message: `${name} is taken to install without error, and to change nothing that a boot depends on: ${why}.`,
  fix: 'Try this part on a real device, or simulate a bundle without it.',
});

export const scriptNotRun = (name: string, why: string): Assumption => ({
  code: 'script-not-run',
  message: `${name} is not run, and is taken to succeed and to change nothing: ${why}.`,
  fix: 'Use a shell script, and say under `commands` what the programs that it starts answer.',
});
