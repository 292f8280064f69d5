// The search itself: cut, recover, skip the cuts that would end the same way, and go deeper.
import { type Assumption, uniqueAssumptions } from '../../base/assumption.js';
import { getOrCreate } from '../../base/cache.js';
import { assumptionsOf, bootsOf } from '../../board/timeline.js';
import type { Recording } from '../../device/device.js';
import type { Disk, ReadTrace } from '../../disk/disk.js';
import type { Cut } from '../../disk/write-log.js';
import { describeStep } from '../../scenario/running/describe.js';
import type { Simulation } from '../../scenario/running/simulation.js';
import type { Step } from '../../scenario/schema/steps.js';
import { entriesKept, judge, type Past } from './invariants.js';
import { sumWrites } from './merging/file-view.js';
import { endAlike, STREAK, sampleOnward } from './merging/long-writes.js';
import { Memories, type Recalled, type RecoveryMemory, type Simulated } from './merging/memory.js';
import { lastEquivalentCut } from './merging/merge.js';
import {
  finishUpdate,
  type Recovery,
  type RecoveryEnd,
  type RecoveryPlan,
  recover,
  type TakenStep,
} from './recovery.js';
import { allWarningsOf } from './trouble.js';
import type { CutOptions, Notes, Segment, Violation } from './types.js';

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

type Level = RecoveryPlan & Partial<Pick<Past, 'firstRecoveryBoot'>>;

/** What one cut leads to, and what that rests on. */
interface Verdict extends Pick<Recalled<RecoveryEnd>, 'traces' | 'leaks'> {
  readonly ending: RecoveryEnd;
  readonly violations: readonly Violation[];
  /** For each value of this cut. */
  readonly laterCutPoints: number;
}

export class Search {
  private boots = 0;
  private readonly checked = new Set<string>();
  private readonly warnings = new Set<string>();
  private assumptions: Assumption[] = [];
  private readonly memory: RecoveryMemory | undefined;
  private readonly kept = new WeakMap<Recording, readonly string[]>();

  constructor(
    private readonly simulation: Simulation,
    private readonly options: Pick<CutOptions, 'cuts' | 'merge'>,
    private readonly invariants: RecoveryPlan['invariants'],
    memories = new Memories(),
  ) {
    this.memory = options.merge ? memories.of(simulation.device.board) : undefined;
  }

  /** Covers every cut of the recorded step from `from` to `to`. */
  *scan(
    recording: Recording,
    from: number,
    to: number,
    level: Level = { cut: 1, invariants: this.invariants },
  ): Generator<Segment> {
    let previous: Segment | undefined;
    let streak = 0;
    for (let next = from; next <= to; next = previous.to + 1) {
      const segment = this.examine(recording, { after: next }, to, level);
      streak = segment.to === segment.from && previous && endAlike(previous, segment) ? streak + 1 : 0;
      const examine = (after: number): Segment => this.examine(recording, { after }, after, level);
      const sampled =
        this.options.merge && streak >= STREAK ? sampleOnward(recording, segment, to, examine) : undefined;
      if (sampled) this.assumptions = uniqueAssumptions([...this.assumptions, sampled.assumption]);
      previous = sampled?.segment ?? segment;
      yield previous;
    }
  }

  sample(recording: Recording, cut: Cut): Segment {
    const { after, ...fault } = cut;
    return { ...this.examine(recording, cut, after, { cut: 1, invariants: this.invariants }), fault };
  }

  /** Keeps what a step warns of and assumes. */
  note(links: Recording['links']): void {
    for (const warning of allWarningsOf(links)) this.warnings.add(warning);
    const assumptions = assumptionsOf(links);
    if (assumptions.length > 0) this.assumptions = uniqueAssumptions([...this.assumptions, ...assumptions]);
  }

  /** What was met since the last call. */
  takeNotes(): Notes {
    const { boots, assumptions } = this;
    const notes = { boots, assumptions, checked: [...this.checked], warnings: [...this.warnings] };
    this.boots = 0;
    this.assumptions = [];
    this.checked.clear();
    this.warnings.clear();
    return notes;
  }

  private examine(recording: Recording, cut: Cut, limit: number, level: Level): Segment {
    const { device } = this.simulation;
    const { board } = device;
    const kept = getOrCreate(this.kept, recording, () => entriesKept(this.simulation, recording));
    device.cut(recording, cut);
    const firstRecoveryBoot = level.firstRecoveryBoot ?? (device.lastBoot?.number ?? 0) + 1;
    const past = { timeline: board.timeline, firstRecoveryBoot, entriesKept: kept };

    const verdict = level.cut < this.options.cuts ? this.goDeeper(level, past) : this.finish(level, past);
    const { traces, leaks, ending, violations, laterCutPoints } = verdict;
    const to = this.options.merge ? lastEquivalentCut(recording, cut.after, limit, traces, leaks) : cut.after;
    const cutPoints = (to - cut.after + 1) * (1 + laterCutPoints);
    return { from: cut.after, to, cutPoints, outcome: ending.outcome, violations };
  }

