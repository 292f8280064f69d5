import { describeValue } from '../../scenario/running/describe.js';
import type { ScenarioResult } from '../../scenario/running/run.js';
import { assumptionCards } from './assumptions.js';
import { diskLayouts, timeline } from './device.js';
import { frame } from './frame.js';
import { html, type Markup } from './markup.js';

const OPEN_UP_TO = 3;

const failureCard = ({ file, failure }: ScenarioResult): Markup | null =>
  failure &&
  html`<div class="card"><b>${file}:${failure.line}: ${failure.message}</b><dl>${failure.mismatches.map(
    ({ key, expected, actual }) =>
      html`<dt>${key}</dt><dd>expected <code>${describeValue(expected)}</code>, actual <code class="bad">${describeValue(actual)}</code></dd>`,
  )}</dl></div>`;

export function runHtml(results: readonly ScenarioResult[]): string {
  const failed = results.filter(({ passed }) => !passed).length;
  const sections = results.map(
    (result) => html`<details${(!result.passed || results.length <= OPEN_UP_TO) && ' open'}>
<summary><span class="${result.passed ? 'good' : 'bad'}">${result.passed ? 'PASS' : 'FAIL'}</span> ${result.name} <span class="soft">${result.file}</span></summary>
${failureCard(result)}${assumptionCards(result.assumptions)}${result.warnings.map((warning) => html`<p class="warn">${warning}</p>`)}${diskLayouts(result.disks)}${timeline(result.steps)}</details>`,
  );
  return frame(
    'ebgsim scenarios',
    html`<p class="${failed > 0 ? 'bad' : 'good'}">${results.length - failed} passed, ${failed} failed</p>${sections}`,
  );
}
