// The parts that both reports have: the disk's layout and the timeline.
import { count, unique } from '../../base/text.js';
import { formatSize } from '../../base/units.js';
import type { DiskLayout } from '../../board/observe.js';
import type { Boot } from '../../board/timeline.js';
import { ENV_PROBLEMS } from '../../bootloader/config-partition.js';
import type { EnvSummary } from '../../bootloader/events.js';
import type { StepResult } from '../../scenario/running/run.js';
import { explainBoot, headline } from '../explain.js';
import { html, type Markup } from './markup.js';

const MOST_STEPS_SHOWN = 500;
const STATE_COLOURS = { OK: 'good', INSTALLED: 'info', TESTING: 'warn', FAILED: 'bad', UNKNOWN: 'soft' };

/** Sizes span six orders of magnitude, so widths follow their logarithm. */
export const growth = (amount: number): string => `flex-grow:${Math.log2(amount + 1).toFixed(2)}`;

export const diskLayouts = (disks: readonly DiskLayout[]): Markup[] =>
  disks.map(
    ({
      name,
      size,
      table,
      partitions,
    }) => html`<p class="soft">${name}: ${formatSize(size)}, ${table === 'none' ? 'no table' : table.toUpperCase()}</p>
<div class="bar disk">${partitions.map(
      (part) =>
        html`<div class="partition${part.fileSystem && ' fat'}" style="${growth(part.size / 2 ** 20)}"><b>${part.number} ${part.efiLabel || part.fatLabel || part.name}</b><br>${formatSize(part.size)} ${part.fileSystem ?? part.type}</div>`,
    )}</div>`,
  );

const envKey = ({ volume }: EnvSummary): string => `${volume.disk}/${volume.partition}`;

function envCell(env: EnvSummary | undefined, label: string | undefined): Markup {
  if (!env || env.problem)
    return html`<td class="short bad" data-label="${label}">${env?.problem ? ENV_PROBLEMS[env.problem].replace(/^(is|has a) /, '') : 'none'}</td>`;
  return html`<td class="short" data-label="${label}" title="${env.kernel} ${env.args}">rev ${env.revision} <b class="${STATE_COLOURS[env.ustate]}">${env.ustate}</b>${env.inProgress > 0 && html`<br>in progress`}</td>`;
}

const bootStory = (boot: Boot): Markup =>
  html`<b class="${boot.outcome === 'no-os' && 'bad'}">${headline(boot)}</b><ul>${explainBoot(boot).map((sentence) => html`<li>${sentence}</li>`)}</ul>`;

export function timeline(all: readonly StepResult[]): Markup {
  const steps = all.slice(-MOST_STEPS_SHOWN);
  const envs = steps.flatMap((step) => step.envs);
  const columns = unique(envs.map(envKey));
  const labelOf = (key: string): string | undefined => envs.find((env) => envKey(env) === key)?.volume.label;
  const row = ({
    number,
    text,
    sectors,
    command,
    boots,
    scripts,
    warnings,
    state,
    envs: own,
  }: StepResult): Markup => html`<tr>
<td class="soft">${number}</td><td class="step"><code>${text}</code></td>
<td class="wide">${boots.map(bootStory)}${scripts.map(
    ({ name, exit, stdout, stderr }) => html`<pre class="soft">${name} exits with ${exit}
${stdout}${stderr}</pre>`,
  )}${command && html`<pre class="${command.exit ? 'bad' : 'soft'}">${command.stdout}${command.stderr}</pre>`}${warnings.map((warning) => html`<p class="warn">${warning}</p>`)}${sectors > 0 && html`<span class="soft">${count(sectors, 'sector')} written</span>`}</td>
<td class="short" data-label="State">${state}</td>${columns.map((key) =>
    envCell(
      own.find((env) => envKey(env) === key),
      labelOf(key),
    ),
  )}</tr>`;
  return html`${all.length > steps.length && html`<p class="soft">The last ${steps.length} of ${count(all.length, 'step')}.</p>`}
<table><tr><th>#</th><th>Step</th><th>What happens</th><th>State</th>${columns.map((key) => html`<th>${labelOf(key)}</th>`)}</tr>
${steps.map(row)}</table>`;
}
