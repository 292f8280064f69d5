import { describe, expect, it } from 'vitest';
import { CIP, deviceAfter, openSimulation } from '../support/devices.js';

const TRIAL = ['power-on', { install: 'v2' }, 'reboot'];

describe('a confirmation is known by its effect', () => {
  const confirms = async (before, step) => {
    const { take } = await openSimulation({ ...CIP, systems: { bad: { boot: 'hang' } } });
    before.forEach(take);
    return take(step).links.some(({ happening }) => happening.kind === 'confirmed');
  };
  const ROLLBACK = ['power-on', { install: 'bad' }, 'reboot', { wait: '2m' }];

  it.each([
    'confirm',
    'acknowledge',
    ...['-c -v', '-vc', '--conf', '-s ok', '-x ustate=0', '-x a=b -c'].map((words) => ({ run: `bg_setenv ${words}` })),
  ])('%j confirms', async (step) => {
    expect(await confirms(TRIAL, step)).toBe(true);
    expect(await confirms(ROLLBACK, step)).toBe(true);
  });

  it.each(['-x a=b', '-r 0', '-s FAILED', '-V', '-c -f efi/copy', '-c --nonsense'])(
    'bg_setenv %s does not',
    async (words) => {
      expect(await confirms(TRIAL, { run: `bg_setenv ${words}` })).toBe(false);
    },
  );

  it('on a system that is OK already, only a command that changes nothing confirms', async () => {
    expect(await confirms(['power-on'], 'confirm')).toBe(true);
    expect(await confirms(['power-on'], { run: 'bg_setenv -a quiet' })).toBe(false);
    expect(await confirms(['power-on'], { run: 'bg_setenv -V' })).toBe(false);
  });
});

describe('a config partition that is mounted', () => {
  it.each([
    ['0.15', 2],
    ['0.16', 0],
    ['0.20', 0],
    ['0.21', 2],
  ])('reads with tools %s as revision %i', async (tools, revision) => {
    const device = await deviceAfter({ ...CIP, tools, mounted: ['BOOT0'] }, 'power-on', { run: 'bg_printenv -p 0 -r' });
    expect(device.check({ stdout: `REVISION=${revision}` })).toEqual([]);
  });

  it('makes -c of 0.19 succeed without confirming, and -u fail', async () => {
    const device = await deviceAfter(
      { ...CIP, tools: '0.19', mounted: ['BOOT1'] },
      { run: 'bg_setenv -u -s INSTALLED' },
      'power-on',
    );
    device.step('confirm', { run: 'bg_setenv -u' }, { expect: { exit: 1, stderr: 'mounted' } }, 'power-off');
    expect(device.env('BOOT1').ustate).toBe('TESTING');
  });
});
