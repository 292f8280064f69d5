// Findings that are accepted.
import type { KnownFinding } from '../../scenario/schema/explore.js';
import type { Finding } from './types.js';

export function isWithin(finding: Omit<Finding, 'known'>, known: KnownFinding): boolean {
  const { invariant, cycle, step, from, to, outcome, laterCuts, fault, written } = finding;
  return (
    known.invariant === invariant &&
    (known.cycle ?? cycle) === cycle &&
    (known.step ?? step) === step &&
    (known.state ?? outcome.state) === outcome.state &&
    (known.fault ?? fault) === fault &&
    (known.cuts ?? 1 + laterCuts.length) === 1 + laterCuts.length &&
    written.every((subject) => known.written?.includes(subject) ?? true) &&
    (known.from ?? from) <= from &&
    to <= (known.to ?? to)
  );
}

/** It names no sector, so it still matches when a rebuild has moved them. */
export const entryFor = (finding: Finding, reason = `${finding.title}.`): KnownFinding => ({
  invariant: finding.invariant,
  cycle: finding.cycle,
  step: finding.step,
  written: [...finding.written],
  state: finding.outcome.state,
  cuts: 1 + finding.laterCuts.length,
  fault: finding.fault,
  reason,
});

export const describeKnown = ({ invariant, cycle, step }: KnownFinding): string =>
  `${invariant}${step ? ` in step ${step}` : ''}${cycle ? ` of "${cycle}"` : ''}`;
