// What is done to a device after a cut. It depends on what the cut left, and not on how that came about.
import type { Boot, Timeline } from '../../board/timeline.js';
import { describeValue } from '../../scenario/running/describe.js';
import { findMismatches } from '../../scenario/running/expect.js';
import type { Performed, Simulation } from '../../scenario/running/simulation.js';
import type { Expectation } from '../../scenario/schema/expectation.js';
import type { Step } from '../../scenario/schema/steps.js';
import { schemeOf } from '../../schemes/index.js';
import { describeTrouble, nameBooted } from './trouble.js';
import type { Outcome } from './types.js';

export const POWER_ON: Step = { 'power-on': null };
export const REBOOT: Step = { reboot: null };
export const CONFIRM: Step = { confirm: null };
export const ACKNOWLEDGE: Step = { acknowledge: null };
/** Three rounds of the longest watchdog that an env can ask for. Waiting costs nothing. */
export const SETTLE: Step = { wait: '3d' };

/** The good update that is tried after the nth cut. Each differs, so that one is never mistaken for another. */
export const probeName = (cut: number): string => (cut === 1 ? 'next-update' : `next-update-${cut}`);

export const scriptConfirms = ({ device }: Simulation): boolean => device.board.userSpace.onBoot !== undefined;

export interface RecoveryPlan {
  /** Counts the cuts so far. */
  readonly cut: number;
  /** The scenario's own invariants. */
  readonly invariants: Readonly<Record<string, Expectation>>;
}

/** How a recovery went, as far as the invariants ask. */
export interface RecoveryEnd {
  /** The boot entries that the cut left, where the scheme has any. */
  readonly entries: readonly string[] | undefined;
  /** What happened until the device had settled, and how it was then. */
  readonly settling: readonly Timeline['happening'][];
  readonly outcome: Outcome;
  readonly lastBoot: Boot | undefined;
  readonly trouble: string | undefined;
  readonly mismatches: readonly [invariant: string, detail: string][];
  /** Why the update that followed did not work. */
  readonly updateProblem: string | undefined;
}

export interface TakenStep {
  readonly step: Step;
  readonly recording: Performed;
}

export interface Recovery {
  readonly ending: RecoveryEnd;
  readonly steps: readonly TakenStep[];
  /** The device has settled after this many of them. */
  readonly settledAfter: number;
}

const mismatchesOf = (simulation: Simulation, { invariants }: RecoveryPlan): RecoveryEnd['mismatches'] =>
  Object.entries(invariants).flatMap(([name, expectation]) =>
    findMismatches(simulation, expectation)
      .slice(0, 1)
      .map(({ key, actual, expected }): [string, string] => [
        name,
        `${key} is ${describeValue(actual)}, not ${describeValue(expected)}`,
      ]),
  );

/** Adds the step to `steps`. Returns why it failed, if it did. */
function take(simulation: Simulation, steps: TakenStep[], step: Step): string | undefined {
  const recording = simulation.perform(step);
  steps.push({ step, recording });
  const { exit = 0, stderr = '' } = recording.command ?? {};
  return exit === 0 ? describeTrouble(simulation.device, false) : stderr.trim() || 'a command fails';
}

/** Boots and confirms the update that was just installed. Returns why that does not work. */
export function finishUpdate(simulation: Simulation, steps: TakenStep[], name: string): string | undefined {
  const { device } = simulation;
  const confirm = device.board.spec.userSpaceOf(name).onBoot ? SETTLE : CONFIRM;
  for (const step of [REBOOT, confirm, REBOOT]) {
    const problem = take(simulation, steps, step);
    if (problem) return problem;
    if (step === REBOOT && device.lastBoot?.system !== name)
      return `${nameBooted(device.board, device.lastBoot)} runs instead`;
  }
  return undefined;
}

/** Restores the power, lets the device settle, and then updates it as a careful updater would. */
export function recover(simulation: Simulation, plan: RecoveryPlan, finish = finishUpdate): Recovery {
  const { device } = simulation;
  const { board } = device;
  const scheme = schemeOf(board);
  const steps: TakenStep[] = [];
  const tryUpdate = (probe: string): string | undefined => {
    const state = scriptConfirms(simulation) ? undefined : scheme.readState(board);
    if (state === 'TESTING') take(simulation, steps, CONFIRM);
    if (state === 'FAILED') take(simulation, steps, ACKNOWLEDGE);
    return take(simulation, steps, { install: probe }) ?? finish(simulation, steps, probe);
  };

  simulation.lastCommand = undefined;
  const entries = scheme.history.entries?.(board);
  for (const step of [POWER_ON, SETTLE]) take(simulation, steps, step);
  const settledAfter = steps.length;
  const { state, lastBoot } = device;
  const trouble = describeTrouble(device);
  const ending = {
    entries,
    settling: steps.flatMap(({ recording }) => recording.links.map(({ happening }) => happening)),
    outcome: { state, system: lastBoot?.system ?? null },
    lastBoot,
    trouble,
    mismatches: mismatchesOf(simulation, plan),
    updateProblem: trouble ? undefined : tryUpdate(probeName(plan.cut)),
  };
  return { ending, steps, settledAfter };
}
