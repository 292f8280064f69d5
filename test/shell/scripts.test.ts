import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { CIP, deviceAfter } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { SHELL_CASES } from '../support/shell-cases.js';

const folder = scratch();
let scripts = 0;
const file = (text) => folder.put(`${++scripts}.sh`, text);
const running = (options = {}) => deviceAfter({ ...CIP, ...options }, 'power-on');
const run = async (text, options) => (await running(options)).step({ script: file(text) });
const onTrial = (text, v2 = {}) =>
  deviceAfter({ ...CIP, systems: { v2: { 'on-boot': file(text), ...v2 } } }, 'power-on', { install: 'v2' }, 'reboot');
const codes = ({ assumptions }) => assumptions.map(({ code }) => code);

describe('the shell', () => {
  it.each(SHELL_CASES)('runs %s', async (text, stdout, exit = 0) => {
    const device = await running();
    device.step({ script: file(text) }, { expect: { exit, stdout } });
    expect(device.check({ stdout: '\0' })[0].actual).toBe(stdout);
  });

  it('takes the options of the first line, and arguments', async () => {
    const script = { file: file('#!/bin/sh -e\necho "$2 $#"; false; echo no'), args: ['a', 'b c'] };
    const device = await running();
    device.step({ script }, { expect: { exit: 1 } });
    expect(device.check({ stdout: '\0' })[0].actual).toBe('b c 2\n');
  });

  it.each([
    ['echo\nhealthcheck || true', /\.sh:2: not modelled: the command "healthcheck".*commands/],
    ['x=$(/opt/app/check 2>/dev/null)', /not modelled: the command "\/opt\/app\/check"/],
    ['curl localhost | cat', /not modelled: the command "curl"/],
    ['echo a | grep --nonsense a', /not modelled: this use of grep/],
    ['echo b > /proc/sysrq-trigger', /sysrq-trigger is not modelled/],
    ['timeout 1 sleep 2', /not modelled: a timeout/],
    ['#!/usr/bin/python3\nprint(1)', /not modelled: a script for python3/],
    ['x=$(while :; do :; done); echo', /it does not end/],
    ['while sleep 1; do :; done', /it does not end/],
    ['f() { f; }; f', /it does not end/],
    ['echo a | awk "{ while (1) n++ }"', /it does not end/],
    ['if true; then echo', /it cannot be read/],
    ['#!/bin/sh\r\necho\r\n', /Windows line ends/],
    ['\ufeffecho', /byte-order mark/],
  ])('stops at %j', (text, message) => expect(run(text)).rejects.toThrow(message));

  it("neither reads nor writes the host's files", async () => {
    const [secret, target] = [folder.put('secret', 'of the host'), folder.path('written')];
    const { command } = await run(`cat ${secret} || echo absent; echo a > ${target}`);
    expect(command.stdout).toBe('absent\n');
    expect(existsSync(target)).toBe(false);
  });

  it('has a clock that moves only in sleep', async () => {
    expect((await run('date +%s; sleep 1m; date +%s')).command.stdout).toBe('0\n60\n');
  });
});

