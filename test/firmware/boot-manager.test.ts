import { describe, expect, it } from 'vitest';
import { NotModelledError } from '../../src/base/errors.js';
import { BootEntries } from '../../src/firmware/boot-entries.js';
import { runFirmware } from '../../src/firmware/firmware.js';
import { deviceAfter, eventsOf, openSimulation, twoSlots } from '../support/devices.js';

function machine(firmware, more = {}) {
  const arch = firmware === 'ovmf' ? 'x64' : 'aa64';
  const kernels = Object.fromEntries(
    ['one', 'two', 'bad'].map((system) => [`${system}.efi`, { is: 'kernel', system }]),
  );
  const files = { [`EFI/BOOT/BOOT${arch}.EFI`]: { is: 'loader' }, ...kernels, 'junk.efi': { text: 'junk' } };
  return {
    ...twoSlots(undefined, { arch, esp: { files } }),
    firmware,
    systems: { one: {}, two: {}, bad: { boot: 'error' } },
    ...more,
  };
}

const entry = (number, file) => ({ run: `efibootmgr -C -b ${number} -L ${file} -l \\${file}.efi` });
/** The roots of these disks are not the subject here. */
const codesOf = (boot) => eventsOf(boot, 'assumption').flatMap(({ code }) => (code.startsWith('root') ? [] : code));
const run = (line) => ({ run: line });
const listing = (device) => device.step(run('efibootmgr')).command.stdout;
const startedBy = async (options, ...steps) => (await deviceAfter(options, ...steps, 'power-on')).system;

describe.each(['ovmf', 'u-boot'])('on %s', (firmware) => {
  it('BootNext is used once, and is gone when the image runs', async () => {
    const device = await deviceAfter(
      machine(firmware),
      entry(1, 'one'),
      entry(2, 'two'),
      run('efibootmgr -o 1 -n 2'),
      'power-on',
    );
    expect([device.system, listing(device)]).toEqual([
      'two',
      'BootCurrent: 0002\nBootOrder: 0001\nBoot0001* one\nBoot0002* two\n',
    ]);
    expect(device.step('power-cycle').boots[0].system).toBe('one');
  });

  it('an entry whose file is missing leads on to the next', async () => {
    expect(await startedBy(machine(firmware), entry(1, 'gone'), entry(2, 'two'), run('efibootmgr -o 1,2'))).toBe('two');
  });
});

