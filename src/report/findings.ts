// The findings of a search in plain words.
import type { Exploration, Finding } from '../analysis/explore/types.js';
import { count } from '../base/text.js';

/** The last ones matter most, and `--out` writes the shortest way there. */
const MOST_STEPS_SHOWN = 12;

export const cutRange = ({ from, to }: { from: number; to: number }): string =>
  from === to ? `cut ${from}` : `cuts ${from}-${to}`;

const FAULTS = { none: '', torn: ', sampled, with a torn sector', reordered: ', sampled, with writes reordered' };

export const findingPlace = (finding: Finding): string =>
  `step ${finding.step} (${finding.stepText}), ${cutRange(finding)}${FAULTS[finding.fault]}`;

export const findingHeading = ({ title, invariant, known }: Finding, number?: number): string =>
  `${number ? `${number}. ` : ''}${title} [${invariant}${known ? ', known' : ''}]`;

function listSteps({ steps }: Finding): string {
  const shown = steps.slice(-MOST_STEPS_SHOWN).map(({ number, text }) => `(${number}) ${text}`);
  return [...(steps.length > shown.length ? [count(steps.length - shown.length, 'earlier step')] : []), ...shown].join(
    ', ',
  );
}

/** With `all` the findings, a fix that an earlier one has is not spelt out again. */
export function findingFacts(finding: Finding, all: readonly Finding[] = []): [string, string][] {
  const { file, cycle, step, stepText, window, writing, written, onDisk, laterCuts, result, fix, scenario, image } =
    finding;
  const first = all.findIndex((other) => other.fix === fix);
  const facts: [string, string | undefined][] = [
    ['In', `${file}: ${cycle}`],
    ['Steps', listSteps(finding)],
    ['When', `in step ${step} (${stepText}), ${window}`],
    ['Writing', written.length > 0 ? writing : undefined],
    ['On disk', onDisk],
    ...laterCuts.map((cut): [string, string] => [
      'Cut again',
      `during the recovery's "${cut.during}", ${cutRange(cut)}`,
    ]),
    ['Then', result],
    ['Fix', first < 0 || all[first] === finding ? fix : `The same as for finding ${first + 1}.`],
    ['Scenario', scenario],
    ['Image', image],
  ];
  return facts.filter((fact): fact is [string, string] => fact[1] !== undefined);
}

export function searchSummary({ cutPoints, bootsSimulated, findings, interrupted, orders }: Exploration): string {
  const known = findings.filter((finding) => finding.known).length;
  const found = `${count(findings.length, 'finding')}${known > 0 ? ` (${known} known)` : ''}`;
  const states = orders ? `${count(orders.states, 'state')} within ${count(orders.depth, 'event')}, ` : '';
  return `${interrupted ? 'Interrupted: ' : ''}${found}; ${states}${count(cutPoints, 'cut point')} covered, ${count(bootsSimulated, 'boot')} simulated.`;
}
