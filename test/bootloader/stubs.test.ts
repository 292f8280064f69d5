import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { probeSection } from '../../src/bootloader/stand-ins.js';
import { signPe } from '../../src/formats/authenticode.js';
import { buildPe } from '../../src/formats/pe.js';
import { testKey } from '../../src/formats/test-keys.js';
import {
  deviceAfter,
  ebgImage,
  eventsOf,
  firstBoot,
  hexOf,
  plainKernel,
  twoSlots,
  unifiedKernel,
} from '../support/devices.js';
import { deviceTree } from '../support/formats.js';

const systemdImage = (cmdline, inner = plainKernel()) =>
  unifiedKernel({ ...(cmdline && { '.cmdline': Buffer.from(cmdline) }), '.linux': inner });
const withKernel = (image, env = {}, options = {}) => twoSlots([{}, { kernel: hexOf(image), env }], options);

describe('which command line the kernel gets', () => {
  it.each([
    ['a plain kernel', plainKernel(), 'sys=B', 'sys=B', 'sys=B'],
    ["EFI Boot Guard's image with one", ebgImage('own'), 'sys=B', 'own', 'own'],
    ['the same with an empty one', ebgImage(''), 'sys=B', '', ''],
    ['the same with no such section', ebgImage(undefined), 'sys=B', '', ''],
    ['systemd-stub with one', systemdImage('own\n'), 'sys=B', 'own', 'sys=B'],
    ['the same with no arguments in the env', systemdImage('own'), '', 'own', 'own'],
    ['systemd-stub without one', systemdImage(undefined), 'sys=B', 'sys=B', 'sys=B'],
  ])('%s', async (_name, image, args, secure, open) => {
    const signed = signPe(image, testKey('db'));
    expect((await firstBoot({ ...withKernel(signed, { args }), 'secure-boot': true })).args).toBe(secure);
    expect((await firstBoot(withKernel(signed, { args }))).args).toBe(open);
  });
});

describe('device trees', () => {
  const BOARD = 'linux,dummy-virt';
  const trees = (list) =>
    Object.fromEntries(list.map((compatible, index) => [`.dtb-${index + 1}`, deviceTree({ compatible })]));
  const onUBoot = (sections) =>
    firstBoot({ ...withKernel(ebgImage('x', sections, 'aa64'), {}, { arch: 'aa64' }), firmware: 'u-boot' });

  it.each([
    ['no tree', [], 'firmware', 0],
    ['one of two matches', [BOARD, 'other'], '.dtb-1', 0],
    ['two match', [BOARD, BOARD], '.dtb-2', 0],
    ['the first string matches', [`${BOARD}\0other`], '.dtb-1', 0],
    ['none matches', ['other'], 'firmware', 1],
    ['only the second string matches', [`other\0${BOARD}`], 'firmware', 1],
  ])('%s', async (_name, list, chosen, warnings) => {
    const boot = await onUBoot(trees(list));
    expect([boot.deviceTree, eventsOf(boot, 'warning').length]).toEqual([chosen, warnings]);
  });

  it('the stub exits where the firmware has no tree', async () => {
    expect(await firstBoot(withKernel(ebgImage('x', trees([BOARD]))))).toMatchObject({
      outcome: 'no-os',
      status: 'EFI_NOT_FOUND',
    });
  });

  it('the stub exits on a malformed tree', async () => {
    expect((await onUBoot({ '.dtb-1': Buffer.from('not a tree') })).status).toBe('EFI_INVALID_PARAMETER');
  });
});

it('the initrd is handed over', async () => {
  expect((await firstBoot(withKernel(ebgImage('x', { '.initrd': Buffer.alloc(1234) })))).initrd).toBe(1234);
});

it('a stub without a kernel exits with NOT_FOUND', async () => {
  const stub = unifiedKernel({ '.data': Buffer.from('Missing .kernel section', 'utf16le') });
  expect((await firstBoot(withKernel(stub))).status).toBe('EFI_NOT_FOUND');
});

it('an inner kernel longer than its SizeOfImage hangs until the boot watchdog ends', async () => {
  const image = unifiedKernel({ '.kernel': plainKernel().resize(1 << 16) });
  const device = await deviceAfter(withKernel(image, { ustate: 'INSTALLED', watchdog: 0 }), 'power-on', {
    wait: '299s',
  });
  expect(device.state).toBe('hung');
  device.step({ wait: '1s' });
  expect(device.check({ args: 'sys=A', 'last-reset': 'boot-watchdog' })).toEqual([]);
});

it('systemd-stub refuses an inner kernel whose image version is 0', async () => {
  const old = plainKernel().with(0x58 + 44, Bytes.zeros(2));
  expect((await firstBoot(withKernel(systemdImage('x', old)))).status).toBe('EFI_UNSUPPORTED');
});

it('the firmware starts a unified image with no bootloader', async () => {
  const esp = { files: { 'EFI/BOOT/BOOTX64.EFI': hexOf(ebgImage('alone')) } };
  expect(await firstBoot(twoSlots([], { esp }))).toMatchObject({ outcome: 'started', args: 'alone' });
});

describe('the versions of systemd-stub', () => {
  const text = (name, content) => [name, Bytes.of(Buffer.from(content))];
  const PROFILES = [text('.profile', 'ID=a'), text('.profile', 'ID=b'), text('.cmdline', 'second')];

  async function boot(release, args, sections = PROFILES, ...steps) {
    const magic = release ? [text('.sdmagic', `#### LoaderInfo: systemd-stub ${release}-1 ####`)] : [];
    const image = buildPe('x64', [
      probeSection('x64'),
      ...magic,
      text('.cmdline', 'shared'),
      ['.linux', plainKernel()],
      ...sections,
    ]);
    const [first] = (await deviceAfter(withKernel(image, { args }), ...steps, 'power-on')).boots;
    const assumed = eventsOf(first, 'assumption').flatMap(({ code }) => (code.startsWith('stub') ? code : []));
    return [first.args ?? first.status, ...assumed];
  }

  it.each([
    [257, '', ['shared']],
    [257, '@0', ['shared']],
    [257, '@1', ['second']],
    [257, '@1 given', ['given']],
    [257, '@1x', ['@1x']],
    [257, '@2', ['EFI_NOT_FOUND']],
    [252, '@1', ['@1']],
    [252, 'a\tb  ', ['a b']],
    [300, '@1', ['second', 'stub-version-unknown']],
    [undefined, '@1', ['@1', 'stub-version-unknown']],
  ])('%s with the options "%s" gives %j', async (release, args, expected) => {
    expect(await boot(release, args)).toEqual(expected);
  });

  it('a section that we do not know is an assumption', async () => {
    expect(await boot(257, '', [text('.efifw', 'x')])).toEqual(['shared', 'stub-section-unknown']);
  });

  it('add-ons are an assumption where the stub looks for them', async () => {
    const addon = { write: { file: 'BOOT1/K.EFI.extra.d/a.addon.efi', text: 'x' } };
    expect([await boot(252, '', [], addon), await boot(254, '', [], addon)]).toEqual([
      ['shared'],
      ['shared', 'stub-addons-ignored'],
    ]);
  });
});
