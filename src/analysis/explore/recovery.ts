// What is done to a device after a cut, and what must hold then.

import type { Board } from '../../board/board.js';
import { type Boot, bootsOf, lastEventOf } from '../../board/timeline.js';
import type { Recording } from '../../device/device.js';
import { describeValue } from '../../scenario/describe.js';
import { findMismatches } from '../../scenario/expect.js';
import type { Expectation } from '../../scenario/schema/expectation.js';
import type { Step } from '../../scenario/schema/steps.js';
import type { Simulation } from '../../scenario/simulation.js';
import { schemeOf } from '../../schemes/index.js';
import { mixesSystems, readHistory } from './invariants.js';
import type { Outcome, Violation } from './types.js';

/** Three rounds of the longest watchdog that an env can ask for. Waiting costs nothing. */
export const SETTLE: Step = { wait: '3d' };

/** The good update that is tried after the nth cut. Each differs, so that one is never mistaken for another. */
export const probeName = (cut: number): string => (cut === 1 ? 'next-update' : `next-update-${cut}`);

export interface RecoveryPlan {
  readonly cut: number;
  readonly firstRecoveryBoot: number;
  /** The scenario's own invariants. */
  readonly invariants: Readonly<Record<string, Expectation>>;
}

export interface Recovery {
  /** Once the device has settled, after the first `settledAfter` steps. */
  readonly outcome: Outcome;
  readonly settledAfter: number;
  readonly violations: readonly Violation[];
  readonly steps: readonly { readonly step: Step; readonly recording: Recording }[];
  readonly commandFailed: boolean;
  readonly boots: number;
}

const outcomeOf = ({ device }: Simulation): Outcome => ({
  state: device.state,
  system: device.lastBoot?.system ?? null,
});

function nameOf(board: Board, boot: Boot | undefined): string {
  const choice = schemeOf(board).history.nameChoice(boot);
  return `${boot?.system ?? 'a damaged kernel'}${choice ? ` (${choice})` : ''}`;
}

function whyNothingBoots(board: Board, boot: Boot | undefined): string {
  const stuck = lastEventOf(boot, 'firmware-stuck');
  if (stuck) return `the firmware does not come up, because ${stuck.reason}`;
  const badChoice = schemeOf(board).history.whyNothingBoots(boot);
  const failure = boot?.events.find((event) => event.type === 'load-failed' && event.volume);
  if (badChoice) return badChoice;
  if (failure?.type === 'load-failed')
    return `${failure.path} on ${failure.volume?.label} cannot be loaded, because ${failure.reason}`;
  return (
    lastEventOf(boot, 'loader-failed')?.reason ??
    lastEventOf(boot, 'stub-failed')?.reason ??
    'the firmware finds no loader'
  );
}

/** Undefined where a healthy system is running. */
function describeTrouble({ device }: Simulation): string | undefined {
  const { state, lastBoot } = device;
  if (state === 'running')
    return mixesSystems(lastBoot)
      ? `${nameOf(device.board, lastBoot)} runs with the root of ${lastBoot?.root}`
      : undefined;
  if (lastBoot?.outcome !== 'started') return `nothing boots: ${whyNothingBoots(device.board, lastBoot)}`;
  const reason = lastEventOf(lastBoot, 'system-started')?.reason;
  return `${nameOf(device.board, lastBoot)} starts and ${state === 'hung' ? 'hangs for good' : 'resets for ever'}${reason ? `: ${reason}` : ''}`;
}

function checkSettled(simulation: Simulation, plan: RecoveryPlan): [invariant: string, detail: string][] {
  const { device } = simulation;
  const { comeback, confirmed } = readHistory(device.board, plan.firstRecoveryBoot);
  const { lastBoot } = device;
  const broken: [string, string][] = [];
  const trouble = describeTrouble(simulation);
  if (trouble) broken.push(['boots', trouble]);
  if (comeback)
    broken.push(['failed-stays-out', `${nameOf(device.board, comeback)}, which was rolled back, starts again`]);
  // Where nothing runs, `boots` has said so already.
  if (
    device.state === 'running' &&
    confirmed &&
    lastBoot &&
    !schemeOf(device.board).history.honoursConfirmation(confirmed, lastBoot)
  ) {
    broken.push([
      'confirmed-stays',
      `${nameOf(device.board, lastBoot)} runs, although ${nameOf(device.board, confirmed)} was confirmed`,
    ]);
  }
  for (const [name, expectation] of Object.entries(plan.invariants)) {
    const [mismatch] = findMismatches(simulation, expectation);
    if (mismatch)
      broken.push([
        name,
        `${mismatch.key} is ${describeValue(mismatch.actual)}, not ${describeValue(mismatch.expected)}`,
      ]);
  }
  return broken;
}

/** Restores the power, lets the device settle, and then updates it as a careful updater would. */
export function recover(simulation: Simulation, plan: RecoveryPlan): Recovery {
  const { device } = simulation;
  const steps: Recovery['steps'][number][] = [];
  let commandFailed = false;
  const take = (step: Step): string | undefined => {
    const recording = simulation.perform(step);
    steps.push({ step, recording });
    commandFailed ||= Boolean(recording.command?.exit);
    return recording.command?.exit ? recording.command.stderr.trim() : undefined;
  };
  const tryUpdate = (probe: string): string | undefined => {
    const state = schemeOf(device.board).readState(device.board);
    if (state === 'TESTING') take({ confirm: null });
    if (state === 'FAILED') take({ acknowledge: null });
    for (const step of [{ install: probe }, { reboot: null }, { confirm: null }, { reboot: null }]) {
      const problem = take(step) ?? describeTrouble(simulation);
      if (problem) return problem;
      if ('reboot' in step && device.lastBoot?.system !== probe)
        return `${nameOf(device.board, device.lastBoot)} runs instead`;
    }
    return undefined;
  };

  take({ 'power-on': null });
  take(SETTLE);
  const settledAfter = steps.length;
  const outcome = outcomeOf(simulation);
  const violations = checkSettled(simulation, plan).map(([invariant, detail]) => ({
    invariant,
    detail,
    outcome,
    trail: [],
    later: [],
  }));
  const problem = violations[0]?.invariant === 'boots' ? undefined : tryUpdate(probeName(plan.cut));
  if (problem) {
    const detail = `${outcome.system} boots, but the next update fails: ${problem}`;
    violations.push({ invariant: 'can-update', detail, outcome, trail: [], later: [] });
  }
  return {
    outcome,
    settledAfter,
    violations,
    steps,
    commandFailed,
    boots: steps.reduce((sum, { recording }) => sum + bootsOf(recording.links).length, 0),
  };
}