  /** After the last cut. Recoveries that start apart often meet once the next update is installed. */
  private finish(level: Level, past: Past): Verdict {
    const { simulation } = this;
    let rest: Simulated['written'] = [];
    const finishOnce: typeof finishUpdate = (_simulation, steps, name) => {
      // What is mounted is in memory, which a recall does not compare.
      if (simulation.device.board.linux.mounts.length > 0) return finishUpdate(simulation, steps, name);
      const recalled = this.recall(name, true, (own) => finishUpdate(simulation, own, name));
      rest = recalled.written;
      return recalled.result;
    };
    // These two keys speak of what came before the cut.
    const needsPast = Object.values(level.invariants).some((expected) => 'history' in expected || 'boots' in expected);
    const task = needsPast ? undefined : JSON.stringify([level.cut, level.invariants]);
    const simulate = (steps: TakenStep[]): RecoveryEnd => {
      const recovery = recover(simulation, level, finishOnce);
      steps.push(...recovery.steps);
      return recovery.ending;
    };
    const { result: ending, traces, leaks } = this.recall(task, level.cut > 1, simulate, () => rest);
    return { ending, traces, leaks, violations: this.judge(level, past, ending), laterCutPoints: 0 };
  }

  /** `action` lists the steps that it takes, and `more` gives what was written beside them. */
  private recall<Result>(
    task: string | undefined,
    isTraced: boolean,
    action: (steps: TakenStep[]) => Result,
    more: () => Simulated['written'] = () => [],
  ): Recalled<Result> {
    const simulate = (): Simulated<Result> => {
      const steps: TakenStep[] = [];
      const [result, traces] = this.traced(() => action(steps));
      this.count(steps);
      const others = steps.some(({ recording }) => recording.command?.exit) ? undefined : more();
      return {
        result,
        traces,
        written: others && [...others, ...sumWrites(steps.map(({ recording }) => recording.entries))],
      };
    };
    return this.memory ? this.memory.recall(task, isTraced, simulate) : { ...simulate(), leaks: undefined };
  }

  /** A violation does not end the search: another cut may make it worse. */
  private goDeeper(level: Level, past: Past): Verdict {
    const [verdict, traces] = this.traced(() => {
      const recovery = recover(this.simulation, level);
      this.count(recovery.steps);
      const own = this.judge(level, past, recovery.ending);
      const deeper = this.cutRecovery(recovery, { ...level, firstRecoveryBoot: past.firstRecoveryBoot });
      const isNew = ({ invariant, outcome }: Violation): boolean =>
        !own.some(
          (first) => first.invariant === invariant && (invariant !== 'boots' || first.outcome.state === outcome.state),
        );
      const violations = [...own, ...deeper.violations.filter(isNew)];
      return { ending: recovery.ending, violations, laterCutPoints: deeper.cutPoints };
    });
    // Leaked clusters move later writes, which would renumber the cuts within them.
    return { ...verdict, traces, leaks: undefined };
  }

  private traced<T>(action: () => T): [T, Map<Disk, ReadTrace>] {
    const { media } = this.simulation.device.board;
    const traces = new Map(media.map((disk) => [disk, disk.beginTrace()]));
    try {
      return [action(), traces];
    } finally {
      for (const disk of media) disk.endTrace();
    }
  }

  private count(steps: readonly TakenStep[]): void {
    const links = steps.flatMap(({ recording }) => recording.links);
    this.boots += bootsOf(links).length;
    this.note(links);
  }

  private judge({ invariants }: RecoveryPlan, past: Past, ending: RecoveryEnd): Violation[] {
    const { violations, checked } = judge(this.simulation.device.board, past, ending);
    for (const name of [...checked, ...Object.keys(invariants)]) this.checked.add(name);
    return violations;
  }

  /** Keeps the first range of later cuts for each kind of violation. */
  private cutRecovery({ steps, settledAfter }: Recovery, outer: Level): Pick<Segment, 'cutPoints' | 'violations'> {
    const found = new Map<string, Violation>();
    let cutPoints = 0;
    steps.forEach(({ step, recording }, index) => {
      // The scenario's own invariants speak of its own systems, not of the update that we try afterwards.
      const level = { ...outer, cut: outer.cut + 1, invariants: index < settledAfter ? outer.invariants : {} };
      const during = describeStep(step);
      for (const { from, to, violations, cutPoints: covered } of this.scan(recording, 1, recording.sectors, level)) {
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
