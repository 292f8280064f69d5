// The shortest order of events for each kind of failure. A kind is an invariant, and the occasion on which it breaks.
import type { Step } from '../../../scenario/schema/steps.js';
import { Baseline } from '../baseline.js';
import type { Searched } from '../groups.js';
import { violationKey } from '../search.js';
import type { Segment, Violation } from '../types.js';
import { describeEvent } from './events.js';

/** One order of events, and how the cuts of the last one end. */
export interface Trail {
  readonly events: readonly Step[];
  readonly occasion: string;
  /** In order, and then the samples. */
  readonly segments: readonly Segment[];
  /** The one that says how the finished event ends. */
  readonly ending: Segment;
}

interface Example {
  readonly trail: Trail;
  readonly segment: Segment;
  readonly violation: Violation;
}

const kindOf = (occasion: string, invariant: string, laterCuts: number): string =>
  `${occasion}/${laterCuts}/${invariant}`;
const lasts = ({ trail, segment }: Example): boolean => segment === trail.ending;

/** The example's own segment, and its neighbours for as long as they fail alike. */
function extentOf({ trail: { segments }, segment, violation }: Example): Segment[] {
  const alike = (other: Segment | undefined): boolean =>
    !other?.fault &&
    !segment.fault &&
    !!other?.violations.some((found) => violationKey(found) === violationKey(violation));
  let first = segments.indexOf(segment);
  let last = first;
  while (alike(segments[first - 1])) first--;
  while (alike(segments[last + 1])) last++;
  return segments.slice(first, last + 1);
}

/** Leaves out the cuts whose violations have another example. */
function segmentsThatShow({ segments }: Trail, examples: readonly Example[]): Segment[] {
  return segments.flatMap((segment) => {
    const keys = examples.flatMap((example) =>
      extentOf(example).includes(segment) ? violationKey(example.violation) : [],
    );
    const violations = segment.violations.filter((violation) => keys.includes(violationKey(violation)));
    return violations.length > 0 || segment.violations.length === 0 ? { ...segment, violations } : [];
  });
}

export class Examples {
  private readonly byKind = new Map<string, Example>();

  /** `blameless` are the invariants that were broken before the last event. */
  add(trail: Trail, blameless: readonly string[]): void {
    const widestFirst = trail.segments.toSorted((a, b) => b.to - b.from - (a.to - a.from));
    for (const segment of [trail.ending, ...widestFirst]) {
      for (const violation of segment.violations) {
        if (blameless.includes(violation.invariant)) continue;
        const example = { trail, segment, violation };
        const kind = kindOf(trail.occasion, violation.invariant, violation.later.length);
        const known = this.byKind.get(kind);
        // Of two that are as short, one that needs no cut in the middle of a write says more.
        if (!known || (known.trail.events.length === trail.events.length && lasts(example) && !lasts(known)))
          this.byKind.set(kind, example);
      }
    }
  }

  hasShorter(length: number, occasion: string, invariant: string, laterCuts: number): boolean {
    return (this.byKind.get(kindOf(occasion, invariant, laterCuts))?.trail.events.length ?? length) < length;
  }

  /** Each order as a scenario that goes on from `start`, and is named with `prefix`. */
  toScenarios(start: Baseline, prefix: string, cuts: number): Searched[] {
    const { cycle, simulation, rewind } = start;
    const examples = [...this.byKind.values()].sort((a, b) => a.trail.events.length - b.trail.events.length);
    return [...new Set(examples.map(({ trail }) => trail))].map((trail) => {
      const steps = [...cycle.scenario.steps];
      start.finish();
      for (const step of trail.events) {
        const { exit } = simulation.perform(step).command ?? {};
        const number = (steps.at(-1)?.number ?? 0) + 1;
        for (const item of exit ? [step, { expect: { exit } }] : [step]) steps.push({ step: item, number, line: 0 });
      }
      rewind();
      const scenario = { ...cycle.scenario, name: prefix + trail.events.map(describeEvent).join(', '), steps };
      const shown = segmentsThatShow(
        trail,
        examples.filter((example) => example.trail === trail),
      );
      return {
        baseline: new Baseline({ scenario, shared: 0 }, simulation, cuts),
        segments: new Map([[steps.findLastIndex(({ step }) => !step.expect), shown]]),
      };
    });
  }
}
