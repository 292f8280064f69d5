import { describe, expect, it } from 'vitest';
import { explainBoot } from '../../../src/report/explain.js';
import { standInSystemdBoot } from '../../../src/schemes/systemd-boot/stand-in.js';
import { deviceAfter, eventsOf, firstBoot, hexOf, plainKernel, unifiedKernel } from '../../support/devices.js';
import { deviceTree } from '../../support/formats.js';
import { espWith, LINUX } from '../../support/systemd-boot.js';

const BROKEN = { 'os-1.conf': LINUX, 'os-2+2.conf': 'linux /new.efi\n', 'new.efi': 'no program' };
const withLoader = (version, files) =>
  espWith({ ...files, 'EFI/BOOT/BOOTX64.EFI': hexOf(standInSystemdBoot('x64', version)) });
const selected = ({ boots }) => boots.map(({ loaderEntrySelected }) => loaderEntrySelected);

it('says why each entry is taken or passed over', async () => {
  const files = {
    'loader.conf': 'default gone\n',
    'a.conf': LINUX,
    'b+2.conf': LINUX,
    'c+0-1.conf': LINUX,
    'd.conf': 'linux /d',
  };
  expect(explainBoot(await firstBoot(espWith(files))).slice(0, 7)).toEqual([
    'systemd-boot 252 (read from the binary) starts from ESP on disk 0.',
    'd.conf in ESP is no entry: \\d is not in ESP.',
    `No entry's id matches "default" in loader.conf ("gone").`,
    'b+2.conf in ESP (2 tries left, 0 done): taken: it comes first.',
    'a.conf in ESP (no counter): passed over: its id, compared as a version, is older than b+2.conf.',
    'c+0-1.conf in ESP (no tries left): passed over: an entry that is out of tries goes last.',
    'The try is counted: the file is renamed to b+1-1.conf.',
  ]);
});

it('empty options after others become "(null)", as in Debian\'s binary', async () => {
  expect((await firstBoot(espWith({ 'a.conf': `${LINUX}options ""\noptions a\noptions ""` }))).args).toBe('a (null)');
});

it('an "efi" line that names the loader spoils its entry, whatever follows', async () => {
  const boot = await firstBoot(espWith({ 'a.conf': LINUX, 'b.conf': `efi /EFI/BOOT/BOOTX64.EFI\n${LINUX}` }));
  expect(boot.loaderEntrySelected).toBe('a.conf');
});

describe('the version in .sdmagic', () => {
  it.each([
    ['254.26', 'os+1.conf', 0],
    ['257.7-1', 'os+1.conf', 0],
    ['257.13-1~deb13u1', 'os.conf', 0],
    ['257.11', 'os.conf', 1],
    ['250.4', 'os+1.conf', 1],
  ])('%s gives the id %s, with %i assumptions about it', async (version, id, assumed) => {
    const boot = await firstBoot(withLoader(version, { 'os+1.conf': LINUX }));
    expect(boot.loaderEntrySelected).toBe(id);
    expect(boot.events.filter(({ code }) => code === 'loader-version')).toHaveLength(assumed);
  });

  it('after 259, "preferred" passes over an entry that is out of tries', async () => {
    const files = {
      'loader.conf': 'preferred a.conf\ndefault b.conf\n',
      'a+1.conf': LINUX,
      'b.conf': LINUX,
      'c.conf': LINUX,
    };
    expect(selected(await deviceAfter(withLoader('260', files), 'power-on', 'reboot'))).toEqual(['a.conf', 'b.conf']);
  });
});

describe('258', () => {
  it('resets after a failed start while the entry has tries, so one power-on reaches the old version', async () => {
    const device = await deviceAfter(espWith(BROKEN, { loader: '258' }), 'power-on');
    expect(device.boots.map(({ outcome, time }) => [outcome, time])).toEqual([
      ['reset', 0],
      ['reset', 8],
      ['started', 16],
    ]);
  });

  it.each([
    ['no', 'os+1.conf', 'no-os'],
    ['auto', 'os.conf', 'no-os'],
    ['auto', 'os+0.conf', 'no-os'],
    ['yes', 'os+0.conf', 'boot-loop'],
  ])('with reboot-on-error %s, a broken %s ends in %s', async (value, name, state) => {
    const files = { 'loader.conf': `reboot-on-error ${value}`, [name]: 'linux /new.efi', 'new.efi': 'no program' };
    const device = await deviceAfter(espWith(files, { loader: '258' }), 'power-on');
    expect([device.state, device.boots.length < 10]).toEqual([state, true]);
  });

  it('knows "uki", ignores a mixed entry, and does not count one with "efi"', async () => {
    const files = { 'a.conf': 'uki /linux.efi', 'b+1.conf': 'efi /linux.efi', 'c.conf': `${LINUX}efi /linux.efi` };
    const boot = await firstBoot(espWith(files, { loader: '258' }));
    expect([boot.loaderEntries.slice(0, -1), boot.loaderBootCountPath]).toEqual([['b.conf', 'a.conf'], null]);
  });
});

