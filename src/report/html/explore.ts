import {
  type CutRange,
  type CycleReport,
  type Exploration,
  type Finding,
  isClean,
} from '../../analysis/explore/types.js';
import { count, unique } from '../../base/text.js';
import { cutRange, findingFacts, findingHeading, searchSummary } from '../findings.js';
import { assumptionCards } from './assumptions.js';
import { diskLayouts, growth, timeline } from './device.js';
import { frame } from './frame.js';
import { html, type Markup } from './markup.js';

const HEALTHY_COLOURS = 4;

/** Commands are set off in backticks. */
const withCode = (text: string): (Markup | string)[] =>
  text.split('`').map((part, index) => (index % 2 === 1 ? html`<code>${part}</code>` : part));

const findingCard = (finding: Finding, all: readonly Finding[] = []): Markup =>
  html`<div class="card finding${finding.known && ' known'}"><b>${findingHeading(finding, all.indexOf(finding) + 1)}</b>
<dl>${findingFacts(finding, all).map(([heading, text]) => html`<dt>${heading}</dt><dd>${withCode(text)}</dd>`)}</dl></div>`;

class CutMap {
  private readonly systems: (string | null)[];
  private panels = 0;

  constructor(private readonly exploration: Exploration) {
    const ranges = exploration.cycles.flatMap(({ steps }) => steps.flatMap(({ cuts }) => cuts));
    this.systems = unique(ranges.filter(({ findings }) => findings.length === 0).map(({ outcome }) => outcome.system));
  }

  legend(): Markup {
    return html`<p>${this.systems.map((system, index) => html`<span class="key ok${index % HEALTHY_COLOURS}">${system} runs</span>`)}<span class="key broken">runs, but an invariant breaks</span><span class="key fatal">no healthy system</span></p>
<p class="soft">Click a range to see how it ends. Widths are logarithmic.</p>`;
  }

  step({ number, text, sectors, cuts }: CycleReport['steps'][number]): Markup {
    const ranges = cuts.map((range) => ({
      range,
      id: `range-${this.panels++}`,
      findings: range.findings.map((index) => this.exploration.findings[index] as Finding),
    }));
    return html`<tr><td class="soft">${number}</td><td class="step"><code>${text}</code><br><span class="soft">${count(sectors, 'sector')}</span></td><td class="wide">
<div class="bar">${ranges.map(({ range, id, findings }) => this.button(range, id, findings))}</div>
${ranges.map(
  ({ range, id, findings }) =>
    html`<div id="${id}" hidden>${findings.length > 0 ? findings.map((finding) => findingCard(finding)) : html`<div class="card fine">After ${cutRange(range)}, ${range.outcome.system} runs and every invariant holds.</div>`}</div>`,
)}</td></tr>`;
  }

  private button(range: CutRange, id: string, findings: readonly Finding[]): Markup {
    const { from, to, outcome } = range;
    const colour =
      findings.length === 0
        ? `ok${this.systems.indexOf(outcome.system) % HEALTHY_COLOURS}`
        : outcome.state === 'running'
          ? 'broken'
          : 'fatal';
    const verdict = findings.map(({ invariant }) => invariant).join(', ') || `${outcome.system} runs`;
    return html`<button class="cut ${colour}" style="${growth(to - from + 1)}" aria-pressed="false" aria-controls="${id}" title="${cutRange(range)}: ${verdict}">${from === to ? from : `${from}-${to}`}</button>`;
  }
}

export function exploreHtml(exploration: Exploration, subject: string): string {
  const { findings, cycles, notCovered, warnings, assumptions, failures } = exploration;
  const map = new CutMap(exploration);
  return frame(
    `Power cuts: ${subject}`,
    html`<p class="${isClean(exploration) ? 'good' : 'bad'}">${searchSummary(exploration)}</p>${failures.map((failure) => html`<p class="bad">${failure}</p>`)}
<p class="soft">Not covered: ${notCovered.join('; ')}.</p>${warnings.map((warning) => html`<p class="warn">${warning}</p>`)}
${findings.length > 0 && html`<h2>Findings</h2>${findings.map((finding) => findingCard(finding, findings))}`}
${assumptions.length > 0 && html`<h2>Assumptions</h2>${assumptionCards(assumptions)}`}
${cycles.length > 0 && html`<h2>Every cut</h2>${map.legend()}`}
${cycles.map(({ name, steps }) => html`<h3>${name}</h3><table>${steps.filter(({ cuts }) => cuts.length > 0).map((step) => map.step(step))}</table>`)}
${cycles.length > 0 && html`<h2>Without a cut</h2>`}${diskLayouts(cycles[0]?.disks ?? [])}
${cycles.map(({ name, steps }) => html`<details${cycles.length === 1 && ' open'}><summary>${name}</summary>${timeline(steps)}</details>`)}`,
  );
}
