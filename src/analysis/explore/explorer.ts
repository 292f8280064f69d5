// One scenario under exploration: its run without a cut, and the units of work that cover its cuts.
import { type DiskLayout, layoutOf } from '../../board/observe.js';
import { describeFailure, openScenario, type StepResult, summariseStep, takeStep } from '../../scenario/run.js';
import type { Performed, Simulation } from '../../scenario/simulation.js';
import { summarise } from './findings.js';
import { probeName } from './recovery.js';
import { reorderedCuts, seededDraw, tornCuts } from './samples.js';
import { Search } from './search.js';
import type { Cycle, Exploration, ExploreOptions, Segment, Unit, UnitResult } from './types.js';

/** Smaller units share the work more evenly; larger ones merge more cuts. */
const REQUESTS_PER_UNIT = { oneCut: 512, moreCuts: 16 };
const SAMPLES_PER_UNIT = 16;
/** A unit hands back the rest of its cuts after this many, so that progress shows and Ctrl-C is heard. */
const SEGMENTS_PER_UNIT = { oneCut: 128, moreCuts: 4 };

export class Explorer {
  readonly disks: readonly DiskLayout[];
  readonly baseline: {
    readonly result: StepResult;
    readonly recording: Performed | undefined;
    readonly leavesData: boolean;
  }[] = [];
  /** Brings back the device as it was before the first step. */
  readonly rewind: () => void;
  private readonly search: Search;
  /** Why the scenario fails without any cut. It is explored up to there. */
  readonly failure: string | undefined;

  constructor(
    readonly cycle: Cycle,
    readonly simulation: Simulation,
    private readonly options: ExploreOptions,
  ) {
    const { scenario } = cycle;
    const { board } = simulation.device;
    for (let cut = 1; cut <= options.cuts; cut++) simulation.context.catalogue.get(probeName(cut));
    this.disks = board.spec.disks.map(({ disk }) => layoutOf(disk));
    this.rewind = simulation.snapshot();
    this.search = new Search(simulation, options, scenario.explore?.invariants ?? {});
    for (const [index, step] of scenario.steps.entries()) {
      const { performed, failure } = takeStep(simulation, scenario, index);
      this.baseline.push({
        result: summariseStep(simulation, step, performed),
        recording: performed,
        leavesData: board.linux.hasUnwrittenData,
      });
      if (!failure) continue;
      const place = failure.line > 0 ? `${scenario.file}:${failure.line}` : `step ${failure.step}`;
      this.failure = `"${scenario.name}" fails without any power cut, at ${place}: ${describeFailure(failure)}`;
      break;
    }
  }

  static async open(cycle: Cycle, options: ExploreOptions): Promise<Explorer> {
    return new Explorer(cycle, await openScenario(cycle.scenario), options);
  }

  /** `cycle` is this explorer's index among those of the search. */
  units(cycle: number): Unit[] {
    const { cuts, torn, reorder, seed } = this.options;
    const size = cuts === 1 ? REQUESTS_PER_UNIT.oneCut : REQUESTS_PER_UNIT.moreCuts;
    return this.baseline.flatMap(({ recording, leavesData }, position): Unit[] => {
      if (!recording || position < this.cycle.shared) return [];
      // A step whose writes all stay in the page cache can still lose them.
      const work: Unit['work'][] = recording.sectors === 0 && leavesData ? [{ from: 0, to: 0 }] : [];
      for (let index = 0; index < recording.entries.length; index += size) {
        const range = {
          from: (recording.entries[index]?.at ?? 0) + 1,
          to: recording.entries[index + size]?.at ?? recording.sectors,
        };
        if (range.from <= range.to) work.push(range);
      }
      const draw = seededDraw(`${seed}/${cycle}/${position}`);
      const samples = [...tornCuts(recording, torn, draw), ...reorderedCuts(recording, reorder, draw)];
      while (samples.length > 0) work.push({ samples: samples.splice(0, SAMPLES_PER_UNIT) });
      return work.map((item, part) => ({ cycle, position, part, work: item }));
    });
  }

  run(unit: Unit): UnitResult {
    const { search } = this;
    const { work, position } = unit;
    const recording = this.baseline[position]?.recording as Performed;
    const before = search.boots;
    if ('samples' in work) {
      const segments = work.samples.map((cut) => search.sample(recording, cut));
      return { unit, segments, boots: search.boots - before };
    }
    const segments: Segment[] = [];
    for (const segment of search.scan(recording, work.from, work.to)) {
      if (segments.push(segment) === SEGMENTS_PER_UNIT[this.options.cuts === 1 ? 'oneCut' : 'moreCuts']) break;
    }
    const from = (segments.at(-1) as Segment).to + 1;
    return {
      unit,
      segments,
      boots: search.boots - before,
      rest: from <= work.to ? { ...unit, work: { from, to: work.to } } : undefined,
    };
  }

  /** The whole search, on this thread. */
  explore(): Exploration {
    const results: UnitResult[] = [];
    for (const first of this.units(0)) {
      for (let unit: Unit | undefined = first; unit; unit = results.at(-1)?.rest) results.push(this.run(unit));
    }
    return summarise([this], results, this.options, { interrupted: false }).exploration;
  }
}