it('257 lists the profiles of a unified image, and pads initrds', async () => {
  const text = (value) => Buffer.from(value);
  const sections = {
    '.osrel': text('ID=os'),
    '.linux': plainKernel(),
    '.profile': text('ID=main'),
    '.cmdline': text('a'),
  };
  const image = unifiedKernel({ ...sections, '.profile\0': text('ID=Reset'), '.cmdline\0': text('b') });
  const files = { 'EFI/Linux/os.efi': hexOf(image), 'z.conf': `${LINUX}initrd /i\ninitrd /i`, i: 'abcde' };
  const options = { loader: '257.13', 'loader-variables': { LoaderEntryOneShot: 'z.conf' } };
  const { initrd, loaderEntries } = await firstBoot(espWith(files, options));
  expect([initrd, loaderEntries.slice(0, 3)]).toEqual([13, ['os.efi', 'os.efi@reset', 'z.conf']]);
});

describe('the menu', () => {
  it("may count down for longer than the firmware's boot watchdog allows", async () => {
    expect((await firstBoot(espWith({ 'loader.conf': 'timeout 600', 'a.conf': LINUX }))).outcome).toBe('started');
  });

  it('waits once for a one-shot timeout of 0', async () => {
    const options = espWith({ 'a.conf': LINUX }, { 'loader-variables': { LoaderConfigTimeoutOneShot: 0 } });
    const { boots } = await deviceAfter(options, 'power-on', { wait: '1h' }, 'power-cycle');
    expect(boots.map(({ outcome }) => outcome)).toEqual(['menu', 'started']);
  });
});

it('under Secure Boot, a refused kernel uses two tries in one power-on', async () => {
  const files = { ...BROKEN, 'new.efi': { is: 'kernel', signed: false } };
  const device = await deviceAfter(espWith(files, { 'secure-boot': true }), 'power-on');
  expect(device.check({ status: 'EFI_ACCESS_DENIED', entries: ['os-1.conf', 'os-2+0-2.conf'] })).toEqual([]);
});

describe('on U-Boot', () => {
  it.each([
    [{ firmware: 'u-boot' }, 'os+2.conf'],
    [{ 'u-boot': '2025.07' }, 'os+1-1.conf'],
  ])('%j leaves %s, and has no setup to offer', async (options, name) => {
    const { names, loaderEntries } = await firstBoot(espWith({ 'os+2.conf': LINUX }, options));
    expect([names[0]['loader/entries'], loaderEntries]).toEqual([[name], ['os+2.conf']]);
  });

  it("an entry's device tree replaces the firmware's, but not under Secure Boot", async () => {
    const files = {
      'os.conf': `${LINUX}devicetree /a.dtb`,
      'a.dtb': { hex: deviceTree({ compatible: 'acme' }).toString('hex') },
    };
    const treeOf = async (more) => (await firstBoot(espWith(files, { firmware: 'u-boot', ...more }))).deviceTree;
    expect([await treeOf({}), await treeOf({ 'secure-boot': true })]).toEqual(['\\a.dtb', 'firmware']);
  });
});

it('a driver that the loader would load is an assumption', async () => {
  const boot = await firstBoot(espWith({ 'a.conf': LINUX, 'EFI/systemd/drivers/ext4_x64.efi': 'x' }));
  expect(eventsOf(boot, 'assumption').map(({ code }) => code)).toContain('loader-drivers');
});

it('an expectation on entries or counters fails where it does not hold', async () => {
  const device = await deviceAfter(espWith({ 'a.conf': LINUX, 'b+2.conf': LINUX }), 'power-on');
  expect(device.check({ entry: 'b.conf', counters: { 'a.conf': null, 'b.conf': { left: 1 } } })).toEqual([]);
  const counters = { 'a.conf': { left: 1 }, 'b.conf': { done: 0 }, 'c.conf': null };
  const wrong = {
    entry: 'b+1-1.conf',
    entries: ['a.conf', 'b+1-1.conf'],
    counters,
    'loader-variables': { LoaderEntryDefault: 'a' },
  };
  expect(device.check(wrong).map(({ actual }) => actual)).toEqual([
    'b+2.conf',
    ['b+1-1.conf', 'a.conf'],
    null,
    { left: 1, done: 1 },
    'there is no such entry',
    null,
  ]);
});
