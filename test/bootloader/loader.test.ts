import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { utf16 } from '../../src/base/text.js';
import { standInLoader } from '../../src/bootloader/stand-ins.js';
import { ARCHES, buildPe } from '../../src/formats/pe.js';
import { toolAssumptions } from '../../src/scenario/assembly/settings.js';
import {
  CIP,
  deviceAfter,
  eventsOf,
  firstBoot,
  hexOf,
  openSimulation,
  plainKernel,
  twoSlots,
  unifiedKernel,
} from '../support/devices.js';

const withLoader = (file) => twoSlots(undefined, { esp: { files: { 'EFI/BOOT/BOOTX64.EFI': file } } });

describe('the version', () => {
  it.each([
    ['0.13', '0.13', 'binary'],
    ['0.21 (0-g469cabb)', '0.21', 'binary'],
    ['0.25', '0.22', 'binary'],
    ['', '0.21', 'default'],
  ])('with the banner "v%s" is %s', async (banner, version, versionFrom) => {
    const boot = await firstBoot(withLoader(hexOf(standInLoader('x64', banner))));
    expect(eventsOf(boot, 'loader-started')).toMatchObject([{ version, versionFrom }]);
    expect(eventsOf(boot, 'assumption').map(({ code }) => code)).toEqual(
      banner.startsWith(version) ? [] : ['loader-version'],
    );
  });

  it('can be given, and then wins over the banner', async () => {
    const boot = await firstBoot({ ...withLoader({ is: 'loader', version: '0.22' }), loader: '0.15' });
    expect(boot).toMatchObject({ outcome: 'started', loaderDevicePartUuid: null });
  });
});

describe('the build options', () => {
  it('config-parts: of three envs, the runner-up is the fallback', async () => {
    const boot = await firstBoot({
      ...twoSlots([{ env: { revision: 4 } }, { env: { revision: 9, ustate: 'TESTING' } }, { env: { revision: 7 } }]),
      'config-parts': 3,
    });
    expect(boot.args).toBe('sys=C');
  });

  it('user-area and env-file reach the loader and the tools', async () => {
    const device = await deviceAfter(
      { ...CIP, 'user-area': 96, 'env-file': 'OTHER.DAT' },
      'power-on',
      { install: 'v2' },
      'reboot',
    );
    expect(device.check({ system: 'v2', files: { 'BOOT1/OTHER.DAT': true, 'BOOT1/BGENV.DAT': false } })).toEqual([]);
    expect(device.step('confirm').sectors).toBeLessThan(30);
  });

  it('a boot delay beyond the watchdog resets the machine for ever', async () => {
    const device = await deviceAfter({ ...CIP, 'boot-delay': '61s' }, 'power-on');
    expect(device.check({ state: 'boot-loop', 'last-reset': 'watchdog', history: [] })).toEqual([]);
  });

  it('without watchdog drivers a timeout ends the boot', async () => {
    expect(await firstBoot({ ...CIP, 'watchdog-drivers': false })).toMatchObject({
      outcome: 'no-os',
      status: 'EFI_UNSUPPORTED',
    });
  });
});

it.each(ARCHES)('the default path for %s boots, and not on another architecture', async (arch) => {
  const disk = twoSlots([{ env: { watchdog: 0 } }, { env: { watchdog: 0 } }], { arch });
  expect((await firstBoot({ ...disk, arch })).args).toBe('sys=B');
  expect((await firstBoot({ ...disk, arch: arch === 'x64' ? 'aa64' : 'x64' })).outcome).toBe('no-os');
});

it.each([
  ['GRUB', { mods: Buffer.from('x') }],
  ['shim', { '.data': Buffer.from('UEFI SHIM\n$Version: 15.8') }],
])('%s is named as not modelled', async (name, sections) => {
  await expect(firstBoot(withLoader(hexOf(unifiedKernel(sections))))).rejects.toThrow(
    `is ${name}, which is not modelled`,
  );
});

it('a Linux kernel at the default path starts with no bootloader', async () => {
  const bzImage = plainKernel().with(0x202, Bytes.of(Buffer.from('HdrS')));
  expect(await firstBoot(withLoader(hexOf(bzImage)))).toMatchObject({
    outcome: 'started',
    kernel: { partition: 1 },
    args: '',
    watchdog: null,
  });
});

it('a loader that names itself as the kernel ends as a hang', async () => {
  const device = await deviceAfter(twoSlots([{}, { env: { kernel: '\\EFI\\BOOT\\BOOTX64.EFI' } }]), 'power-on');
  expect(device.state).toBe('hung');
});

it('a file that only has the name of the loader gets the port, as an assumption', async () => {
  const hollow = buildPe('x64', [
    ['.text', Bytes.of(Buffer.concat([Buffer.of(0xc3, 0), utf16('EFI Boot Guard v0.21')]))],
  ]);
  const boot = await firstBoot(withLoader(hexOf(hollow)));
  expect([boot.args, eventsOf(boot, 'assumption')]).toMatchObject(['sys=B', [{ code: 'loader-not-run' }]]);
});

it.each([
  ['the name that tells what it is', 8192],
  ['its code', 4096],
])('a loader that has lost %s does not load', async (_what, offset) => {
  const damage = { damage: { file: 'ESP/EFI/BOOT/BOOTX64.EFI', offset: offset + 30 } };
  const [boot] = (await deviceAfter(twoSlots(), damage, 'power-on')).boots;
  expect([boot.outcome, eventsOf(boot, 'load-failed')[0].status]).toEqual(['no-os', 'EFI_LOAD_ERROR']);
});

it('the null pointer of 0.16 to 0.19 on a disk without a GPT is an assumption on U-Boot only', async () => {
  const codes = async (firmware, loader) => {
    const boot = await firstBoot({ ...twoSlots(undefined, { table: 'mbr' }), arch: 'x64', firmware, loader });
    return eventsOf(boot, 'assumption').map(({ code }) => code);
  };
  const results = [await codes('u-boot', '0.19'), await codes('u-boot', '0.20'), await codes('ovmf', '0.19')];
  expect(results).toEqual([['null-pointer'], [], []]);
});

it('a directory in place of the env reads as the kernel path "T", as seen on OVMF and U-Boot', async () => {
  const slot = { env: null, files: { 'BGENV.DAT': { is: 'directory' } } };
  const esp = { files: { 'EFI/BOOT/BOOTX64.EFI': { is: 'loader' }, T: { is: 'kernel' } } };
  expect((await firstBoot(twoSlots([slot, slot], { esp }))).kernel).toMatchObject({ partition: 1, path: 'T' });
});

it('the tools of a release that is not modelled are an assumption, unless their version is given', async () => {
  const { board } = await openSimulation(withLoader(hexOf(standInLoader('x64', '0.25'))));
  const codes = (options) => toolAssumptions(options, board.disks, 'x64').map(({ code }) => code);
  expect([codes({}), codes({ tools: '0.22' })]).toEqual([['tools-version'], []]);
});

it('in an env that is cut short, arguments that fill their field run on into the next, as seen on OVMF', async () => {
  const args = 'b'.repeat(255);
  const slots = [{ env: { args, ustate: 4, watchdog: 65, revision: 0 } }, { env: { revision: 0 } }];
  const { boots } = await deviceAfter(
    twoSlots(slots),
    { damage: { file: 'BOOT0/BGENV.DAT', truncate: 1028 } },
    'power-on',
  );
  expect(boots[0].args).toBe(`${args}\u0400A`);
});
