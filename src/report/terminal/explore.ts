import type { Exploration, Finding } from '../../analysis/explore/types.js';
import { findingFacts, findingHeading, searchSummary } from '../findings.js';
import { showAssumptions } from './assumptions.js';
import type { Page } from './page.js';

/** A command in backticks that is too long to read within a sentence. It gets lines of its own, ready to be copied. */
const LONG_COMMAND = / `([^`]{40,})`[.,]? ?/;

export function showFinding(page: Page, finding: Finding, all: readonly Finding[] = []): void {
  page.say(findingHeading(finding, all.indexOf(finding) + 1), 0, finding.known ? 'warn' : 'bad');
  for (const [heading, text] of findingFacts(finding, all)) {
    (heading === 'Fix' ? text.split(LONG_COMMAND) : [text]).forEach((part, index) => {
      if (index % 2 === 1) page.say(part, part.length > 76 ? 2 : 4, 'bold');
      else if (part) page.item((index === 0 ? `${heading}:` : '').padEnd(10), part, 2);
    });
  }
  page.blank();
}

export function showCoverage(page: Page, exploration: Exploration): void {
  for (const warning of exploration.warnings) page.item('warning:', warning, 0, 'warn');
  page.say(searchSummary(exploration), 0, 'bold').item('Not covered:', `${exploration.notCovered.join('; ')}.`);
}

export function showExploration(page: Page, exploration: Exploration): void {
  for (const finding of exploration.findings) showFinding(page, finding, exploration.findings);
  for (const failure of exploration.failures) page.item('FAIL', failure, 0, 'bad');
  showAssumptions(page, exploration.assumptions);
  showCoverage(page, exploration);
}