describe('on OVMF', () => {
  const OVMF = machine('ovmf');

  it.each([
    ['a missing file', [entry(2, 'gone'), run('efibootmgr -n 2')]],
    ['a missing entry', [run('setenv -e -nv -bs -rt BootNext =0x0009')]],
  ])('BootNext that names %s is deleted, and BootOrder is used in the same boot', async (_name, steps) => {
    const device = await deviceAfter(OVMF, entry(1, 'one'), run('efibootmgr -o 1'), ...steps, 'power-on');
    expect([device.system, device.boots.length, listing(device).includes('BootNext')]).toEqual(['one', 1, false]);
  });

  it('an inactive entry boots as BootNext, and is skipped in BootOrder', async () => {
    const device = await deviceAfter(OVMF, entry(1, 'one'), run('efibootmgr -b 1 -A -o 1 -n 1'), 'power-on', 'reboot');
    expect(device.check({ history: ['one', 'factory'] })).toEqual([]);
  });

  it('a number with no entry is removed from BootOrder', async () => {
    expect(listing(await deviceAfter(OVMF, entry(1, 'one'), run('efidebug boot order 7 1'), 'power-on'))).toContain(
      'BootOrder: 0001\n',
    );
  });

  it('an entry that is refused or returns an error is kept, and the next is tried', async () => {
    const device = await deviceAfter(
      OVMF,
      entry(1, 'junk'),
      entry(2, 'bad'),
      entry(3, 'two'),
      run('efibootmgr -o 1,2,3'),
      'power-on',
    );
    expect([device.system, listing(device).includes('BootOrder: 0001,0002,0003')]).toEqual(['two', true]);
  });

  it('an entry whose partition is gone leads on to the next', async () => {
    const disks = [
      ...OVMF.disks,
      { name: 'stick', partitions: [{ files: { 'one.efi': { is: 'kernel', system: 'one' } } }] },
    ];
    expect(await startedBy({ ...OVMF, disks }, run('efibootmgr -c -d /dev/sdb -l /one.efi'), { detach: 'stick' })).toBe(
      'factory',
    );
  });

  it('an image that returns success opens the menu, and no later entry is tried', async () => {
    const { board, take } = await openSimulation(OVMF);
    for (const step of [entry(1, 'one'), entry(2, 'two'), run('efibootmgr -o 1,2')]) take(step);
    const events = [];
    runFirmware(
      board,
      1,
      () => ({ kind: 'returned', status: 'EFI_SUCCESS' }),
      (event) => events.push(event),
    );
    expect(events).toMatchObject([{ name: 'Boot0001' }, { type: 'image-returned' }, { ends: 'menu' }]);
  });

  it('an entry with a partition and no file means the default path', async () => {
    const device = await deviceAfter(
      OVMF,
      run('efidebug boot add -b 5 disk virtio 0:1 ""'),
      run('efidebug boot next 5'),
      'power-on',
    );
    expect([device.system, listing(device).split('\n')[0]]).toEqual(['factory', 'BootCurrent: 0005']);
  });

  it.each([
    [false, 1, 'shell'],
    [true, 2, 'key'],
  ])('with Secure Boot %s, a loader that fails runs %i times before the %s', async (secure, times, ends) => {
    const [boot] = (await deviceAfter({ ...OVMF, 'secure-boot': secure }, { remove: 'BOOT1/K.EFI' }, 'power-on')).boots;
    expect([eventsOf(boot, 'loader-started').length, boot.events.at(-1).ends]).toEqual([times, ends]);
  });

  it('the last try of the default path has no BootCurrent', async () => {
    const steps = [run('bg_setenv -k bad.efi -s INSTALLED'), 'power-on'];
    const device = await deviceAfter({ ...OVMF, 'secure-boot': true }, ...steps);
    expect([device.boots.length, device.boots[0].args, listing(device).includes('BootCurrent')]).toEqual([
      1,
      'sys=A',
      false,
    ]);
  });

  it('bcfg adds, lists and removes entries by their position', async () => {
    const device = await deviceAfter(
      OVMF,
      run('bcfg boot add 0 FS0:\\one.efi "First one"'),
      run('bcfg boot add 0 two.efi Second'),
    );
    expect(device.step(run('bcfg boot dump')).command.stdout).toMatch(
      /Option: 00. Variable: Boot0001\n {2}Desc {4}- Second\n.*HD\(1,GPT,.*File\(\\two.efi\)\nOption: 01/,
    );
    device.step('power-on', run('bcfg boot rm 0'), 'reboot');
    expect(device.check({ history: ['two', 'one'] })).toEqual([]);
  });

  it("an entry's optional data is the kernel's command line", async () => {
    const device = await deviceAfter(OVMF, run('efibootmgr -c -l /one.efi -u "quiet ro"'), 'power-on');
    expect(device.boots[0].args).toBe('quiet ro');
  });

  it('Boot#### has the encoding of the specification', async () => {
    const { board, take } = await openSimulation({ ...OVMF, disks: [{ ...OVMF.disks[0], table: 'mbr' }] });
    take(run('efibootmgr -c -L A -l /b'));
    const signature = board.disks[0].slice(440, 4).read().toString('hex');
    const hardDrive = `04012a00 01000000 0008000000000000 0080000000000000 ${signature}${'00'.repeat(12)} 0101`;
    expect(board.variables.get('Boot0000').toString('hex')).toBe(
      `01000000 3800 41000000 ${hardDrive} 04040a00 5c0062000000 7fff0400`.replaceAll(' ', ''),
    );
    expect(new BootEntries(board.variables).order).toEqual([0]);
  });
});

it('on U-Boot, an entry that starts and fails ends BootOrder, and the default path runs', async () => {
  expect(await startedBy(machine('u-boot'), entry(1, 'bad'), entry(2, 'two'), run('efidebug boot order 1 2'))).toBe(
    'factory',
  );
});

it('on U-Boot, the loader can so run twice in one power-on', async () => {
  const steps = [
    run('efidebug boot add -b 0 ebg virtio 0:1 /EFI/BOOT/BOOTAA64.EFI'),
    run('efidebug boot order 0'),
    run('bg_setenv -k bad.efi -s 1'),
  ];
  const device = await deviceAfter(machine('u-boot'), ...steps, 'power-on');
  expect(device.check({ boots: 1, args: 'sys=A', 'update-state': 'FAILED' })).toEqual([]);
});

it('the boot watchdog ends a hang before ExitBootServices, and not one after it', async () => {
  const resetBy = async (boot) =>
    (
      await deviceAfter({ layout: 'usage-guide', systems: { v2: { boot } } }, 'power-on', { install: 'v2' }, 'reboot', {
        wait: '5m',
      })
    ).boots.at(-1).cause;
  expect([await resetBy('hang-early'), await resetBy('hang')]).toEqual(['boot-watchdog', 'reboot']);
});

describe('entries that are passed over', () => {
  /** Boot0001 first and then Boot0002, after `edit` has changed the former. */
  async function bootWith(firmware, edit, ...steps) {
    const { board, device, take } = await openSimulation(machine(firmware));
    for (const step of [entry(1, 'one'), entry(2, 'two'), run('efibootmgr -o 1,2'), ...steps]) take(step);
    const entries = new BootEntries(board.variables);
    entries.set(1, { ...entries.get(1), ...edit });
    take('power-on');
    return [device.lastBoot.system, codesOf(device.lastBoot)];
  }

  it('U-Boot skips an inactive BootNext', async () => {
    expect(await bootWith('u-boot', { attributes: 0 }, run('efibootmgr -n 1'))).toEqual(['two', []]);
  });

  it('OVMF skips an application, and U-Boot does not', async () => {
    expect(await bootWith('ovmf', { attributes: 0x101 })).toEqual(['two', []]);
    expect(await bootWith('u-boot', { attributes: 0x101 })).toEqual(['one', []]);
  });

  it('one that names no file and no partition is an assumption', async () => {
    expect(await bootWith('ovmf', { partition: undefined, path: undefined })).toEqual([
      'two',
      ['boot-entry-passed-over'],
    ]);
  });

  it('a BootNext that is not 2 bytes long is not used', async () => {
    expect(await bootWith('u-boot', {}, run('setenv -e -nv -bs -rt BootNext =0x00000002'))).toEqual(['one', []]);
  });
});

describe('scripts', () => {
  const write = (file, text) => ({ write: { file: `ESP/${file}`, text } });
  const BROKEN = { remove: 'BOOT1/K.EFI' };
  const bootAfter = async (firmware, ...steps) => (await deviceAfter(machine(firmware), ...steps, 'power-on')).boots[0];

  it.each([
    ['boot.scr', 'boot-script-ignored'],
    ['boot.scr.uimg', 'boot-script-ignored'],
    ['boot/extlinux/extlinux.conf', 'boot-script-ignored'],
    ['ubootefi.var', 'u-boot-store-ignored'],
  ])('%s beside a loader is an assumption', async (file, code) => {
    const boot = await bootAfter('u-boot', write(file, 'x'));
    expect([boot.outcome, codesOf(boot)]).toEqual(['started', [code]]);
  });

  it.each([
    ['u-boot', 'boot.scr', 'AA64'],
    ['ovmf', 'startup.nsh', 'X64'],
  ])('on %s, a disk that has %s and no loader is not modelled', async (firmware, file, arch) => {
    const steps = [write(file, 'map -r'), { remove: `ESP/EFI/BOOT/BOOT${arch}.EFI` }];
    await expect(bootAfter(firmware, ...steps)).rejects.toThrow(NotModelledError);
  });

  it('the shell starts the programs that startup.nsh names', async () => {
    const boot = await bootAfter(
      'ovmf',
      BROKEN,
      write('startup.nsh', '@echo -off\r\nfs0:\\bad.efi\nFS0:\none.efi quiet # why'),
    );
    expect([boot.system, boot.args, codesOf(boot)]).toEqual(['one', 'one.efi quiet', ['shell-assumed']]);
  });

  it('startup.nsh counts only once the shell opens, and ends at a command that we do not know', async () => {
    const script = write('startup.nsh', 'connect -r\nfs0:\\one.efi');
    expect(codesOf(await bootAfter('ovmf', script))).toEqual([]);
    expect(codesOf(await bootAfter('ovmf', BROKEN, script))).toEqual(['shell-assumed', 'boot-script-ignored']);
  });
});

it('a program that asks for the setup gets the menu at the next boot, once', async () => {
  const { board, device, take } = await openSimulation(machine('ovmf'));
  expect(
    runFirmware(
      board,
      1,
      (_image, _options, services) => services.resetToSetup(),
      () => {},
    ).exit.kind,
  ).toBe('reset');
  take('power-on');
  take('power-cycle');
  expect(device.boots.map(({ events, outcome }) => events.at(-1).ends === 'menu' || outcome)).toEqual([
    true,
    'started',
  ]);
});
