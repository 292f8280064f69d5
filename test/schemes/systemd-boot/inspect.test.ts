import { expect, it } from 'vitest';
import { inspect } from '../../../src/analysis/inspect/inspect.js';
import { openSimulation } from '../../support/devices.js';
import { espWith, LINUX } from '../../support/systemd-boot.js';

const GOOD = { 'os-1.conf': LINUX };
const PAIR = { ...GOOD, 'os-2+3.conf': LINUX };
const conf = (line) => ({ ...PAIR, 'loader.conf': line });
const inspected = async (files, options) =>
  inspect((await openSimulation(espWith(files, { traits: { 'own-watchdog': '1m' }, ...options }))).board.spec);

it.each([
  ['a sound disk', conf('default os-*'), {}, []],
  ['U-Boot', PAIR, { firmware: 'u-boot' }, ['error counter-cannot-move']],
  ['U-Boot before any update', GOOD, { firmware: 'u-boot' }, ['warning counter-cannot-move']],
  [
    'a read-only entry',
    { ...GOOD, 'os-2+3.conf': { text: LINUX, 'read-only': true } },
    {},
    ['error counter-cannot-move'],
  ],
  ['a next name that exists', { ...PAIR, 'os-2+2-1.conf': LINUX }, {}, ['error counter-cannot-move']],
  ['a blessed name that exists', { ...PAIR, 'os-2.conf': LINUX }, {}, ['warning cannot-bless']],
  [
    'a default on a bad entry',
    { ...GOOD, 'os-2+0-3.conf': LINUX, 'loader.conf': 'default os-2*' },
    {},
    ['error default-pins-bad-entry'],
  ],
  ['a default on a counted entry', conf('default os-2*'), {}, ['error default-pins-bad-entry']],
  ['a default without the counter', conf('default os-2.conf'), {}, ['warning default-misses-counter']],
  ['the same on 257.13', conf('default os-2.conf'), { loader: '257.13' }, ['error default-pins-bad-entry']],
  ['a default with the counter', conf('default os-2+3.conf'), {}, ['warning default-misses-counter']],
  ['the same on 257.13', conf('default os-2+3.conf'), { loader: '257.13' }, ['warning default-misses-counter']],
  ['a default on the old version', conf('default os-1.conf'), {}, ['warning default-hides-update']],
  ['@saved', conf('default @saved'), {}, ['warning default-hides-update']],
  ['@saved on 257.13', conf('default @saved'), { loader: '257.13' }, ['error default-pins-bad-entry']],
  ['a default without its suffix', conf('default os-1'), {}, ['warning default-matches-nothing']],
  ['a marked loader.conf', conf('\ufeffdefault os-1.conf'), {}, ['error byte-order-mark']],
  ['a mark before a title', { 'os.conf': `\ufefftitle OS\n${LINUX}` }, {}, ['warning byte-order-mark']],
  ['a missing kernel', { ...GOOD, 'os-2+3.conf': 'linux /gone' }, {}, ['error kernel-missing']],
  ['a missing initrd', { ...GOOD, 'os-2+3.conf': `${LINUX}initrd /gone` }, {}, ['error initrd-missing']],
  ['a tree on OVMF', { 'os.conf': `${LINUX}devicetree /linux.efi` }, {}, ['error entry-tree-fails']],
  [
    'a broken fallback',
    { ...PAIR, 'os-1.conf': 'linux /x', x: 'text' },
    {},
    ['error kernel-malformed', 'warning no-good-entry'],
  ],
  ['only bad entries', { 'os+0-3.conf': LINUX }, {}, ['error no-good-entry']],
  [
    'a plain kernel in EFI/Linux',
    { 'EFI/Linux/a.efi': { is: 'kernel' } },
    {},
    ['error no-entries', 'warning entry-ignored'],
  ],
  ['a forced menu', conf('timeout menu-force'), {}, ['error menu-waits']],
  ['no watchdog', GOOD, { traits: {} }, ['warning watchdog-off']],
  ['no ProtectVersion', GOOD, { sysupdate: { 'protect-running': false } }, ['warning running-version-unprotected']],
])('inspect on %s', async (_what, files, options, expected) => {
  expect((await inspected(files, options)).findings.map(({ severity, code }) => `${severity} ${code}`)).toEqual(
    expected,
  );
});

it('inspect lists the entries, and what boots once the tries are used up', async () => {
  const { entries, ifThatFails, diagnosis } = await inspected({ ...GOOD, 'os-2+2-1.conf': LINUX });
  expect(entries.map(({ id, counter }) => [id, counter])).toEqual([
    ['os-2+2-1.conf', { left: 2, done: 1 }],
    ['os-1.conf', null],
  ]);
  expect(ifThatFails.loaderEntrySelected).toBe('os-1.conf');
  expect(diagnosis).toBe('os-2+2-1.conf in ESP was started 1 time and never blessed.');
});
