// What must hold after a cut.
import type { Board } from '../../board/board.js';
import { type Boot, type Happening, linksOf, type Timeline } from '../../board/timeline.js';
import type { Recording } from '../../device/device.js';
import type { Simulation } from '../../scenario/running/simulation.js';
import { schemeOf } from '../../schemes/index.js';
import type { RecoveryEnd } from './recovery.js';
import { nameBooted } from './trouble.js';
import type { Outcome, Violation } from './types.js';

/** Those that every search checks, with the reason why one may apply to no cut. */
export const USUAL_INVARIANTS: Readonly<Record<string, string>> = {
  boots: 'no cut was tried',
  'failed-stays-out': 'no update was rolled back',
  'confirmed-stays': 'no cut followed a confirmation',
  'can-update': 'no cut left a healthy system',
};

const FAILURES: Readonly<Record<string, string>> = {
  'failed-stays-out': 'An update that was rolled back starts again',
  'confirmed-stays': 'A confirmed update is lost',
  'can-update': 'The device starts, but cannot be updated',
  'entry-stays': 'A boot entry is lost',
  'keeps-fallback': 'No confirmed system is left to fall back to',
};
const BOOT_FAILURES: Record<Outcome['state'], string> = {
  'no-os': 'The device does not boot any more',
  hung: 'The device hangs for good',
  'boot-loop': 'The device resets for ever',
  off: 'The device does not stay on',
  running: "A kernel runs with another system's root",
};

export const titleOf = ({ invariant, outcome }: Violation): string =>
  invariant === 'boots'
    ? BOOT_FAILURES[outcome.state]
    : Object.hasOwn(FAILURES, invariant)
      ? (FAILURES[invariant] as string)
      : `Your invariant "${invariant}" does not hold`;

/** Follows what happens to a device, for the invariants that depend on it. */
export class History {
  readonly rollbacks;
  /** The boot that was running at the last finished confirmation. */
  confirmed: Boot | undefined;
  /** The first boot since `watch` that started something rolled back. */
  comeback: Boot | undefined;
  private lastBoot: Boot | undefined;

  constructor(board: Board) {
    this.rollbacks = schemeOf(board).history.followRollbacks();
  }

  follow(happening: Happening, watch = false): void {
    if (happening.kind === 'install') this.rollbacks.install(happening.system);
    if (happening.kind === 'confirmed') this.confirmed = this.lastBoot;
    if (happening.kind !== 'boot') return;
    this.lastBoot = happening.boot;
    if (this.rollbacks.boot(happening.boot) && watch) this.comeback ??= happening.boot;
  }
}

/** The boot entries that are there both before the step and after it. It moves the device to the step's end. */
export function entriesKept({ device }: Simulation, recording: Recording): readonly string[] {
  const { board } = device;
  const { history } = schemeOf(board);
  if (!history.entries) return [];
  recording.rewind();
  const before = history.entries(board);
  device.cut(recording, { after: recording.sectors });
  return history.entries(board).filter((entry) => before.includes(entry));
}

/** What led up to a recovery. */
export interface Past {
  readonly timeline: Timeline | undefined;
  /** The number of the first boot after the first cut. */
  readonly firstRecoveryBoot: number;
  readonly entriesKept: readonly string[];
}

/** `checked` has the usual invariants that applied. */
export function judge(board: Board, past: Past, ending: RecoveryEnd): { violations: Violation[]; checked: string[] } {
  const history = new History(board);
  for (const { happening, lastBoot } of linksOf(past.timeline))
    history.follow(happening, (lastBoot?.number ?? 0) >= past.firstRecoveryBoot);
  for (const happening of ending.settling) history.follow(happening, true);
  const { comeback, confirmed, rollbacks } = history;
  const { outcome, lastBoot, trouble, updateProblem } = ending;
  const name = (boot: Boot): string => nameBooted(board, boot);

  const verdicts: [invariant: string, problem: string | false | undefined][] = [['boots', trouble]];
  if (comeback || rollbacks.any)
    verdicts.push(['failed-stays-out', comeback && `${name(comeback)}, which was rolled back, starts again`]);
  // Where nothing runs, `boots` has said so already.
  if (confirmed && lastBoot && outcome.state === 'running') {
    const lost = !schemeOf(board).history.honoursConfirmation(confirmed, lastBoot);
    verdicts.push(['confirmed-stays', lost && `${name(lastBoot)} runs, although ${name(confirmed)} was confirmed`]);
  }
  const lostEntry = past.entriesKept.find((entry) => !ending.entries?.includes(entry));
  if (lostEntry) verdicts.push(['entry-stays', `the entry ${lostEntry} is lost`]);
  verdicts.push(...ending.mismatches);
  if (!trouble)
    verdicts.push([
      'can-update',
      updateProblem && `${outcome.system} boots, but the next update fails: ${updateProblem}`,
    ]);
  return {
    violations: verdicts.flatMap(([invariant, detail]) =>
      detail ? { invariant, detail, outcome, trail: [], later: [] } : [],
    ),
    checked: verdicts.map(([invariant]) => invariant),
  };
}
