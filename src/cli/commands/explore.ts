import { statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { Simulations } from '../../analysis/explore/baseline.js';
import { explore } from '../../analysis/explore/explore.js';
import type { Group } from '../../analysis/explore/groups.js';
import { cyclesOf, numbered, usualLifeCycles } from '../../analysis/explore/life-cycles.js';
import {
  type CutOptions,
  type Cycle,
  DEFAULT_OPTIONS,
  type Exploration,
  isClean,
} from '../../analysis/explore/types.js';
import { InputError } from '../../base/errors.js';
import { count } from '../../base/text.js';
import { refuseToOverwriteInput, writeOutput } from '../../disk/host-files.js';
import { showExploration } from '../../report/terminal/explore.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import type { Shard } from '../flags.js';
import { EXIT, printJson, statusOf, tell } from '../output.js';
import { productOf } from '../product.js';

interface Flags extends Partial<CutOptions> {
  depth?: number;
  known?: string;
  writeKnown?: string;
  strict?: boolean;
  json?: boolean;
  junit?: string;
  html?: string;
  out?: string;
  shard?: Shard;
  jobs?: number;
}

/** They bring the schema and YAML, which take longer to load than a small search takes to run. */
const files = () => import('../explore-files.js');

function holdsScenarios(path: string): boolean {
  try {
    return /\.(ya?ml|json)$/i.test(path) || statSync(path).isDirectory();
  } catch {
    return false;
  }
}

async function cyclesFor(
  paths: string[],
  flags: Flags,
  options: DeviceOptions,
  simulations: Simulations,
): Promise<Cycle[]> {
  const { depth } = flags;
  if (paths.every(holdsScenarios)) {
    const others = [flags.known, flags.writeKnown].filter((path) => path !== undefined);
    const cycles = (await files()).loadCycles(paths, options, { depth, others });
    if (cycles.length === 0) throw new InputError('there is no scenario to explore; name one, or an image');
    return cycles;
  }
  if (paths.some(holdsScenarios))
    throw new InputError('give scenarios, or disk images with their bundles, but not both');
  const product = productOf(paths, options);
  const { systems, start, cycles } = await usualLifeCycles(product, simulations);
  const lists = depth ? [['the first start', start] as const] : cycles;
  return cyclesOf(
    { file: product.file, device: product.device, systems },
    lists.map(([name, steps]) => [name, numbered(steps)]),
  );
}

async function withReproducers(
  exploration: Exploration,
  groups: readonly Group[],
  folder: string,
): Promise<Exploration> {
  const { writeReproducer } = await import('../../analysis/explore/reproduce.js');
  const findings = exploration.findings.map((finding, index) =>
    writeReproducer(groups[index] as Group, finding, folder, index + 1),
  );
  return { ...exploration, findings };
}

export async function run(paths: string[], flags: Flags, device: DeviceOptions): Promise<number> {
  const interruption = new AbortController();
  process.once('SIGINT', () => interruption.abort());
  const { depth, known, writeKnown, shard, out, junit, html, strict } = flags;
  if (writeKnown && shard && shard.total > 1)
    throw new InputError('--write-known needs the whole search: leave --shard out');
  const { cuts, torn, reorder, seed, merge } = { ...DEFAULT_OPTIONS, ...flags };
  const write = writeKnown ? (await files()).knownWriter(writeKnown) : undefined;
  const accepted = known && known !== writeKnown ? (await files()).readKnown(known) : [];
  const simulations = new Simulations();
  const cycles = await cyclesFor(paths, flags, device, simulations);
  for (const path of [junit, html, writeKnown]) if (path) refuseToOverwriteInput(path);

  const options = { cuts, torn, reorder, seed, merge };
  const jobs = flags.jobs ?? availableParallelism();
  const searched = await explore(cycles, {
    options,
    depth,
    accepted,
    shard,
    jobs,
    signal: interruption.signal,
    simulations,
  });
  let exploration = out ? await withReproducers(searched.exploration, searched.groups, out) : searched.exploration;
  const { findings, interrupted, failures } = exploration;
  const accepts = write !== undefined && !interrupted && failures.length === 0;
  if (accepts) {
    write(findings);
    exploration = { ...exploration, findings: findings.map((finding) => ({ ...finding, known: true })) };
  }

  tell(flags, (page) => {
    showExploration(page, exploration);
    if (accepts) page.say(`Wrote ${count(findings.length, 'finding')} to ${writeKnown}, for --known.`);
    else if (writeKnown) page.say(`${writeKnown} was not written, since the search is not complete.`, 0, 'warn');
  });
  const name = paths.join(' ') || 'scenarios';
  if (junit) writeOutput(junit, (await import('../../report/junit.js')).exploreJunit(exploration, name, strict));
  if (html) writeOutput(html, (await import('../../report/html/explore.js')).exploreHtml(exploration, name));
  printJson(flags, exploration);
  return interrupted ? EXIT.interrupted : statusOf(isClean(exploration), flags, exploration.assumptions);
}
