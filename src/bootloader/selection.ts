import { type EnvNumbers, USTATE } from './env.js';

export interface Candidate {
  readonly valid: boolean;
  readonly env: EnvNumbers;
}

export interface Selection {
  readonly rule: 'in-progress' | 'trial-failed' | 'trial' | 'newest';
  readonly newest: number;
  readonly booted: number;
  /** The booted env did not earn its role: there was no candidate for it. */
  readonly byDefault: boolean;
  /** What is written to the newest. */
  readonly change?: Partial<EnvNumbers>;
}

/** Which env boots. `buffers` has one item for each config partition that the build expects. */
export function select(buffers: readonly Candidate[]): Selection {
  const ranked = buffers
    .map(({ valid, env }, index) => ({ index, revision: valid ? env.revision : 0 }))
    .filter(({ revision }) => revision > 0)
    .sort((a, b) => b.revision - a.revision); // stable, so the earlier one wins a tie

  // A role that nobody earns goes to buffer 0, valid or not.
  const newest = ranked[0]?.index ?? 0;
  const stay = { newest, booted: newest, byDefault: ranked.length < 1 };
  const fallBack = { newest, booted: ranked[1]?.index ?? 0, byDefault: ranked.length < 2 };

  const { inProgress, ustate } = (buffers[newest] as Candidate).env;
  if (inProgress === 1) return { rule: 'in-progress', ...fallBack };
  if (ustate === USTATE.TESTING)
    return { rule: 'trial-failed', ...fallBack, change: { ustate: USTATE.FAILED, revision: 0 } };
  if (ustate === USTATE.INSTALLED) return { rule: 'trial', ...stay, change: { ustate: USTATE.TESTING } };
  return { rule: 'newest', ...stay };
}
