import { count, unique } from '../../base/text.js';
import type { Boot } from '../../board/timeline.js';
import { describeValue } from '../../scenario/describe.js';
import type { Failure, ScenarioResult } from '../../scenario/run.js';
import { explainEvent, isCaveat } from '../explain.js';
import { showAssumptions } from './assumptions.js';
import { showBoot } from './boots.js';
import type { Page } from './page.js';

const MOST_BOOTS_SHOWN = 8;

const shown = (value: unknown): string => (value === null ? 'none' : describeValue(value));

export const warningsOf = ({ warnings, steps }: Pick<ScenarioResult, 'warnings' | 'steps'>): string[] =>
  unique([
    ...warnings,
    ...steps.flatMap((step) => [
      ...step.warnings,
      ...step.boots.flatMap(({ events }) => events.filter(isCaveat).flatMap(explainEvent)),
    ]),
  ]);

/** Expected and actual, and the boots that led there. */
export function showFailureDetails(
  page: Page,
  failure: Pick<Failure, 'line' | 'mismatches'>,
  boots: readonly Boot[],
): void {
  for (const { key, expected, actual, line } of failure.mismatches) {
    page.say(line === failure.line ? key : `${key} (line ${line})`, 4, 'bold');
    page.item('expected', shown(expected), 6, 'good').item('actual  ', shown(actual), 6, 'bad');
  }
  if (boots.length > MOST_BOOTS_SHOWN)
    page.say(`(${count(boots.length - MOST_BOOTS_SHOWN, 'earlier boot')} not shown)`, 2, 'dim');
  for (const boot of boots.slice(-MOST_BOOTS_SHOWN)) showBoot(page, boot, 2);
}

export function showFailure(page: Page, { file, failure, steps }: ScenarioResult): void {
  if (!failure) return;
  page.place(file, failure.line, `step ${failure.step}: ${failure.message}`, 2);
  showFailureDetails(
    page,
    failure,
    steps.flatMap(({ boots }) => boots),
  );
}

export function showScenario(page: Page, result: ScenarioResult): void {
  page.item(result.passed ? 'PASS' : 'FAIL', result.name, 0, result.passed ? 'good' : 'bad');
  for (const warning of warningsOf(result)) page.item('warning:', warning, 5, 'warn');
  showAssumptions(page, result.assumptions, 5);
  showFailure(page, result);
  if (!result.passed) page.blank();
}

export function showTotals(page: Page, results: readonly ScenarioResult[]): void {
  const failed = results.filter(({ passed }) => !passed).length;
  page.blank().say(`${results.length - failed} passed, ${failed} failed`, 0, failed > 0 ? 'bad' : 'good');
}
