// From the segments of a search to its findings and its map.
import { count, unique } from '../../base/text.js';
import type { Cut } from '../../disk/write-log.js';
import type { StepResult } from '../../scenario/run.js';
import type { KnownFinding } from '../../scenario/schema/explore.js';
import type { Performed } from '../../scenario/simulation.js';
import { describeDisk, describeWriting } from './describe-cut.js';
import type { Explorer } from './explorer.js';
import { violationKey } from './search.js';
import type { CutRange, Exploration, ExploreOptions, Finding, Segment, UnitResult, Violation } from './types.js';

/** A finding with what it takes to bring it about again. */
export interface Group {
  readonly explorer: Explorer;
  readonly position: number;
  readonly cut: Cut;
  readonly violation: Violation;
  to: number;
}

const faultOf = ({ torn, lost }: Omit<Cut, 'after'> = {}): Finding['fault'] =>
  torn ? 'torn' : lost ? 'reordered' : 'none';

/** Neighbouring cuts with the same violation form one group. So do all the samples of one kind that have it. */
function groupStep(explorer: Explorer, position: number, segments: readonly Segment[]): Group[] {
  const groups: Group[] = [];
  const open = new Map<string, Group>();
  for (const { from, to, fault, violations } of segments) {
    for (const violation of violations) {
      const key = violationKey(violation);
      // A sample that ends as a clean cut beside it does shows nothing new.
      const clean = (group: Group): boolean => faultOf(group.cut) === 'none' && violationKey(group.violation) === key;
      if (fault && groups.some((group) => clean(group) && group.cut.after <= from + 1 && from <= group.to)) continue;
      const group = open.get(faultOf(fault) + key);
      if (group && (fault || group.to === from - 1)) {
        group.to = to;
        continue;
      }
      const started = { explorer, position, violation, to, cut: { after: from, ...fault } };
      open.set(faultOf(fault) + key, started);
      groups.push(started);
    }
  }
  return groups;
}

const matches = (known: KnownFinding, { invariant, step, from, to }: Omit<Finding, 'known'>): boolean =>
  known.invariant === invariant &&
  (known.step ?? step) === step &&
  (known.from ?? from) <= from &&
  to <= (known.to ?? to);

function toFinding({ explorer, position, cut, violation, to }: Group): Finding {
  const { scenario } = explorer.cycle;
  const { result, recording } = explorer.baseline[position] as { result: StepResult; recording: Performed };
  const fault = faultOf(cut);
  const finding = {
    invariant: violation.invariant,
    cycle: scenario.name,
    step: result.number,
    stepText: result.text,
    from: cut.after,
    to,
    fault,
    laterCuts: violation.later,
    outcome: violation.outcome,
    writing: describeWriting(recording, cut.after, to),
    onDisk: describeDisk(explorer.simulation.device, recording, fault === 'none' ? [cut, { after: to }] : [cut]),
    result: violation.detail,
  };
  return { ...finding, known: scenario.explore?.known?.some((known) => matches(known, finding)) ?? false };
}

function mapStep(segments: readonly Segment[], own: readonly Group[], all: readonly Group[]): CutRange[] {
  const ranges: CutRange[] = [];
  for (const { from, to, outcome, fault } of segments) {
    if (fault) continue;
    const findings = own
      .filter(({ cut, to: end }) => faultOf(cut) === 'none' && cut.after <= from && to <= end)
      .map((group) => all.indexOf(group));
    const last = ranges.at(-1);
    const alike =
      last?.to === from - 1 && JSON.stringify([last.outcome, last.findings]) === JSON.stringify([outcome, findings]);
    if (alike) ranges[ranges.length - 1] = { ...last, to };
    else ranges.push({ from, to, outcome, findings });
  }
  return ranges;
}

export interface Coverage {
  readonly interrupted: boolean;
  /** Why some units were not run, other than an interruption. */
  readonly shard?: string | undefined;
}

function listNotCovered({ cuts, torn, reorder, seed }: ExploreOptions, { interrupted, shard }: Coverage): string[] {
  const sampled = (what: string, amount: number, option: string): string =>
    amount > 0
      ? `${what} beyond ${amount} samples a step (seed ${seed}), and any after the first cut`
      : `${what} (${option})`;
  return [
    ...(interrupted ? ['the rest of the search, which was interrupted'] : []),
    ...(shard ? [`the cuts of every shard but ${shard}`] : []),
    `more than ${count(cuts, 'cut')} in a row (--cuts)`,
    sampled('torn sectors', torn, '--torn'),
    sampled('writes reordered between flushes', reorder, '--reorder'),
    ...(reorder > 0 ? ['reordering across steps'] : []),
  ];
}

function listWarnings(explorers: readonly Explorer[], findings: readonly Finding[], complete: boolean): string[] {
  const fromSteps = explorers.flatMap(({ baseline }) => baseline.flatMap(({ result }) => result.warnings));
  const stale = explorers
    .flatMap(({ cycle }) => cycle.scenario.explore?.known ?? [])
    .filter((known) => complete && !findings.some((finding) => matches(known, finding)));
  return unique([
    ...fromSteps,
    ...stale.map(
      ({ invariant, step }) => `The known finding ${invariant}${step ? ` in step ${step}` : ''} was not found.`,
    ),
  ]);
}

/** `groups` lines up with the findings. */
export function summarise(
  explorers: readonly Explorer[],
  results: readonly UnitResult[],
  options: ExploreOptions,
  coverage: Coverage,
): { exploration: Exploration; groups: Group[] } {
  const byStep = new Map<string, Segment[]>();
  for (const { unit, segments } of results.toSorted((a, b) => a.unit.part - b.unit.part)) {
    const key = `${unit.cycle}/${unit.position}`;
    byStep.set(key, [...(byStep.get(key) ?? []), ...segments]);
  }
  const groups: Group[] = [];
  const cycles = explorers.map((explorer, cycle) => ({
    name: explorer.cycle.scenario.name,
    disks: explorer.disks,
    steps: explorer.baseline.map(({ result }, position) => {
      const segments = (byStep.get(`${cycle}/${position}`) ?? []).sort(
        (a, b) => Number(!!a.fault) - Number(!!b.fault) || a.from - b.from,
      );
      const own = groupStep(explorer, position, segments);
      groups.push(...own);
      return { ...result, cuts: mapStep(segments, own, groups) };
    }),
  }));
  const findings = groups.map(toFinding);
  const failures = explorers.flatMap(({ failure }) => failure ?? []);
  const complete = !coverage.interrupted && !coverage.shard && failures.length === 0;
  const exploration = {
    cutPoints: results.flatMap(({ segments }) => segments).reduce((sum, { cutPoints }) => sum + cutPoints, 0),
    bootsSimulated: results.reduce((sum, { boots }) => sum + boots, 0),
    exhaustive: complete && options.torn === 0 && options.reorder === 0,
    interrupted: coverage.interrupted,
    failures,
    notCovered: listNotCovered(options, coverage),
    warnings: listWarnings(explorers, findings, complete),
    findings,
    cycles,
  };
  return { exploration, groups };
}
