// The search itself: cut, recover, skip the cuts that would end the same way, and go deeper.
import type { Recording } from '../../device/device.js';
import type { Cut } from '../../disk/write-log.js';
import { describeStep } from '../../scenario/describe.js';
import type { Step } from '../../scenario/schema/steps.js';
import type { Simulation } from '../../scenario/simulation.js';
import { LeakedClusters } from './leaked-clusters.js';
import { lastEquivalentCut } from './merge.js';
import { type Recovery, type RecoveryPlan, recover } from './recovery.js';
import type { ExploreOptions, Segment, Violation } from './types.js';

/** Two violations are the same finding if this is the same. */
export const violationKey = ({ invariant, outcome, later }: Violation): string =>
  JSON.stringify([invariant, outcome.state, outcome.system, later.map(({ during }) => during)]);

export const withCut = (step: Step, { after, torn, lost }: Cut): Step => {
  const { torn: _torn, lost: _lost, ...uncut } = step;
  return {
    ...uncut,
    'cut-after': after,
    ...(torn && { torn }),
    ...(lost && { lost: lost.map(([from, to]): [number, number] => [from, to]) }),
  };
};

type Depth = Omit<RecoveryPlan, 'firstRecoveryBoot'> & Partial<RecoveryPlan>;

export class Search {
  /** How many boots were really simulated. */
  boots = 0;

  constructor(
    private readonly simulation: Simulation,
    private readonly options: ExploreOptions,
    private readonly invariants: RecoveryPlan['invariants'],
  ) {}

  /** Covers every cut of the recorded step from `from` to `to`. */
  *scan(
    recording: Recording,
    from: number,
    to: number,
    depth: Depth = { cut: 1, invariants: this.invariants },
  ): Generator<Segment> {
    for (let next = from; next <= to; ) {
      const segment = this.examine(recording, { after: next }, to, depth);
      next = segment.to + 1;
      yield segment;
    }
  }

  sample(recording: Recording, cut: Cut): Segment {
    const { after, ...fault } = cut;
    return { ...this.examine(recording, cut, after, { cut: 1, invariants: this.invariants }), fault };
  }

  private examine(recording: Recording, cut: Cut, limit: number, depth: Depth): Segment {
    const { device } = this.simulation;
    const { media } = device.board;
    device.cut(recording, cut);
    this.simulation.lastCommand = undefined;
    const plan = { firstRecoveryBoot: (device.lastBoot?.number ?? 0) + 1, ...depth };

    const traces = new Map(media.map((disk) => [disk, disk.beginTrace()]));
    const recovery = recover(this.simulation, plan);
    const goesDeeper = plan.cut < this.options.cuts && recovery.violations.length === 0;
    const deeper = goesDeeper ? this.cutRecovery(recovery, plan) : { cutPoints: 0, violations: recovery.violations };
    for (const disk of media) disk.endTrace();
    this.boots += recovery.boots;

    // Leaked clusters move later writes, which would renumber the cuts within them.
    const leaks =
      goesDeeper || recovery.commandFailed
        ? undefined
        : new LeakedClusters(recovery.steps.flatMap((step) => step.recording.entries));
    const to = this.options.merge ? lastEquivalentCut(recording, cut.after, limit, traces, leaks) : cut.after;
    const cutPoints = (to - cut.after + 1) * (1 + deeper.cutPoints);
    return { from: cut.after, to, cutPoints, outcome: recovery.outcome, violations: deeper.violations };
  }

  /** Keeps the first range of later cuts for each kind of violation. */
  private cutRecovery(
    { steps, settledAfter }: Recovery,
    plan: RecoveryPlan,
  ): Pick<Segment, 'cutPoints' | 'violations'> {
    const found = new Map<string, Violation>();
    let cutPoints = 0;
    steps.forEach(({ step, recording }, index) => {
      // The scenario's own invariants speak of its own systems, not of the update that we try afterwards.
      const depth = { ...plan, cut: plan.cut + 1, invariants: index < settledAfter ? plan.invariants : {} };
      const during = describeStep(step);
      for (const { from, to, violations, cutPoints: covered } of this.scan(recording, 1, recording.sectors, depth)) {
        cutPoints += covered;
        for (const inner of violations) {
          const trail = [
            ...steps.slice(0, index).map((earlier) => earlier.step),
            withCut(step, { after: from }),
            ...inner.trail,
          ];
          const violation = { ...inner, trail, later: [{ during, from, to }, ...inner.later] };
          const known = found.get(violationKey(violation));
          const [range, ...rest] = known?.later ?? [];
          if (!known) found.set(violationKey(violation), violation);
          else if (range?.to === from - 1)
            found.set(violationKey(violation), { ...known, later: [{ ...range, to }, ...rest] });
        }
      }
    });
    return { cutPoints, violations: [...found.values()] };
  }
}
