import { describe, expect, it } from 'vitest';
import { CIP, deviceAfter } from '../support/devices.js';

const updated = (v2, ...steps) =>
  deviceAfter({ ...CIP, systems: { v2 } }, 'power-on', { install: 'v2' }, 'reboot', ...steps);
const story = (device) =>
  device.boots.slice(1).map(({ cause, time, system }) => `${cause} ${time - device.boots[1].time} ${system}`);

describe('the watchdog', () => {
  it('ends a hang at its timeout, and only in a wait', async () => {
    const device = await updated({ boot: 'hang' }, { wait: '59s' });
    expect(device.state).toBe('hung');
    device.step({ wait: '1s' });
    expect([device.state, story(device)]).toEqual(['running', ['reboot 0 v2', 'watchdog 60 factory']]);
  });

  it.each([
    ['is up in time', { 'boot-time': '59s' }, []],
    ['is too slow', { 'boot-time': '61s' }, ['watchdog 60 factory']],
    ['is slow, but its kernel feeds', { 'boot-time': '10m', 'feeds-watchdog': 'kernel' }, []],
    ['never feeds', { 'feeds-watchdog': 'never' }, ['watchdog 60 factory']],
    ['panics', { boot: 'panic' }, ['watchdog 60 factory']],
    ['panics after its kernel fed', { boot: 'panic', 'feeds-watchdog': 'kernel' }, ['watchdog 60 factory']],
    ['panics with panic=5', { boot: 'panic', args: 'panic=5' }, ['panic 5 factory']],
    ['panics with panic=-1', { boot: 'panic', args: 'panic=-1' }, ['panic 0 factory']],
    ['panics with panic=100', { boot: 'panic', args: 'panic=100' }, ['watchdog 60 factory']],
  ])('with a system that %s', async (_name, system, resets) => {
    expect(story(await updated(system, { wait: '1h' }))).toEqual(['reboot 0 v2', ...resets]);
  });

  it('waits for a system that is not declared, and not for one with the default boot time', async () => {
    const stateWith = async (systems) =>
      (await deviceAfter({ layout: 'meta-efibootguard', systems }, 'power-on')).state;
    expect([await stateWith({}), await stateWith({ factory: {} })]).toEqual(['running', 'boot-loop']);
  });
});

describe('boot loops', () => {
  it.each([
    [{ boot: 'hang' }],
    [{ boot: 'panic', args: 'panic=-1' }],
    [{ 'feeds-watchdog': 'never', confirm: 'auto' }],
  ])('%j is detected, however long the wait', async (factory) => {
    const device = await deviceAfter({ ...CIP, systems: { factory } }, 'power-on', { wait: '3000d' });
    expect([device.state, device.boots.length]).toEqual(['boot-loop', 3]);
  });

  it('one ends when the disk is mended', async () => {
    const device = await deviceAfter(
      CIP,
      { remove: 'BOOT0/linux.efi' },
      'power-on',
      { wait: '1h' },
      { expect: { state: 'boot-loop' } },
    );
    device.step({ remove: 'BOOT0/BGENV.DAT' });
    expect(device.check({ state: 'running', kernel: 'BOOT1/linux.efi' })).toEqual([]);
  });
});

it('an automatic confirmation that comes after the watchdog is too late', async () => {
  const stateWith = async (delay) =>
    (await updated({ 'feeds-watchdog': 'never', 'confirm-after': delay }, { wait: '55s' })).env('BOOT1').ustate;
  expect([await stateWith('49s'), await stateWith('51s')]).toEqual(['OK', 'FAILED']);
});

it("a cut during the loader's own write leaves an invalid env, and no kernel started", async () => {
  const device = await deviceAfter(CIP, 'power-on', { install: 'v2' }, { reboot: null, 'cut-after': 256 });
  expect(device.check({ state: 'off', boots: 1, env: { BOOT1: { valid: false } } })).toEqual([]);
  expect(device.step('power-on').boots[0].system).toBe('factory');
});

it('a disk that is attached first is booted, until it is detached', async () => {
  const disks = [{ name: 'stick', layout: 'usage-guide', attached: false }];
  const device = await deviceAfter(
    { ...CIP, disks },
    'power-on',
    { attach: { disk: 'stick', first: true } },
    'reboot',
    { detach: 'stick' },
    'power-cycle',
  );
  expect(device.boots.map(({ kernel }) => kernel.disk)).toEqual([0, 1, 0]);
});

it('OVMF repairs a damaged GPT on the disk, and U-Boot does not', async () => {
  const damagedAtSecondBoot = async (firmware) => {
    const device = await deviceAfter({ ...CIP, firmware }, { damage: { gpt: 'primary' } }, 'power-on', 'power-cycle');
    return device.boots[1].events.some(({ type }) => type === 'gpt-damaged');
  };
  expect([await damagedAtSecondBoot('ovmf'), await damagedAtSecondBoot('u-boot')]).toEqual([false, true]);
});
