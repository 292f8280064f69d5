import type { Exploration, Finding } from '../../analysis/explore/types.js';
import { findingFacts, findingHeading, searchSummary } from '../findings.js';
import { showAssumptions } from './assumptions.js';
import type { Page } from './page.js';

export function showFinding(page: Page, finding: Finding): void {
  page.say(findingHeading(finding), 0, finding.known ? 'warn' : 'bad');
  for (const [heading, text] of findingFacts(finding)) page.item(`${heading}:`.padEnd(10), text, 2);
  page.blank();
}

export function showCoverage(page: Page, exploration: Exploration): void {
  for (const warning of exploration.warnings) page.item('warning:', warning, 0, 'warn');
  page.say(searchSummary(exploration), 0, 'bold').item('Not covered:', `${exploration.notCovered.join('; ')}.`);
}

export function showExploration(page: Page, exploration: Exploration): void {
  for (const finding of exploration.findings) showFinding(page, finding);
  for (const failure of exploration.failures) page.item('FAIL', failure, 0, 'bad');
  showAssumptions(page, exploration.assumptions);
  showCoverage(page, exploration);
}
