import { describe, expect, it } from 'vitest';
import { deviceAfter, openSimulation } from '../../support/devices.js';
import { espWith, LINUX } from '../../support/systemd-boot.js';

const LAYOUT = { layout: 'systemd-boot' };
const PANICS = { systems: { v2: { boot: 'panic', args: 'panic=1' } } };
const TRIAL = ['power-on', { install: 'v2' }, 'reboot'];
const FAILED = [...TRIAL, { wait: '1m' }];
const ROOTS = [{ size: '2MiB', root: 'factory' }, { size: '2MiB' }];

const expectAfter = async (options, steps, expected) =>
  expect((await deviceAfter(options, ...steps)).check(expected)).toEqual([]);

describe('systemd-sysupdate', () => {
  it('writes root and entry under names that nothing looks for, and then publishes them in that order', async () => {
    const { take } = await openSimulation(LAYOUT);
    take('power-on');
    const writes = take({ install: 'v2' }).entries.flatMap(({ purpose }) =>
      purpose && purpose.part !== 'dirty flag' ? purpose.subject : [],
    );
    expect([...new Set(writes)]).toEqual([
      'the image in partition 3',
      'ESP/EFI/Linux/os_2+3-0.efi',
      'the backup GPT',
      'the primary GPT',
      'the protective MBR',
      expect.stringMatching(/^ESP\/EFI\/Linux\/\.#sysupdateos_2\+3-0\.efi\w{16}$/),
    ]);
  });

  it('drops the oldest version for a second update', () =>
    expectAfter(LAYOUT, [...TRIAL, 'confirm', { install: 'v3' }, 'reboot'], {
      root: 'v3',
      entries: ['os_3+2-1.efi', 'os_2.efi'],
    }));

  it('spares the running version, and otherwise deletes the only good one', async () => {
    const steps = [...FAILED, { install: 'v3' }];
    await expectAfter({ ...LAYOUT, ...PANICS }, steps, { entries: ['os_3+3-0.efi', 'os_1.efi'] });
    await expectAfter({ ...LAYOUT, ...PANICS, sysupdate: { 'protect-running': false } }, steps, {
      entries: ['os_3+3-0.efi', 'os_2+0-3.efi'],
    });
  });

  it.each([
    [{ tries: 5 }, 'os_2+4-1.efi'],
    [{ tries: false }, 'os_2.efi'],
    [{ 'read-only': true }, 'os_2+3-0.efi'],
  ])('with %j, the first try leaves %s', (sysupdate, name) =>
    expectAfter({ ...LAYOUT, sysupdate }, TRIAL, { entries: [name, 'os_1.efi'] }),
  );

  it('installs an older version too, which then does not boot', () =>
    expectAfter(LAYOUT, ['power-on', { install: { system: 'v2', version: '0.9' } }, 'reboot'], {
      system: 'factory',
      entries: ['os_1.efi', 'os_0.9+3-0.efi'],
    }));

  it.each(['wrong-sha256', 'killed', 'no-device'])(
    'publishes nothing after the fault %s, and can try again',
    async (fault) => {
      const { take, device } = await openSimulation(LAYOUT);
      take('power-on');
      expect(take({ install: { system: 'v2', fault } }).command.exit).not.toBe(0);
      for (const step of ['reboot', { install: 'v2' }, 'reboot']) take(step);
      expect(device.boots.map(({ root }) => root)).toEqual(['factory', 'factory', 'v2']);
    },
  );

  it('follows a type 1 entry, and takes the other root where labels have no version', async () => {
    const files = { 'os-6.1.conf': 'linux /vmlinuz-6.1\noptions root=/dev/sda2', 'vmlinuz-6.1': { is: 'kernel' } };
    await expectAfter(espWith(files, { roots: ROOTS }), [...TRIAL, 'confirm', { install: 'v3' }, 'reboot'], {
      root: 'v3',
      kernel: 'ESP/vmlinuz-6.3',
      entries: ['os-6.3+2-1.conf', 'os-6.2.conf'],
      files: { 'ESP/vmlinuz-6.1': false },
    });
  });
});

describe('systemd-bless-boot', () => {
  it("renames to and fro as Debian's did", async () => {
    const { take, board } = await openSimulation(espWith({ 'os-1.conf': LINUX, 'os-2+3.conf': LINUX }));
    take('power-on');
    const after = (verb) => {
      take({ run: `/usr/lib/systemd/systemd-bless-boot ${verb}` });
      const { volume, file } = board.files.find('ESP/loader/entries');
      const name = volume.list(file.entry.cluster).find(({ entry }) => entry.name.startsWith('os-2')).entry.name;
      return `${name} ${take({ run: 'systemd-bless-boot' }).command.stdout}`.trim();
    };
    expect(['good', 'good', 'bad', 'indeterminate'].map(after)).toEqual([
      'os-2.conf good',
      'os-2.conf good',
      'os-2+0-1.conf bad',
      'os-2+2-1.conf indeterminate',
    ]);
  });

  it('does nothing where the new name exists', () =>
    expectAfter(espWith({ 'os.conf': LINUX, 'os+3.conf': LINUX }), ['power-on', 'confirm'], {
      exit: 0,
      entries: ['os+2-1.conf', 'os.conf'],
    }));

  it('fails after a boot that was not counted, where its service would not run', async () => {
    const { take } = await openSimulation(LAYOUT);
    take('power-on');
    const results = [{ run: 'systemd-bless-boot good' }, 'confirm', { run: 'systemd-bless-boot status' }].map(
      (step) => take(step).command,
    );
    expect(results.map(({ exit, stdout }) => [exit, `${stdout}`])).toEqual([
      [1, ''],
      [0, ''],
      [0, 'clean\n'],
    ]);
  });
});

describe('bootctl', () => {
  const TWO = {
    'os-1.conf': `title OS\nversion 1\n${LINUX}initrd /gone`,
    'os-2+3.conf': `title OS\nversion 2\n${LINUX}`,
  };

  it('sets an entry for one boot, and for good', async () => {
    const files = { 'a.conf': LINUX, 'b.conf': LINUX, 'c.conf': LINUX };
    const [once, always, never] = ['set-oneshot a.conf', 'set-default b*', 'set-default ""'].map((line) => ({
      run: `/usr/bin/bootctl ${line}`,
    }));
    const { boots } = await deviceAfter(espWith(files), 'power-on', once, always, 'reboot', 'reboot', never, 'reboot');
    expect(boots.map(({ loaderEntrySelected }) => loaderEntrySelected)).toEqual([
      'c.conf',
      'a.conf',
      'b.conf',
      'c.conf',
    ]);
  });

  it.each([
    [{}, 'set-default @x', 'Unsupported special entry identifier'],
    [{}, 'set-default @oneshot', 'No such file or directory'],
    [{}, 'set-oneshot', 'Too few arguments'],
    [{ firmware: 'u-boot' }, 'set-default a.conf', 'Read-only file system'],
  ])('on %j refuses %s', async (options, line, message) => {
    const { take } = await openSimulation(espWith(TWO, options));
    take('power-on');
    expect(take({ run: `bootctl ${line}` }).command).toMatchObject({
      exit: 1,
      stderr: expect.stringContaining(message),
    });
  });

  it("lists a counted entry twice under 252, as Debian's did: its ids and the loader's differ", async () => {
    const { take } = await openSimulation(espWith(TWO));
    take('power-on');
    const lines = `${take({ run: 'bootctl list' }).command.stdout}`.split('\n');
    expect(lines.filter((line) => / (title|tries|initrd):/.test(line))).toEqual([
      '        title: OS (2) (default) (not reported/new)',
      '        tries: 2 left; 1 done',
      '        title: OS (1)',
      '       initrd: /gone (No such file or directory)',
      '        title: os-2+3.conf (selected) (reported/absent)',
      '        title: Reboot Into Firmware Interface',
    ]);
    expect(() => take({ run: 'bootctl install' })).toThrow('not modelled');
  });
});

describe('explore', () => {
  const fillers = Object.fromEntries(Array.from({ length: 13 }, (_, index) => [`loader/entries/F${index}`, '']));
  const lost = async (options, steps) =>
    (await deviceAfter(options)).explore(steps).findings.map(({ invariant }) => invariant);

  it("finds the cut that loses an entry in the loader's rename, unless both names share a sector", async () => {
    expect(await lost(espWith({ 'os-2+3.conf': LINUX, ...fillers, 'os-1.conf': LINUX }), ['power-on'])).toEqual([
      'entry-stays',
    ]);
    expect(await lost(espWith({ 'os-2+3.conf': LINUX, 'os-1.conf': LINUX }), ['power-on'])).toEqual([]);
  });

  it.each([
    [{}, 'running'],
    [{ 'u-boot': '2025.07' }, 'hung'],
    [{ 'u-boot': '2025.07', systems: { factory: { args: 'gpt' } } }, 'running'],
  ])('on %j, a cut within the primary GPT ends %s', async (options, state) => {
    const { take, device } = await openSimulation({ ...LAYOUT, ...options });
    take('power-on');
    const recording = take({ install: 'v2' });
    device.cut(recording, {
      after: recording.entries.find(({ purpose }) => purpose?.subject === 'the primary GPT').at + 1,
    });
    take('power-on');
    expect(device.state).toBe(state);
  });

  it('finds that a cut while Linux renames the only entry leaves nothing to boot', async () => {
    expect(await lost(espWith({ 'os+3.conf': LINUX }), ['power-on', 'confirm'])).toContain('boots');
  });
});
