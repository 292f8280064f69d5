// From the segments of a search to groups of cuts that fail alike, and to the map of all cuts.
import { getOrCreate } from '../../base/cache.js';
import type { Cut } from '../../disk/write-log.js';
import type { Baseline } from './baseline.js';
import { violationKey } from './search.js';
import type { CutRange, CycleReport, Finding, Segment, UnitResult, Violation } from './types.js';

/** A scenario, and the segments of each of its steps that was cut, by the step's position. */
export interface Searched {
  readonly baseline: Baseline;
  readonly segments: ReadonlyMap<number, readonly Segment[]>;
}

/** A finding with what it takes to bring it about again. */
export interface Group {
  readonly baseline: Baseline;
  readonly position: number;
  readonly cut: Cut;
  readonly violation: Violation;
  to: number;
}

export const faultOf = ({ torn, lost }: Omit<Cut, 'after'> = {}): Finding['fault'] =>
  torn ? 'torn' : lost ? 'reordered' : 'none';

/** In an order that does not depend on which thread finished first. */
export function collect(baselines: readonly Baseline[], results: readonly UnitResult[]): Searched[] {
  const searched = baselines.map((baseline) => ({ baseline, segments: new Map<number, Segment[]>() }));
  for (const { unit, segment } of results.toSorted((a, b) => a.unit.part - b.unit.part))
    getOrCreate((searched[unit.cycle] as (typeof searched)[number]).segments, unit.position, () => []).push(segment);
  return searched;
}

/** Neighbouring cuts with the same violation form one group. So do all the samples of one kind that have it. */
function groupStep(baseline: Baseline, position: number, segments: readonly Segment[]): Group[] {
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
      const started = { baseline, position, violation, to, cut: { after: from, ...fault } };
      open.set(faultOf(fault) + key, started);
      groups.push(started);
    }
  }
  return groups;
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

export function groupCuts(searched: readonly Searched[]): { groups: Group[]; cycles: CycleReport[] } {
  const groups: Group[] = [];
  const cycles = searched.map(({ baseline, segments: byStep }) => ({
    name: baseline.cycle.scenario.name,
    disks: baseline.disks,
    steps: baseline.steps.map(({ result }, position) => {
      const segments = (byStep.get(position) ?? []).toSorted(
        (a, b) => Number(!!a.fault) - Number(!!b.fault) || a.from - b.from,
      );
      const own = groupStep(baseline, position, segments);
      groups.push(...own);
      return { ...result, cuts: mapStep(segments, own, groups) };
    }),
  }));
  return { groups, cycles };
}
