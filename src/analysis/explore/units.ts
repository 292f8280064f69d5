// The pieces of work that cover a scenario's cuts.
import type { Recording } from '../../device/device.js';
import type { Baseline } from './baseline.js';
import type { Memories } from './merging/memory.js';
import { sampleCuts } from './samples.js';
import { Search } from './search.js';
import type { CutOptions, Unit, UnitResult } from './types.js';

const SAMPLES_PER_UNIT = 64;

/** Smaller units share the work more evenly among threads; in larger ones, more recoveries are recalled. */
function requestsPerUnit({ cuts, merge }: CutOptions): number {
  if (cuts === 1) return merge ? Number.POSITIVE_INFINITY : 512;
  return cuts === 2 && merge ? 300 : 16;
}

/** One list for each step that can be cut. `cycle` is the scenario's index among those of the search. */
export function unitsOf({ steps, cycle: { shared } }: Baseline, cycle: number, options: CutOptions): Unit[][] {
  const lists = steps.map(({ recording, leavesData }, position): Unit[] => {
    if (!recording || position < shared) return [];
    const { entries, sectors } = recording;
    // A step whose writes all stay in the page cache can still lose them.
    const parts: Pick<Unit, 'work' | 'weight'>[] =
      sectors === 0 && leavesData ? [{ work: { from: 0, to: 0 }, weight: 1 }] : [];
    const size = Math.ceil(entries.length / Math.max(1, Math.round(entries.length / requestsPerUnit(options))));
    for (let index = 0; index < entries.length; index += size) {
      const work = { from: (entries[index]?.at ?? 0) + 1, to: entries[index + size]?.at ?? sectors };
      if (work.from <= work.to) parts.push({ work, weight: options.merge ? size : work.to - work.from + 1 });
    }
    const samples = sampleCuts(recording, options, `${cycle}/${position}`);
    while (samples.length > 0) {
      const some = samples.splice(0, SAMPLES_PER_UNIT);
      parts.push({ work: { samples: some }, weight: some.length });
    }
    return parts.map((part, index) => ({ cycle, position, part: index, ...part }));
  });
  return lists.filter((units) => units.length > 0);
}

/** By requests, since most sectors of a large image merge into one cut. */
function shareDone({ entries }: Recording, { from, to }: { from: number; to: number }, at: number): number {
  const before = (sector: number): number => entries.findLastIndex((entry) => entry.at < sector);
  return (before(at) - before(from)) / (before(to) - before(from) + 1);
}

/** With `memories`, the count of boots depends on the units that were run before. */
export function* runUnit(
  baseline: Baseline,
  unit: Unit,
  options: CutOptions,
  memories?: Memories,
): Generator<UnitResult> {
  const { work, position } = unit;
  const search = new Search(baseline.simulation, options, baseline.cycle.scenario.explore?.invariants ?? {}, memories);
  const recording = baseline.steps[position]?.recording as Recording;
  if ('samples' in work) {
    for (const [index, cut] of work.samples.entries()) {
      const segment = search.sample(recording, cut);
      yield { unit, segment, done: (index + 1) / work.samples.length, ...search.takeNotes() };
    }
    return;
  }
  for (const segment of search.scan(recording, work.from, work.to)) {
    const bySectors = (segment.to - work.from + 1) / (work.to - work.from + 1);
    const done = options.merge && bySectors < 1 ? shareDone(recording, work, segment.to) : bySectors;
    yield { unit, segment, done, ...search.takeNotes() };
  }
}
