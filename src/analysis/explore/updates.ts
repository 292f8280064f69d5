// The updates that a search brings along, when a scenario does not.
import { installedName, type Scenario } from '../../scenario/scenario.js';
import type { SystemOptions } from '../../scenario/schema/device.js';

/** Its root fills the partition, as a real one nearly does, and it is up before any watchdog ends. */
export const UPDATE: SystemOptions = { 'root-size': 'full', 'boot-time': '500ms' };
export const HANGS: SystemOptions = { boot: 'hang' };
export const PANICS: SystemOptions = { boot: 'panic', args: 'panic=1' };

export const BAD_UPDATE = 'bad-update';

/** Each counts from 0. */
export const goodName = (index: number): string =>
  ['good-update', 'second-update'][index] ?? `good-update-${index + 1}`;
export const hangingName = (index: number): string => `hanging-update${index > 0 ? `-${index + 1}` : ''}`;
export const panickingName = (index: number): string => `panicking-update${index > 0 ? `-${index + 1}` : ''}`;

export const isUsualUpdate = (name: string): boolean =>
  /^(good|second|bad|hanging|panicking)-update(-\d+)?$/.test(name);

/**
 * A system is known by its bytes, so two that come as the same bundle cannot be told apart. This keeps those that the
 * steps install, and else the first.
 */
export function withoutTwins({ systems, steps }: Pick<Scenario, 'systems' | 'steps'>): Scenario['systems'] {
  const installed = steps.map(({ step }) => installedName(step));
  const bundleOf = (name: string): string | undefined => systems[name]?.swu?.hostPath;
  const names = Object.keys(systems);
  const stays = (name: string): boolean => {
    const twins = names.filter((other) => bundleOf(other) === bundleOf(name));
    if (bundleOf(name) === undefined || installed.includes(name)) return true;
    return name === twins[0] && !twins.some((twin) => installed.includes(twin));
  };
  return Object.fromEntries(Object.entries(systems).filter(([name]) => stays(name)));
}
