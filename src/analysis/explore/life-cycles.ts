// The scenarios that are explored when there is only an image, and perhaps its bundles.
import { dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Simulation } from '../../scenario/running/simulation.js';
import { installedName, type NumberedStep, type Scenario } from '../../scenario/scenario.js';
import type { DeviceOptions, SystemOptions } from '../../scenario/schema/device.js';
import type { Step } from '../../scenario/schema/steps.js';
import { schemeOf } from '../../schemes/index.js';
import type { Simulations } from './baseline.js';
import { ACKNOWLEDGE, CONFIRM, POWER_ON, REBOOT, SETTLE } from './recovery.js';
import type { Cycle } from './types.js';
import { BAD_UPDATE, goodName, HANGS, PANICS, UPDATE, withoutTwins } from './updates.js';

/** A device, and the user's bundles in the order in which they are installed. */
export interface Product {
  readonly file: string;
  readonly device: DeviceOptions;
  readonly bundles: readonly SystemOptions[];
}

export interface LifeCycles {
  readonly systems: Scenario['systems'];
  /** What each of them starts with. */
  readonly start: readonly Step[];
  readonly cycles: readonly (readonly [name: string, steps: readonly Step[]])[];
}

export const numbered = (steps: readonly Step[]): NumberedStep[] =>
  steps.map((step, index) => ({ step, number: index + 1, line: 0 }));

/** A bundle that brings only a loader, say, leaves the same system running. */
function bringsSystem(simulation: Simulation): boolean {
  const { device } = simulation;
  if (device.state !== 'running' || simulation.perform({ install: goodName(0) }).command?.exit) return true;
  simulation.perform(REBOOT);
  return device.state !== 'running' || device.boots.slice(1).some(({ system }) => system === goodName(0));
}

export async function usualLifeCycles(
  { file, device, bundles }: Product,
  simulations: Simulations,
): Promise<LifeCycles> {
  const good = Array.from({ length: Math.max(2, bundles.length) }, (_, index) => {
    const bundle = bundles[index];
    return [goodName(index), bundle ? { ...bundle, 'boot-time': UPDATE['boot-time'] } : UPDATE] as const;
  });
  const systemsWith = (bad: SystemOptions) => ({ ...Object.fromEntries(good), [BAD_UPDATE]: bad });
  // Most devices end up with these systems, and are then put together only once.
  const likely = bundles[0] ? Object.fromEntries(good) : systemsWith({ ...UPDATE, ...HANGS });
  const trial = await simulations.open({ file, name: file, device, systems: likely, steps: [] });
  trial.perform(POWER_ON);
  const { board, lastBoot } = trial.device;
  const hasWatchdog = Boolean(lastBoot?.watchdog ?? board.settings.profile.ownWatchdog);
  const scripted = device['on-boot'] !== undefined;
  // A script may sleep before it confirms.
  const confirm = scripted ? SETTLE : CONFIRM;
  const onTrial = schemeOf(board).readState(board) === 'TESTING';
  const start: Step[] = [POWER_ON, { expect: { state: 'running' } }, ...(onTrial || scripted ? [confirm] : [])];
  const own = bundles[0] && bringsSystem(trial) ? bundles[0] : undefined;

  // Without a watchdog a hang never ends, cut or no cut, so the bad update has to reboot by itself. Only a generated
  // one can be told to.
  const systems = systemsWith(hasWatchdog ? { ...(own ?? UPDATE), ...HANGS } : { ...UPDATE, ...PANICS });

  const update = (name: string): Step[] => [{ install: name }, REBOOT, confirm];
  const stays = (name: string): Step[] => [
    REBOOT,
    { expect: { state: 'running', ...(!(bundles[0] && !own) && { system: name }), 'update-state': 'OK' } },
  ];
  const failed: Step[] = [...start, { install: BAD_UPDATE }, REBOOT, SETTLE];
  const rolledBack: Step[] = [...failed, { expect: { 'update-state': 'FAILED' } }];
  const last = goodName(good.length - 1);
  // A later bundle may fit only on top of the first.
  const generated = goodName(Math.max(1, bundles.length));
  const afterFailure: LifeCycles['cycles'] = scripted
    ? [
        [
          'a failed update',
          [...failed, { expect: { state: 'running', system: lastBoot?.system ?? null } }, REBOOT, SETTLE],
        ],
        ['a failed update, then a good one', [...failed, ...update(generated), ...stays(generated)]],
      ]
    : [
        ['a failed update, then confirm', [...rolledBack, CONFIRM, REBOOT]],
        ['a failed update, then acknowledge', [...rolledBack, ACKNOWLEDGE, REBOOT]],
      ];
  const cycles: LifeCycles['cycles'] = [
    ['a good update', [...start, ...update(goodName(0)), ...stays(goodName(0))]],
    ...afterFailure,
    ['a second update', [...start, ...good.flatMap(([name]) => update(name)), ...stays(last)]],
  ];
  return { systems, start, cycles };
}

const actionsOf = ({ steps }: Scenario): Step[] => steps.flatMap(({ step }) => (step.expect ? [] : step));

/** How many of its first steps do what `other` does too. */
function sharedWith(scenario: Scenario, other: Scenario): number {
  const theirs = actionsOf(other);
  let taken = 0;
  const first = scenario.steps.findIndex(({ step }) => !step.expect && !isDeepStrictEqual(step, theirs[taken++]));
  return first < 0 ? scenario.steps.length : first;
}

/** The life cycles of one device. What several of them start with is cut only once. */
export function cyclesOf(
  base: Omit<Scenario, 'name' | 'steps'>,
  lists: readonly (readonly [string, readonly NumberedStep[]])[],
): Cycle[] {
  const byPath = lists
    .flatMap(([, steps]) => steps.flatMap(({ step }) => installedName(step) ?? []))
    .filter((name) => name.endsWith('.swu'))
    .map((name) => [name, { swu: { hostPath: resolve(dirname(base.file), name) } }]);
  const systems = { ...Object.fromEntries(byPath), ...base.systems };
  const scenarios = lists.map(([name, steps]) => ({
    ...base,
    name,
    steps,
    systems: lists.length > 1 ? withoutTwins({ systems, steps }) : systems,
  }));
  return scenarios.map((scenario, index) => ({
    scenario,
    shared: Math.max(0, ...scenarios.slice(0, index).map((earlier) => sharedWith(scenario, earlier))),
  }));
}
