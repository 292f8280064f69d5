// The scenarios that are explored when there is only an image.

import type { Scenario } from '../../scenario/scenario.js';
import type { DeviceOptions, SystemOptions } from '../../scenario/schema/device.js';
import type { Step } from '../../scenario/schema/steps.js';
import { Simulation } from '../../scenario/simulation.js';
import { schemeOf } from '../../schemes/index.js';
import { SETTLE } from './recovery.js';
import type { Cycle } from './types.js';

const [POWER_ON, REBOOT, CONFIRM, ACKNOWLEDGE]: [Step, Step, Step, Step] = [
  { 'power-on': null },
  { reboot: null },
  { confirm: null },
  { acknowledge: null },
];

/** Its root fills the partition, as a real one nearly does, and it is up before any watchdog ends. */
const UPDATE: SystemOptions = { 'root-size': 'full', 'boot-time': '500ms' };

export async function usualLifeCycles(device: DeviceOptions, file: string): Promise<Cycle[]> {
  const trial = await Simulation.open({ device, systems: {}, steps: [] });
  trial.perform(POWER_ON);
  const { board, lastBoot } = trial.device;
  const hasWatchdog = Boolean(lastBoot?.watchdog ?? board.settings.profile.ownWatchdog);
  // Without a watchdog a hang never ends, cut or no cut, so the bad update has to reboot by itself.
  const failure: SystemOptions = hasWatchdog ? { boot: 'hang' } : { boot: 'panic', args: 'panic=1' };
  const systems = { 'good-update': UPDATE, 'bad-update': { ...UPDATE, ...failure }, 'second-update': UPDATE };

  const start: Step[] = [
    POWER_ON,
    { expect: { state: 'running' } },
    ...(schemeOf(board).readState(board) === 'TESTING' ? [CONFIRM] : []),
  ];
  const update = (name: string): Step[] => [{ install: name }, REBOOT, CONFIRM];
  const good = [...start, ...update('good-update')];
  const failed = [
    ...start,
    { install: 'bad-update' },
    REBOOT,
    SETTLE,
    { expect: { 'update-state': 'FAILED' } } satisfies Step,
  ];
  const cycle = (name: string, steps: Step[], shared: number): Cycle => {
    const scenario: Scenario = {
      file,
      name,
      device,
      systems,
      steps: steps.map((step, index) => ({ step, number: index + 1, line: 0 })),
    };
    return { scenario, shared };
  };
  return [
    cycle('a good update', [...good, REBOOT], 0),
    cycle('a failed update, then confirm', [...failed, CONFIRM, REBOOT], start.length),
    cycle('a failed update, then acknowledge', [...failed, ACKNOWLEDGE, REBOOT], failed.length),
    cycle('a second update', [...good, ...update('second-update'), REBOOT], good.length),
  ];
}
