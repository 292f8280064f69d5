// What can happen to a device next, in a search of every order.
import type { Recording } from '../../../device/device.js';
import { FACTORY } from '../../../os/systems/system.js';
import { describeStep } from '../../../scenario/running/describe.js';
import type { Performed, Simulation } from '../../../scenario/running/simulation.js';
import { installedName, type Scenario } from '../../../scenario/scenario.js';
import type { SystemOptions } from '../../../scenario/schema/device.js';
import type { Step } from '../../../scenario/schema/steps.js';
import { schemeOf } from '../../../schemes/index.js';
import { ACKNOWLEDGE, CONFIRM, POWER_ON, REBOOT, SETTLE, scriptConfirms } from '../recovery.js';
import {
  goodName,
  HANGS,
  hangingName,
  isUsualUpdate,
  PANICS,
  panickingName,
  UPDATE,
  withoutTwins,
} from '../updates.js';
import { followTrust } from './fallback.js';

/** SWUpdate gives up before it writes anything, but after it has opened the envs. */
const FAILING_INSTALL: Step = { install: { system: 'failing-update', fault: 'no-device' } };
const POWER_CYCLE: Step = { 'power-cycle': null };

/** What the choice of events needs to know of the past. */
export interface Ledger {
  /** Which system each file and image was last written for. */
  readonly holders: readonly (readonly [subject: string, system: string])[];
  readonly trusted: readonly string[];
  /** An install has failed since the system came up. */
  readonly retrying: boolean;
}

export const NEW_LEDGER: Ledger = { holders: [], trusted: [], retrying: false };

/** The scenario with as many updates of each kind as `depth` events can install. One with no steps is powered on. */
export function beforeEvents(scenario: Scenario, depth: number): Scenario {
  const kinds = [
    [goodName, {}],
    [hangingName, HANGS],
    [panickingName, PANICS],
  ] as const;
  const amount = depth + scenario.steps.filter(({ step }) => step.install).length;
  const generated = kinds.flatMap(([nameOf, fate]) =>
    Array.from({ length: amount }, (_, index): [string, SystemOptions] => [nameOf(index), { ...UPDATE, ...fate }]),
  );
  const steps = scenario.steps.length > 0 ? scenario.steps : [{ step: POWER_ON, number: 1, line: 0 }];
  return { ...scenario, steps, systems: { ...Object.fromEntries(generated), ...withoutTwins(scenario) } };
}

export function nextEvents(simulation: Simulation, { holders }: Ledger): Step[] {
  const { device } = simulation;
  if (device.state === 'off') return [POWER_ON];
  if (device.state !== 'running') return [SETTLE, POWER_CYCLE];
  const running = device.lastBoot?.system ?? FACTORY;
  const taken = [running, ...holders.map(([, system]) => system)];
  // Each update is a new version. Using a name again once its system is gone lets more states merge.
  const install = (nameOf: (index: number) => string): Step => {
    let index = 0;
    while (taken.includes(nameOf(index))) index++;
    return { install: nameOf(index) };
  };
  return [
    ...[goodName, hangingName, panickingName].map(install),
    FAILING_INSTALL,
    REBOOT,
    SETTLE,
    POWER_CYCLE,
    ...(scriptConfirms(simulation) ? [] : [CONFIRM, ACKNOWLEDGE]),
  ];
}

const subjectsOf = ({ entries }: Recording): string[] =>
  entries.flatMap((entry) => (entry.kind === 'write' && entry.purpose.part === 'data' ? entry.purpose.subject : []));

/** The ledger once `step` has been taken. */
export function enter({ device }: Simulation, ledger: Ledger, step: Step, performed: Performed): Ledger {
  const name = installedName(step);
  const holders = new Map(ledger.holders);
  if (name !== undefined) for (const subject of subjectsOf(performed)) holders.set(subject, name);
  const isThere = (system: string): boolean => !isUsualUpdate(system) || [...holders.values()].includes(system);
  const rebooted = performed.links.some(({ happening }) => happening.kind === 'boot');
  return {
    holders: [...holders].sort(),
    trusted: followTrust(device, ledger.trusted, step).filter(isThere),
    retrying: name === undefined ? ledger.retrying && !rebooted : Boolean(performed.command?.exit),
  };
}

/** What is done, and in which state the updates are then. */
export function occasionOf({ device: { board } }: Simulation, { retrying }: Ledger, event: Step): string {
  const state = schemeOf(board).readState(board);
  if (event === CONFIRM || event === ACKNOWLEDGE) return `${describeStep(event)} in ${state}`;
  if (!event.install) return 'boot';
  return state === 'INSTALLED' || state === 'TESTING' ? `install in ${state}` : retrying ? 'retry' : 'install';
}

export function describeEvent(event: Step): string {
  if (event === FAILING_INSTALL) return 'an install that fails';
  return event.install ? `install ${installedName(event)}` : event === SETTLE ? 'wait' : describeStep(event);
}
