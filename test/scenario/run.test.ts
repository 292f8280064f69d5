import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runScenarioFile } from '../../src/index.js';
import { findScenarioFiles } from '../../src/scenario/loading/load.js';
import { CIP, deviceAfter } from '../support/devices.js';
import { ROOT, scratch } from '../support/files.js';

const run = async (steps, more = '') =>
  (await runScenarioFile(scratch().put('s.yaml', `device: { layout: isar-cip-core }\n${more}steps:\n${steps}`)))[0];

it.each(findScenarioFiles([join(ROOT, 'scenarios')]).map((file) => file.slice(ROOT.length)))(
  '%s passes',
  async (file) => {
    for (const { failure } of await runScenarioFile(join(ROOT, file))) expect(failure).toBeNull();
  },
);

it('a failed expectation has the line, expected and actual of each key, and ends the run', async () => {
  const { failure, steps } = await run(
    '  - power-on\n  - expect:\n      state: running\n      env:\n        BOOT0: { revision: 7 }\n  - reboot\n',
  );
  expect(failure).toMatchObject({
    step: 2,
    line: 4,
    mismatches: [{ key: 'env.BOOT0.revision', expected: 7, actual: 2, line: 7 }],
  });
  expect(steps).toHaveLength(2);
});

it.each([
  ['  - run: bg_setenv -z\n  - expect: { state: off }', false],
  ['  - run: bg_setenv -z\n  - expect: { exit: 64 }', true],
  ['  - run: bg_setenv -z\n  - expect: { exit: 1 }', false],
  ['  - run: bg_setenv -z\n    cut-after: 5\n  - expect: { state: off }', false],
  ['  - remove: BOOT1/nothing\n  - expect: { state: off }', false],
  ['  - install: v2\n  - expect: { state: off }', false],
  ['  - reboot\n  - expect: { state: off }', false],
  ['  - expect: { exit: 0 }', false],
])('a command that fails fails the scenario unless its exit is expected: %j', async (steps, passed) => {
  expect((await run(steps)).passed).toBe(passed);
});

it('a system that is declared and never installed is a warning', async () => {
  const { warnings } = await run('  - expect: { state: off }', 'systems: { V2: { boot: hang } }\n');
  expect(warnings).toEqual(['The system "V2" is declared but never installed.']);
});

describe('every key of expect can hold and can fail', async () => {
  const device = await deviceAfter(CIP, 'power-on', { run: 'bg_setenv -x a=30' }, { run: 'bg_printenv -cr' });
  const env = (fields) => ({ BOOT0: fields });

  it.each([
    ['state', 'running', 'hung'],
    ['system', 'factory', null],
    ['root', 'factory', 'v2'],
    ['history', ['factory'], []],
    ['kernel', 'C:BOOT0:linux.efi', 'C:BOOT1:linux.efi'],
    ['kernel', 'BOOT0/linux.efi', 'BOOT1/linux.efi'],
    ['kernel', { partition: 2 }, null],
    ['args', device.boots[0].args, ''],
    ['watchdog', '1m', 'off'],
    ['status', null, 'EFI_NOT_FOUND'],
    ['last-reset', 'power-on', 'reboot'],
    ['boots', 1, 0],
    ['update-state', 'OK', 'FAILED'],
    ['exit', 0, 1],
    ['stdout', 'a=30', 'a=3'],
    ['stderr', '', 'x'],
    ['files', { 'efi/EFI/boot/bootx64.efi': true }, { 'NOPE/x': false }],
    ['env', env({ revision: 2, ustate: 0, valid: true }), env({ valid: false })],
    ['env', env({ 'in-progress': false, kernel: 'C:BOOT0:linux.efi', args: '' }), env({ 'in-progress': 1 })],
    ['env', env({ user: { a: 30, b: null } }), env({ user: { a: null } })],
    ['env', env({ watchdog: 60 }), { BOOT7: { valid: false } }],
  ])('%s: %j and not %j', (key, right, wrong) => {
    expect([device.check({ [key]: right }).length, device.check({ [key]: wrong }).length]).toEqual([0, 1]);
  });
});
