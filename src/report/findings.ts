// The findings of a search in plain words.
import type { Exploration, Finding } from '../analysis/explore/types.js';
import { count } from '../base/text.js';

export const cutRange = ({ from, to }: { from: number; to: number }): string =>
  from === to ? `cut ${from}` : `cuts ${from}-${to}`;

const FAULTS = { none: '', torn: ', sampled, with a torn sector', reordered: ', sampled, with writes reordered' };

export const findingTitle = (finding: Finding): string =>
  `step ${finding.step} (${finding.stepText}), ${cutRange(finding)}${FAULTS[finding.fault]}`;

export function findingFacts({
  cycle,
  writing,
  onDisk,
  laterCuts,
  result,
  scenario,
  image,
}: Finding): [string, string][] {
  const later = laterCuts.map((cut): [string, string] => [
    'Cut again',
    `during the recovery's "${cut.during}", ${cutRange(cut)}`,
  ]);
  const files = Object.entries({ Scenario: scenario, Image: image }).filter(
    (fact): fact is [string, string] => fact[1] !== undefined,
  );
  return [['In', cycle], ['Writing', writing], ['On disk', onDisk], ...later, ['Then', result], ...files];
}

export function searchSummary({ cutPoints, bootsSimulated, findings, interrupted }: Exploration): string {
  const known = findings.filter((finding) => finding.known).length;
  const found = `${count(findings.length, 'finding')}${known > 0 ? ` (${known} known)` : ''}`;
  return `${interrupted ? 'Interrupted: ' : ''}${found}; ${count(cutPoints, 'cut point')} covered, ${count(bootsSimulated, 'boot')} simulated.`;
}
