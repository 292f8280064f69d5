import { toJson } from '../report/json.js';
import { Page, wantsColour } from '../report/terminal/page.js';

export const EXIT = { ok: 0, failed: 1, badInput: 2, interrupted: 130 } as const;

/** Shows text for people, unless `--json` has asked for standard output to itself. */
export function tell({ json }: { json?: boolean }, show: (page: Page) => void): void {
  if (json) return;
  const page = new Page(wantsColour(process.stdout));
  show(page);
  process.stdout.write(page.take());
}

export function printJson({ json }: { json?: boolean }, value: unknown): void {
  if (json) process.stdout.write(toJson(value));
}

/** With `--strict`, a result that rests on an assumption is a failure. */
export const statusOf = (passed: boolean, { strict }: { strict?: boolean }, assumptions: readonly unknown[]): number =>
  passed && !(strict && assumptions.length > 0) ? EXIT.ok : EXIT.failed;
