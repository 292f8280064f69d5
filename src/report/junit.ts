// JUnit XML, in the subset that GitLab and Jenkins both read. Times are 0, so that the same run gives the same file.

import type { Exploration } from '../analysis/explore/types.js';
import type { Assumption } from '../base/assumption.js';
import { unique } from '../base/text.js';
import { describeFailure, type ScenarioResult } from '../scenario/running/run.js';
import { findingPlace } from './findings.js';
import { showCoverage, showFinding } from './terminal/explore.js';
import { Page } from './terminal/page.js';
import { reportedWarnings, showFailure } from './terminal/run.js';
import { escapeMarkup, printable } from './text.js';

interface TestCase {
  readonly suite: string;
  readonly name: string;
  readonly output: string;
  readonly failure?: { readonly message: string; readonly text: string } | undefined;
}

const attributes = (values: Record<string, string | number>): string =>
  Object.entries(values)
    .map(([name, value]) => `${name}="${escapeMarkup(printable(String(value)))}"`)
    .join(' ');

const totals = (cases: readonly TestCase[]) => ({
  tests: cases.length,
  failures: cases.filter(({ failure }) => failure).length,
  errors: 0,
  time: 0,
});

function testCase({ suite, name, output, failure }: TestCase): string[] {
  return [
    `    <testcase ${attributes({ name, classname: suite, file: suite, time: 0 })}>`,
    ...(failure
      ? [
          `      <failure ${attributes({ message: failure.message, type: 'failure' })}>${escapeMarkup(failure.text)}</failure>`,
        ]
      : []),
    ...(output ? [`      <system-out>${escapeMarkup(output)}</system-out>`] : []),
    '    </testcase>',
  ];
}

function document(cases: readonly TestCase[]): string {
  const suites = unique(cases.map(({ suite }) => suite)).flatMap((name) => {
    const own = cases.filter(({ suite }) => suite === name);
    return [
      `  <testsuite ${attributes({ name, ...totals(own), skipped: 0 })}>`,
      ...own.flatMap(testCase),
      '  </testsuite>',
    ];
  });
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${attributes({ name: 'ebgsim', ...totals(cases) })}>`,
    ...suites,
    '</testsuites>',
    '',
  ].join('\n');
}

function rendered(show: (page: Page) => void): string {
  const page = new Page();
  show(page);
  return page.take();
}

/** One case for each, which fails only under `--strict`. */
const assumptionCases = (
  suite: string,
  subject: string,
  assumptions: readonly Assumption[],
  strict: boolean,
): TestCase[] =>
  assumptions.map(({ code, message, fix }, index) => {
    const text = `assumed: ${message} [${code}]\nfix: ${fix}`;
    const name = `${subject}: assumption ${index + 1}: ${code}`;
    return { suite, name, output: strict ? '' : text, failure: strict ? { message, text } : undefined };
  });

export const runJunit = (results: readonly ScenarioResult[], strict = false): string =>
  document(
    results.flatMap((result) => {
      const { file, name, failure } = result;
      const message = failure ? `${file}:${failure.line}: ${describeFailure(failure)}` : '';
      const run = {
        suite: file,
        name,
        output: reportedWarnings(result).join('\n'),
        failure: failure ? { message, text: rendered((page) => showFailure(page, result)) } : undefined,
      };
      return [run, ...assumptionCases(file, name, result.assumptions, strict)];
    }),
  );

/** One case for the search, and one for each finding, which fails unless it is known. */
export const exploreJunit = (exploration: Exploration, subject: string, strict = false): string =>
  document([
    { suite: subject, name: 'power cuts', output: rendered((page) => showCoverage(page, exploration)) },
    ...exploration.failures.map((message, index) => ({
      suite: subject,
      name: `without a cut ${index + 1}`,
      output: '',
      failure: { message, text: message },
    })),
    ...exploration.findings.map((finding) => {
      const text = rendered((page) => showFinding(page, finding));
      const name = `${finding.invariant}: ${finding.cycle}: ${findingPlace(finding)}`;
      return {
        suite: subject,
        name,
        output: finding.known ? text : '',
        failure: finding.known ? undefined : { message: `${finding.title}: ${finding.result}`, text },
      };
    }),
    ...assumptionCases(subject, 'power cuts', exploration.assumptions, strict),
  ]);