describe('a script on the device', () => {
  it('reads the command line and the root, and runs the tools by any path', async () => {
    const text = `. /etc/os-release; grep -c "uuid=$IMAGE_UUID" /proc/cmdline
      command -v bg_setenv >/dev/null && [ -x /usr/bin/bg_setenv ] && /usr/sbin/bg_setenv -x a=b >/dev/null
      /bin/sync; bg_printenv -c -r -o user; efibootmgr | grep -c BootCurrent`;
    expect(await run(text)).toMatchObject({ command: { stdout: '1\na=b\n1\n' }, assumptions: [] });
  });

  it('gets the answer of the longest command line that is declared', async () => {
    const commands = { systemctl: { exit: 3 }, 'systemctl is-active app': { stdout: 'active' }, '/opt/check': null };
    const { command } = await run('systemctl is-active app; systemctl is-active db; echo $?; /opt/check', { commands });
    expect(command.stdout).toBe('active\n3\n');
  });

  it.each([
    ['[ -e /var/lib/app/ok ] || true', 'script-file-unknown'],
    ['cat /sys/class/net/eth0/carrier || true', 'script-file-unknown'],
    ['echo 1 > /var/lib/count', 'script-file-not-kept'],
    ['true &', 'script-background'],
    ['reboot; bg_setenv -c', 'script-after-reboot'],
  ])('says what it assumes for %s', async (text, code) => expect(codes(await run(text))).toContain(code));

  it('keeps /run until the next boot, and assumes nothing for it or for logs', async () => {
    const script = file('[ -e /run/seen ] && echo again; touch /run/seen; echo a >> /var/log/x; echo a > /dev/kmsg');
    const device = await running();
    const results = [{ script }, { script }, 'reboot', { script }].map((step) => device.step(step));
    expect(results.map(({ command }) => command?.stdout)).toEqual(['', 'again\n', undefined, '']);
    expect(results.flatMap(codes)).toEqual([]);
  });

  it('is ended by a watchdog while it sleeps', async () => {
    const device = await onTrial('', { 'feeds-watchdog': 'never' });
    device.step({ script: file('sleep 90; bg_setenv -c') }, { expect: { exit: 137 } });
    expect(device.check({ system: 'factory', 'update-state': 'FAILED' })).toEqual([]);
  });
});

describe('an on-boot script', () => {
  const CHECKED = 'if healthcheck; then bg_setenv -c; else echo unwell; reboot; fi';

  it('confirms a healthy system, and reboots into the fallback otherwise', async () => {
    const good = await onTrial(CHECKED, { commands: { healthcheck: {} } });
    expect(good.check({ system: 'v2', 'update-state': 'OK', exit: 0 })).toEqual([]);
    const bad = await onTrial(CHECKED, { commands: { healthcheck: { exit: 1 } } });
    expect(
      bad.check({ system: 'factory', 'update-state': 'FAILED', 'last-reset': 'reboot', stdout: 'unwell' }),
    ).toEqual([]);
  });

  it('sleeps on after the step, and is lost with the power', async () => {
    const device = await onTrial('sleep 60; bg_setenv -c');
    const asleep = device.snapshot();
    device.step({ wait: '59s' }, { expect: { 'update-state': 'TESTING' } }, { wait: '1s' });
    expect(device.check({ 'update-state': 'OK' })).toEqual([]);
    device.restore(asleep);
    device.step('power-cycle', { wait: '2m' });
    expect(device.check({ system: 'factory', 'update-state': 'FAILED' })).toEqual([]);
  });

  it('makes a boot loop if it always reboots, but not if it counts its tries', async () => {
    expect((await running({ 'on-boot': file('reboot') })).state).toBe('boot-loop');
    const counts = 'eval "$(bg_printenv -c -r -o user)"; [ $((n)) -ge 5 ] || { bg_setenv -x n=$((n + 1)); reboot; }';
    expect((await running({ 'on-boot': file(counts) })).check({ state: 'running', boots: 6 })).toEqual([]);
  });

  it('can switch the device off, and is a warning if it fails', async () => {
    expect((await running({ 'on-boot': file('systemctl poweroff') })).state).toBe('off');
    const device = await deviceAfter({ ...CIP, 'on-boot': file('echo why >&2; exit 2') });
    expect(device.step('power-on').warnings).toEqual([expect.stringMatching(/exits with 2: why$/)]);
  });

  it('has the power cut inside it', async () => {
    const options = { ...CIP, 'on-boot': file('bg_setenv -c'), systems: { v2: { boot: 'hang' } } };
    const device = await deviceAfter(options, 'power-on', { install: 'v2' }, 'reboot');
    expect(device.explore([{ wait: '2m' }]).findings.map(({ invariant }) => invariant)).toContain('boots');
  });
});
