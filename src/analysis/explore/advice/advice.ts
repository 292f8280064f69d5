// Finds a fix for each finding, by searching again with each change that might help.
import { InputError } from '../../../base/errors.js';
import { FACTORY } from '../../../os/systems/system.js';
import type { Simulation } from '../../../scenario/running/simulation.js';
import type { Scenario } from '../../../scenario/scenario.js';
import type { Baseline } from '../baseline.js';
import { faultOf, type Group } from '../groups.js';
import type { Memories } from '../merging/memory.js';
import { KEEPS_FALLBACK } from '../orders/fallback.js';
import type { CutOptions, Fix } from '../types.js';
import { EARLIER_UPDATE, Rehearsal } from './rehearsal.js';
import { type Change, changed, changesFor, lastResort } from './remedies.js';

/** It asks for each changed device that it needs, and does without where it is given none. */
export type Advising<Result> = Generator<Scenario, Result, Simulation | undefined>;

type Verdict = Fix['fixChecked'] | 'fails';

const REMARKS: Record<Fix['fixChecked'], string> = {
  'both-slots': 'Checked by searching again: this closes the finding, in both slots.',
  'this-slot': 'Checked by searching again: this closes the finding. It could not be checked in the other slot.',
  none: 'This was not simulated.',
};

function inOtherSlot(scenario: Scenario): Scenario {
  const { kernel: _kernel, swu: _swu, uuid: _uuid, ...factory } = scenario.systems[FACTORY] ?? {};
  if (Object.keys(factory).length === 0) return scenario;
  return { ...scenario, systems: { ...scenario.systems, [EARLIER_UPDATE]: factory } };
}

const fixOf = (changes: readonly Change[], fixChecked: Fix['fixChecked']): Fix => ({
  fix: [...changes.map(({ text }) => text), REMARKS[fixChecked]].join(' '),
  fixChecked,
});

/** The likeliest of the changes that could not be checked. */
export const guessFix = (group: Group, changes = changesFor(group)): Fix =>
  fixOf([changes.find(({ speculative }) => !speculative) ?? { text: lastResort(group) }], 'none');

export class Adviser {
  private baseline: Baseline | undefined;
  private readonly rehearsals = new Map<string, Rehearsal | undefined>();

  constructor(
    private readonly options: CutOptions,
    private readonly memories: Memories,
  ) {}

  *fix(group: Group): Advising<Fix> {
    if (group.baseline !== this.baseline) this.rehearsals.clear();
    this.baseline = group.baseline;
    const changes = changesFor(group);
    const untried: Change[] = [];
    for (const change of changes) {
      const verdict = yield* this.check(group, [change]);
      if (verdict === 'none') untried.push(change);
      else if (verdict !== 'fails') return fixOf([change], verdict);
    }
    const tried = changes.filter((change) => !untried.includes(change));
    return (yield* this.combine(group, tried)) ?? guessFix(group, untried);
  }

  /** Where it takes several changes: all of them, less each that is not needed. */
  private *combine(group: Group, changes: readonly Change[]): Advising<Fix | undefined> {
    let verdict = changes.length > 1 ? yield* this.check(group, changes) : 'fails';
    if (verdict === 'fails' || verdict === 'none') return undefined;
    let needed = changes;
    for (const change of changes.toReversed()) {
      const fewer = needed.filter((other) => other !== change);
      const without: Verdict = fewer.length > 1 ? yield* this.check(group, fewer) : 'fails';
      if (without !== 'fails' && without !== 'none') [needed, verdict] = [fewer, without];
    }
    return fixOf(needed, verdict);
  }

  private *check(group: Group, changes: readonly Change[]): Advising<Verdict> {
    const { scenario } = group.baseline.cycle;
    let verdict: Verdict = 'none';
    try {
      const here = yield* this.rehearse(group, changes, false);
      if (!here) return verdict;
      if (!(yield* this.closes(group, here, false))) return 'fails';
      verdict = 'this-slot';
      // A fixed selection and an invariant of the user's both name one slot.
      const fixed = Object.values(scenario.systems).some((system) => system?.select);
      if (fixed || Object.hasOwn(scenario.explore?.invariants ?? {}, group.violation.invariant)) return verdict;
      const there = yield* this.rehearse(group, changes, true);
      if (!there || String(there.course) !== String(here.course)) return verdict;
      return (yield* this.closes(group, there, true)) ? 'both-slots' : 'fails';
    } catch (error) {
      // The changed device is one that we cannot model, which is no fault of the user's input.
      if (error instanceof InputError) return verdict;
      throw error;
    }
  }

  /** The finding is gone, and nothing has taken its place, in its own step or in a later one. */
  private *closes(group: Group, rehearsal: Rehearsal, otherSlot: boolean): Advising<boolean> {
    const { baseline, position, violation, cut } = group;
    if (violation.invariant === KEEPS_FALLBACK && !rehearsal.keepsFallback(position)) return false;
    const clean = { ...this.options, torn: 0, reorder: 0, cuts: 1 };
    const asFound = { ...(faultOf(cut) === 'none' ? clean : this.options), cuts: 1 + violation.later.length };
    for (let index = position; index < baseline.steps.length; index++) {
      const own = index === position;
      for (const invariant of rehearsal.brokenAt(index, own ? asFound : clean)) {
        if (own && invariant === violation.invariant) return false;
        // In the other slot the finding itself can go by another name, so its own step is compared with this slot's.
        const unchanged = yield* this.rehearse(group, [], otherSlot && !own);
        if (!unchanged || ![...unchanged.brokenAt(index, own ? asFound : clean)].includes(invariant)) return false;
      }
    }
    return true;
  }

  private *rehearse(
    { baseline }: Group,
    changes: readonly Change[],
    otherSlot: boolean,
  ): Advising<Rehearsal | undefined> {
    const key = JSON.stringify([changes, otherSlot]);
    if (this.rehearsals.has(key)) return this.rehearsals.get(key);
    const { scenario } = baseline.cycle;
    const wanted = otherSlot ? inOtherSlot(changed(scenario, changes)) : changed(scenario, changes);
    const deviceOf = ({ device, systems }: Scenario): string => JSON.stringify([device, systems]);
    baseline.rewind();
    const simulation = deviceOf(wanted) === deviceOf(scenario) ? baseline.simulation : yield wanted;
    const rehearsal = simulation && new Rehearsal(baseline, simulation, changes, otherSlot, this.memories);
    this.rehearsals.set(key, rehearsal);
    return rehearsal;
  }
}
