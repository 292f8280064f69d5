import { expect, it } from 'vitest';
import * as api from '../../src/index.js';
import '../../src/vitest.js';
import { CIP, deviceAfter, FAILED_UPDATE } from '../support/devices.js';

const HANGS = { ...CIP, systems: { v2: { boot: 'hang' } } };

it('the package exports little', () => {
  expect(Object.keys(api).sort()).toEqual(['InputError', 'createDevice', 'createLibEbgEnv', 'runScenarioFile']);
});

it('a snapshot brings back the disks, the state and the running watchdog, as often as it is used', async () => {
  const device = await deviceAfter(HANGS, 'power-on', { install: 'v2' }, 'reboot', { wait: '50s' });
  const snapshot = device.snapshot();
  for (let round = 0; round < 2; round++) {
    expect(device).toMatchDevice({ state: 'hung', boots: 2, env: { BOOT1: { ustate: 'TESTING' } } });
    device.step({ wait: '10s' });
    expect(device).toBeRunning('factory');
    device.restore(snapshot);
  }
  const other = await deviceAfter(CIP);
  expect(() => other.restore(snapshot)).toThrow('not of this device');
});

it('options and steps are checked as in a scenario', async () => {
  await expect(api.createDevice({ layuot: 'x' })).rejects.toThrow('Did you mean "layout"?');
  await expect(deviceAfter(CIP, { expect: { sytem: 'x' } })).rejects.toThrow(api.InputError);
});

it('a matcher that fails says what differs and how the device got there', async () => {
  const device = await deviceAfter(HANGS, ...FAILED_UPDATE);
  expect(() => expect(device).toBeRunning('v2')).toThrow(
    /expected v2\n +actual +factory\n[\s\S]*Boot 3 \(watchdog reset\)/,
  );
  expect(device).not.toBeRunning('v2');
});

it('toSurvivePowerCuts tells acknowledge from confirm', async () => {
  const device = await deviceAfter(HANGS, ...FAILED_UPDATE);
  expect(device).toSurvivePowerCuts(['acknowledge']);
  expect(() => expect(device).toSurvivePowerCuts(['confirm'])).toThrow('sectors 538 to');
});
