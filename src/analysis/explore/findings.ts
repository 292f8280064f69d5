// The result of a search, in words and numbers.
import { type Assumption, uniqueAssumptions } from '../../base/assumption.js';
import { count, unique } from '../../base/text.js';
import type { Performed } from '../../scenario/running/simulation.js';
import type { KnownFinding } from '../../scenario/schema/explore.js';
import type { Baseline, RecordedStep } from './baseline.js';
import { describeDisk, describeWindow, describeWriting, subjectsWritten } from './describe-cut.js';
import { faultOf, type Group } from './groups.js';
import { titleOf, USUAL_INVARIANTS } from './invariants.js';
import { describeKnown, isWithin } from './known.js';
import { CUTS_SAMPLED } from './merging/long-writes.js';
import { KEEPS_FALLBACK } from './orders/fallback.js';
import { allWarningsOf } from './trouble.js';
import type { CutOptions, CycleReport, Exploration, Finding, Fix, Notes } from './types.js';

const NOTHING_CUT: Assumption = {
  code: 'nothing-cut',
  message: 'No step writes anything, so the power was never cut and nothing was checked.',
  fix: 'Add the steps that write, such as install and confirm, or explore the image itself.',
};

const knownIn = ({ cycle }: Baseline): readonly KnownFinding[] => cycle.scenario.explore?.known ?? [];

export function toFinding(group: Group, fix: Fix, accepted: readonly KnownFinding[] = []): Finding {
  const { baseline, position, cut, violation, to } = group;
  const { result, recording } = baseline.steps[position] as RecordedStep & { recording: Performed };
  const fault = faultOf(cut);
  const needsCut = violation.invariant !== KEEPS_FALLBACK;
  const finding = {
    invariant: violation.invariant,
    title: titleOf(violation),
    file: baseline.cycle.scenario.file,
    cycle: baseline.cycle.scenario.name,
    step: result.number,
    stepText: result.text,
    steps: baseline.steps
      .slice(0, position + 1)
      .flatMap(({ result: { number, text }, recording: taken }) => (taken ? { number, text } : [])),
    from: cut.after,
    to,
    sectors: recording.sectors,
    fault,
    laterCuts: violation.later,
    outcome: violation.outcome,
    window: needsCut ? describeWindow(recording, cut, to) : 'it needs no power cut',
    writing: describeWriting(recording, cut.after, to),
    written: subjectsWritten(recording, cut.after, to),
    onDisk: describeDisk(baseline.simulation.device, recording, fault === 'none' ? [cut, { after: to }] : [cut]),
    result: violation.detail,
    ...fix,
  };
  return { ...finding, known: [...knownIn(baseline), ...accepted].some((known) => isWithin(finding, known)) };
}

/** How far a search went, and what it met. */
export interface Coverage {
  /** The scenarios that it was given. */
  readonly baselines: readonly Baseline[];
  readonly notes: readonly Notes[];
  readonly cutPoints: number;
  /** Other than those of the scenarios. */
  readonly failures?: readonly string[];
  readonly interrupted?: boolean;
  readonly shard?: string | undefined;
  readonly orders?: Exploration['orders'];
  /** The entries of `--known`. */
  readonly accepted?: readonly KnownFinding[];
}

function listNotCovered({ cuts, torn, reorder, seed }: CutOptions, coverage: Coverage): string[] {
  const { interrupted, shard, orders } = coverage;
  const sampled = (what: string, amount: number, option: string): string =>
    amount > 0
      ? `${what} beyond ${amount} samples a step (seed ${seed}), and any after the first cut`
      : `${what} (${option})`;
  return [
    ...(interrupted ? ['the rest of the search, which was interrupted'] : []),
    ...(shard ? [`the cuts of every shard but ${shard}`] : []),
    orders
      ? `more than ${count(orders.depth, 'event')} (--depth), and cuts in the steps before the events`
      : 'events in other orders (--depth)',
    `more than ${count(cuts, 'cut')} in a row (--cuts)`,
    sampled('torn sectors', torn, '--torn'),
    sampled('writes reordered between flushes', reorder, '--reorder'),
    ...(reorder > 0 ? ['reordering across steps'] : []),
  ];
}

function listUnchecked({ baselines, notes, cutPoints }: Coverage): [invariant: string, reason: string][] {
  const checked = new Set(notes.flatMap((note) => note.checked));
  const own = unique(baselines.flatMap(({ cycle }) => Object.keys(cycle.scenario.explore?.invariants ?? {})));
  return unique([...Object.keys(USUAL_INVARIANTS), ...own])
    .filter((name) => !checked.has(name))
    .map((name) => [name, (cutPoints > 0 && !own.includes(name) && USUAL_INVARIANTS[name]) || 'no cut was tried']);
}

/** Life cycles that fail in a step that they share are named once. */
const listFailures = (baselines: readonly Baseline[]): string[] =>
  baselines.flatMap(({ cycle, steps, failure }, index) => {
    const repeats =
      steps.length <= cycle.shared && baselines.slice(0, index).some((other) => other.failure === failure);
    return failure && !repeats ? `"${cycle.scenario.name}" fails without any power cut, ${failure}` : [];
  });

export function summarise(
  findings: readonly Finding[],
  cycles: readonly CycleReport[],
  options: CutOptions,
  coverage: Coverage,
): Exploration {
  const { baselines, notes, cutPoints, orders, interrupted = false, accepted = [] } = coverage;
  const failures = [...listFailures(baselines), ...(coverage.failures ?? [])];
  // A part of a search cannot tell what the whole would have found or checked.
  const whole = !interrupted && !coverage.shard;
  const complete = whole && failures.length === 0;
  const unchecked = whole ? listUnchecked(coverage) : [];
  const stale = unique([...baselines.flatMap(knownIn), ...accepted]).filter(
    (known) => complete && !findings.some((finding) => isWithin(finding, known)),
  );
  const sampled = notes.some(({ assumptions }) => assumptions.some(({ code }) => code === CUTS_SAMPLED));
  const steps = baselines.flatMap((baseline) => baseline.steps);
  return {
    cutPoints,
    bootsSimulated: notes.reduce((sum, { boots }) => sum + boots, 0),
    ...(orders && { orders }),
    exhaustive: complete && options.torn === 0 && options.reorder === 0 && !sampled,
    interrupted,
    failures,
    notCovered: [
      ...unchecked.map(([name, reason]) => `the invariant ${name}, which was never checked: ${reason}`),
      ...listNotCovered(options, coverage),
    ],
    unchecked: unchecked.map(([name]) => name),
    warnings: unique([
      ...steps.flatMap(({ result, recording }) => [...result.warnings, ...allWarningsOf(recording?.links ?? [])]),
      ...notes.flatMap(({ warnings }) => warnings),
      ...stale.map((known) => `The known finding ${describeKnown(known)} was not found.`),
    ]),
    assumptions: uniqueAssumptions([
      ...baselines.flatMap(({ simulation }) => simulation.device.board.spec.assumptions),
      ...[...steps.map(({ result }) => result), ...notes].flatMap(({ assumptions }) => assumptions),
      ...(complete && cutPoints === 0 ? [NOTHING_CUT] : []),
    ]),
    findings,
    cycles,
  };
}
