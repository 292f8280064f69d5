// Every order of events, the advice, and the two example scripts.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { ROOT, scratch } from '../support/files.js';

const example = (name) => readFileSync(join(ROOT, 'examples', name));
const { ebgsim, put } = scratch({
  'confirm.sh': example('confirm.sh'),
  'guard.sh': example('pre-install.sh'),
  'always.sh': '#!/bin/sh\nbg_setenv -c\n',
  'late.sh': `${example('confirm.sh')}`.replace('set -eu', 'set -eu\nsleep 20'),
});
const explore = (line) => ebgsim(`explore ${line} --json`).json();

describe('three events on the isar-cip-core layout', () => {
  let findings = [];
  beforeAll(() => {
    ({ findings } = explore('isar-cip-core --depth 3 --out out'));
  });

  it.each([
    ['install good-update, install second-update', '4, INSTALLED', '3, INSTALLED', 'pre-install.sh'],
    ['install good-update, reboot, install second-update', '4, INSTALLED', '3, TESTING', 'pre-install.sh'],
    ['an install that fails, install good-update', '4, INSTALLED', '1, OK', 'SWUpdate 2023.12'],
  ])('overwrite the last confirmed env by: %s', (cycle, first, second, fix) => {
    expect(findings).toContainEqual(
      expect.objectContaining({
        invariant: 'keeps-fallback',
        cycle,
        onDisk: `the env in BOOT0 is revision ${first}; the env in BOOT1 is revision ${second}`,
        fix: expect.stringContaining(fix),
        fixChecked: 'both-slots',
      }),
    );
  });

  it('brick the device by a cut while installing during a trial', () => {
    expect(findings).toContainEqual(
      expect.objectContaining({
        invariant: 'boots',
        cycle: 'install good-update, reboot, install second-update',
        result: expect.stringContaining('its root in systema is half written'),
      }),
    );
  });

  it('give each finding a checked fix, and a scenario that passes', () => {
    expect(findings.filter(({ fixChecked }) => fixChecked === 'none')).toEqual([]);
    expect(ebgsim('run out --json').json()).toMatchObject({ passed: findings.length, failed: 0 });
  });
});

describe('a script that confirms', () => {
  it('at every boot bricks the device, and the fix names its line', () => {
    expect(explore('isar-cip-core --on-boot always.sh').findings[0]).toMatchObject({
      outcome: { state: 'no-os' },
      fix: expect.stringContaining('always.sh, line 2'),
      fixChecked: 'both-slots',
    });
  });

  it.each(['confirm.sh', 'late.sh'])('only during a trial gives no finding: %s', (script) => {
    expect(explore(`isar-cip-core --on-boot ${script}`)).toMatchObject({
      findings: [],
      exhaustive: true,
      unchecked: [],
    });
  });

  it('never fails the search, since no update stays', () => {
    put('never.sh', 'exit 0\n');
    expect(explore('isar-cip-core --on-boot never.sh').failures[0]).toContain('"a good update" fails');
  });
});

describe('the example scripts', () => {
  const guarded = 'isar-cip-core --pre-install guard.sh';

  it.each(['confirm.sh --cuts 2', 'confirm.sh --depth 6', 'late.sh --depth 6'])('survive %s', (search) => {
    expect(explore(`${guarded} --swupdate 2023.12 --on-boot ${search}`)).toMatchObject({
      findings: [],
      exhaustive: true,
      unchecked: [],
      assumptions: [],
    });
  });

  it('cannot close the retry of SWUpdate 2022.12', () => {
    const { findings } = explore(`${guarded} --on-boot confirm.sh --depth 2`);
    expect(findings.length).toBeGreaterThan(0);
    for (const { fix } of findings) expect(fix).toMatch(/^Use SWUpdate 2023\.12/);
  });
});

describe('advice', () => {
  const fixes = (scenario) => {
    put('s.yaml', scenario);
    return explore('s.yaml').findings.map(({ fix, fixChecked }) => [fix, fixChecked]);
  };

  it('passes over a change that does not help', () => {
    expect(
      fixes('device: { layout: isar-cip-core, mounted: [BOOT1] }\nsteps: [power-on, install: v2, reboot, confirm]'),
    ).toEqual([[expect.stringMatching(/^Do not keep the boot partitions mounted/), 'both-slots']]);
  });

  it('arms the watchdog against a hang', () => {
    expect(
      fixes('device: { layout: usage-guide }\nsystems: { v2: { boot: hang } }\nsteps: [power-on, install: v2]'),
    ).toEqual([[expect.stringContaining('bg_setenv -w 60'), 'both-slots']]);
  });

  it('names none of the changes that it saw fail', () => {
    const scenario = `device: { layout: isar-cip-core }
steps: [power-on, install: v2, reboot, confirm]
explore: { invariants: { valid: { env: { BOOT1: { valid: true } } } } }`;
    expect(fixes(scenario).at(-1)).toEqual([expect.stringMatching(/^Make sure .* This was not simulated\.$/), 'none']);
  });
});

it('the events work on systemd-boot too', () => {
  const { findings, orders, failures } = explore('systemd-boot --depth 3');
  expect([orders.states > 20, failures]).toEqual([true, []]);
  expect(findings).toContainEqual(
    expect.objectContaining({ invariant: 'entry-stays', cycle: 'install good-update, reboot, confirm' }),
  );
});
