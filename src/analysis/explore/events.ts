// What can happen to a device next, in a search of every order.
import type { Recording } from '../../device/device.js';
import { FACTORY } from '../../os/systems/system.js';
import { installedName, type Scenario } from '../../scenario/scenario.js';
import type { SystemOptions } from '../../scenario/schema/device.js';
import type { Step } from '../../scenario/schema/steps.js';
import type { Performed, Simulation } from '../../scenario/simulation.js';
import { followTrust } from './fallback.js';
import { ACKNOWLEDGE, CONFIRM, POWER_ON, REBOOT, SETTLE, scriptConfirms } from './recovery.js';
import { goodName, HANGS, hangingName, isUsualUpdate, PANICS, panickingName, UPDATE, withoutTwins } from './updates.js';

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

/** The scenario's systems, and as many updates of each kind as `depth` events can install. */
export function systemsFor(scenario: Scenario, depth: number): Scenario['systems'] {
  const kinds = [
    [goodName, {}],
    [hangingName, HANGS],
    [panickingName, PANICS],
  ] as const;
  const amount = depth + scenario.steps.filter(({ step }) => step.install).length;
  const generated = kinds.flatMap(([nameOf, fate]) =>
    Array.from({ length: amount }, (_, index): [string, SystemOptions] => [nameOf(index), { ...UPDATE, ...fate }]),
  );
  return { ...Object.fromEntries(generated), ...withoutTwins(scenario) };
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
