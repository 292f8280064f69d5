import type { Exploration, Finding } from '../../analysis/explore/types.js';
import { findingFacts, findingTitle, searchSummary } from '../findings.js';
import type { Page } from './page.js';
import { warningsOf } from './run.js';

export function showFinding(page: Page, finding: Finding): void {
  page.say(
    `${finding.invariant}${finding.known ? ' (known)' : ''}: ${findingTitle(finding)}`,
    0,
    finding.known ? 'warn' : 'bad',
  );
  for (const [heading, text] of findingFacts(finding)) page.item(`${heading}:`.padEnd(10), text, 2);
  page.blank();
}

export function showExploration(page: Page, exploration: Exploration): void {
  for (const finding of exploration.findings) showFinding(page, finding);
  for (const failure of exploration.failures) page.item('FAIL', failure, 0, 'bad');
  const steps = exploration.cycles.flatMap((cycle) => cycle.steps);
  for (const warning of warningsOf({ ...exploration, steps })) page.item('warning:', warning, 0, 'warn');
  page.say(searchSummary(exploration), 0, 'bold').item('Not covered:', `${exploration.notCovered.join('; ')}.`);
}
