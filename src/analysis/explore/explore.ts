// A whole search: of scenarios or of every order of events, with a checked fix for each finding.
import { InputError } from '../../base/errors.js';
import { startProgress } from '../../base/progress.js';
import type { KnownFinding } from '../../scenario/schema/explore.js';
import { Adviser, guessFix } from './advice/advice.js';
import { Baseline, type Simulations } from './baseline.js';
import { type Coverage, summarise, toFinding } from './findings.js';
import { collect, type Group, groupCuts, type Searched } from './groups.js';
import { Memories } from './merging/memory.js';
import { beforeEvents } from './orders/events.js';
import { Orders } from './orders/orders.js';
import { drain, runUnits } from './schedule.js';
import type { CutOptions, Cycle, Exploration, Finding, Fix, Notes } from './types.js';
import { unitsOf } from './units.js';

export interface SearchRequest {
  readonly options: CutOptions;
  /** Tries every order of this many events after each scenario, in place of cutting its steps. */
  readonly depth?: number | undefined;
  readonly accepted?: readonly KnownFinding[];
  readonly shard?: { readonly index: number; readonly total: number } | undefined;
  readonly jobs: number;
  readonly signal: AbortSignal;
  readonly simulations: Simulations;
}

type Swept = Pick<Coverage, 'notes' | 'cutPoints' | 'interrupted' | 'orders' | 'failures'> & {
  readonly searched: Searched[];
};

const ownShare = <T>(items: readonly T[], { shard }: SearchRequest): T[] =>
  items.filter((_, position) => !shard || position % shard.total === shard.index - 1);

async function cutSteps(baselines: readonly Baseline[], request: SearchRequest, memories: Memories): Promise<Swept> {
  const { options, jobs, signal } = request;
  // A finding lies within one step. Shards get whole steps, so that each finds just what the whole search does.
  const steps = baselines.flatMap((baseline, index) => unitsOf(baseline, index, options));
  const progress = startProgress('Searching');
  const schedule = { jobs, signal, memories, onProgress: (done: number) => progress.update(done) };
  const { results, finished } = await runUnits(baselines, ownShare(steps, request).flat(), options, schedule).finally(
    progress.end,
  );
  return {
    searched: collect(baselines, results),
    notes: results.toSorted(
      ({ unit: a }, { unit: b }) => a.cycle - b.cycle || a.position - b.position || a.part - b.part,
    ),
    cutPoints: results.reduce((sum, { segment }) => sum + segment.cutPoints, 0),
    interrupted: !finished,
  };
}

async function tryOrders(
  baselines: readonly Baseline[],
  depth: number,
  request: SearchRequest,
  memories: Memories,
): Promise<Swept> {
  const searched: Searched[] = [];
  const notes: Notes[] = [];
  const failures: string[] = [];
  let [cutPoints, states, interrupted] = [0, 0, false];
  const starts = ownShare(baselines, request).filter(({ failure }) => !failure);
  const progress = startProgress('Searching');
  for (const [index, start] of starts.entries()) {
    if (interrupted) break;
    const orders = new Orders(start, depth, request.options, memories);
    const show = (done: number): void =>
      progress.update((index + done) / starts.length, `${states + orders.states} states`);
    interrupted = !(await drain(orders.run(), request.signal, show).finally(progress.end));
    const prefix = baselines.length > 1 ? `${start.cycle.scenario.name}: ` : '';
    searched.push(...orders.examples.toScenarios(start, prefix, request.options.cuts));
    notes.push(orders.notes);
    if (orders.failure) failures.push(orders.failure);
    cutPoints += orders.cutPoints;
    states += orders.states;
  }
  return { searched, notes, cutPoints, interrupted, failures, orders: { depth, states } };
}

async function findFix(adviser: Adviser, group: Group, { simulations }: SearchRequest): Promise<Fix> {
  const advising = adviser.fix(group);
  let next = advising.next();
  while (!next.done) {
    const simulation = await simulations.open(next.value).catch((error: unknown) => {
      if (error instanceof InputError) return undefined;
      throw error;
    });
    next = advising.next(simulation);
  }
  return next.value;
}

async function advise(groups: readonly Group[], request: SearchRequest, memories: Memories): Promise<Finding[]> {
  const adviser = new Adviser(request.options, memories);
  const progress = startProgress('Checking fixes');
  const findings: Finding[] = [];
  for (const group of groups) {
    const fix = request.signal.aborted ? guessFix(group) : await findFix(adviser, group, request);
    findings.push(toFinding(group, fix, request.accepted));
    progress.update(findings.length / groups.length);
    await new Promise(setImmediate);
  }
  progress.end();
  return findings;
}

/** `groups` lines up with the findings. */
export async function explore(
  cycles: readonly Cycle[],
  request: SearchRequest,
): Promise<{ exploration: Exploration; groups: Group[] }> {
  const { options, depth, shard, accepted, simulations } = request;
  const baselines: Baseline[] = [];
  for (const cycle of cycles) {
    const scenario = depth ? beforeEvents(cycle.scenario, depth) : cycle.scenario;
    baselines.push(new Baseline({ ...cycle, scenario }, await simulations.open(scenario), options.cuts));
  }
  const memories = new Memories();
  const { searched, ...swept } = await (depth
    ? tryOrders(baselines, depth, request, memories)
    : cutSteps(baselines, request, memories));
  const { groups, cycles: reports } = groupCuts(searched);
  const findings = await advise(groups, request, memories);
  const part = shard && shard.total > 1 ? `${shard.index}/${shard.total}` : undefined;
  return { exploration: summarise(findings, reports, options, { ...swept, baselines, accepted, shard: part }), groups };
}
