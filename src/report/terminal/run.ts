import { unique } from '../../base/text.js';
import type { Boot } from '../../board/timeline.js';
import { describeValue } from '../../scenario/running/describe.js';
import type { Failure, ScenarioResult } from '../../scenario/running/run.js';
import { explainEvent, headline, isCaveat, isTrouble } from '../explain.js';
import { showAssumptions } from './assumptions.js';
import { showBoot } from './boots.js';
import type { Page } from './page.js';

const shown = (value: unknown): string => (value === null ? 'none' : describeValue(value));

export const reportedWarnings = ({ warnings, steps }: Pick<ScenarioResult, 'warnings' | 'steps'>): string[] =>
  unique([
    ...warnings,
    ...steps.flatMap((step) => [
      ...step.warnings,
      ...step.boots.flatMap(({ events }) => events.filter(isCaveat).flatMap(explainEvent)),
    ]),
  ]);

/** With the warnings of its steps and boots among its own, as every report lists them. */
export const withAllWarnings = (result: ScenarioResult): ScenarioResult => ({
  ...result,
  warnings: reportedWarnings(result),
});

/** Expected and actual, and then the last boot: what went wrong in it, or with `verbose` all of every boot. */
export function showFailureDetails(
  page: Page,
  failure: Pick<Failure, 'line' | 'mismatches'> & Partial<Pick<Failure, 'command'>>,
  boots: readonly Boot[],
  verbose = false,
): void {
  for (const { key, expected, actual, line } of failure.mismatches) {
    page.say(line === failure.line ? key : `${key} (line ${line})`, 4, 'bold');
    page.item('expected', shown(expected), 6, 'good').item('actual  ', shown(actual), 6, 'bad');
  }
  if (failure.command) {
    const { text, exit, stderr } = failure.command;
    page.say(`The last command, "${text}", exited with ${exit}${stderr ? ':' : '.'}`, 2, 'bad');
    for (const line of stderr.split('\n').filter(Boolean)) page.say(line, 4);
  }
  const last = boots.at(-1);
  if (verbose) for (const boot of boots) showBoot(page, boot, 2);
  if (verbose || !last) return;
  // A fallback is explained by the boot before it.
  const unplanned = last.cause !== 'power-on' && last.cause !== 'reboot';
  for (const boot of boots.slice(unplanned ? -2 : -1)) {
    page.say(headline(boot), 2, 'bold');
    for (const sentence of unique(boot.events.filter(isTrouble).flatMap(explainEvent))) page.say(sentence, 4);
  }
}

export function showFailure(page: Page, { file, failure, steps }: ScenarioResult, verbose = false): void {
  if (!failure) return;
  page.place(file, failure.line, `step ${failure.step}: ${failure.message}`, 2);
  showFailureDetails(
    page,
    failure,
    steps.flatMap(({ boots }) => boots),
    verbose,
  );
}

export function showScenario(page: Page, result: ScenarioResult, verbose = false): void {
  page.item(result.passed ? 'PASS' : 'FAIL', result.name, 0, result.passed ? 'good' : 'bad');
  showFailure(page, result, verbose);
  for (const warning of reportedWarnings(result)) page.item('warning:', warning, 5, 'warn');
  showAssumptions(page, result.assumptions, 5);
  if (!result.passed) page.blank();
}

export function showTotals(page: Page, results: readonly ScenarioResult[]): void {
  const failed = results.filter(({ passed }) => !passed).length;
  page.blank().say(`${results.length - failed} passed, ${failed} failed`, 0, failed > 0 ? 'bad' : 'good');
}
