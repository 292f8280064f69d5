import { expect, it } from 'vitest';
import { inspect } from '../../src/analysis/inspect/inspect.js';
import { Env } from '../../src/bootloader/env.js';
import { envFile } from '../support/conformance.js';
import { ebgImage, hexOf, openSimulation, plainKernel, twoSlots, unifiedKernel } from '../support/devices.js';

async function inspected(options, ...steps) {
  const { board, take } = await openSimulation(options);
  for (const step of steps) take(step);
  return inspect(board.spec);
}

const newest = (slot, more = {}) => ({ ...twoSlots([{}, slot]), ...more });
const label = (file) => newest({ efilabel: undefined, files: { EFILABEL: file } });
const envBytes = (data) => newest({ env: null, files: { 'BGENV.DAT': { hex: data.toString('hex') } } });
const loaderAt = (path, file = { is: 'loader' }) => twoSlots(undefined, { esp: { files: { [path]: file } } });

it.each(['isar-cip-core', 'meta-efibootguard', 'usage-guide'])('the layout %s has no errors', async (layout) => {
  const { findings } = await inspected({ layout });
  expect(findings.map(({ code }) => code)).toEqual(layout === 'usage-guide' ? ['watchdog-off', 'watchdog-off'] : []);
});

it.each([
  ['label-has-bom', 'error', label({ text: '\ufeffBOOT1', encoding: 'utf-16le' })],
  ['label-is-ascii', 'error', label({ text: 'BOOT1\n' })],
  ['label-not-found', 'error', newest({ env: { kernel: 'C:boot1:K.EFI' } })],
  ['label-is-prefix', 'error', twoSlots([{ efilabel: 'BOOT10', env: { kernel: 'C:BOOT10:K.EFI' } }, {}])],
  ['label-is-prefix', 'warning', newest({ efilabel: 'BOOT0B', env: { kernel: 'C:BOOT0B:K.EFI' } })],
  ['fat-label-on-u-boot', 'error', newest({ env: { kernel: 'L:BOOT1:K.EFI' } }, { firmware: 'u-boot', arch: 'x64' })],
  ['slashes-on-ovmf', 'error', newest({ env: { kernel: 'C:BOOT1:/K.EFI' } })],
  ['kernel-missing', 'error', newest({ kernel: null })],
  ['kernel-malformed', 'error', newest({ kernel: { text: 'zImage' } })],
  ['kernel-wrong-arch', 'error', newest({ kernel: hexOf(plainKernel('aa64')) })],
  ['kernel-refused', 'error', newest({ kernel: { is: 'kernel', signed: false } }, { 'secure-boot': true })],
  ['args-ignored', 'info', newest({ kernel: hexOf(ebgImage('own')) })],
  ['loader-misnamed', 'error', loaderAt('EFI/BOOT/bootax64.efi')],
  ['loader-misnamed', 'error', loaderAt('efibootguardx64.efi')],
  ['loader-missing', 'error', loaderAt('readme.txt', { text: 'x' })],
  [
    'loader-refused',
    'error',
    { ...loaderAt('EFI/BOOT/BOOTX64.EFI', { is: 'loader', signed: false }), 'secure-boot': true },
  ],
  ['not-modelled', 'error', loaderAt('EFI/BOOT/BOOTX64.EFI', hexOf(unifiedKernel({ mods: Buffer.of(1) })))],
  ['too-few-envs', 'error', newest({ env: null })],
  ['too-many-envs', 'error', twoSlots([{}, {}, {}])],
  ['bad-crc', 'error', envBytes(envFile({ badCrc: true }))],
  ['env-truncated', 'error', envBytes(envFile({}).subarray(0, 131_072))],
  ['env-wrong-size', 'error', envBytes(Env.blank(4096).encode().read())],
  ['env-wrong-size', 'error', envBytes(Env.blank(200_000).with({ revision: 1 }).encode().read())],
  [
    'env-not-writable',
    'error',
    newest({ env: null, files: { 'BGENV.DAT': { env: { revision: 0 }, 'read-only': true } } }),
  ],
  ['env-hidden-from-tools', 'warning', newest({ type: 'linux' })],
  ['equal-revisions', 'warning', newest({ env: { revision: 1 } })],
  ['failed-env-boots', 'error', newest({ env: { ustate: 'FAILED' } })],
  ['failed-env-boots', 'error', twoSlots([{ env: { ustate: 'TESTING' } }, { env: { revision: 0 } }])],
  ['fallback-cannot-boot', 'error', twoSlots([{ kernel: null }, { env: { ustate: 'INSTALLED' } }])],
  ['fallback-cannot-boot', 'error', twoSlots([{ env: { revision: 0 } }, { env: { ustate: 'INSTALLED' } }])],
  ['watchdog-off', 'warning', newest({ env: { watchdog: 0 } })],
  ['watchdog-unsupported', 'error', newest({}, { 'watchdog-device': false })],
])('finds %s as an %s (%#)', async (code, severity, options) => {
  const { findings } = await inspected(options);
  expect(findings).toContainEqual({
    code,
    severity,
    message: expect.stringMatching(/\.$/),
    fix: expect.stringMatching(/\w/),
  });
});

it.each([
  ['primary', 'warning'],
  ['backup', 'warning'],
  ['both', 'error'],
])('finds damage to the %s GPT, although the firmware would repair it', async (gpt, severity) => {
  expect((await inspected(twoSlots(), { damage: { gpt } })).findings[0]).toMatchObject({
    code: 'gpt-damaged',
    severity,
  });
});

it('says what boots next, and what boots if that fails', async () => {
  const { next, ifThatFails, envs, findings } = await inspected(newest({ env: { ustate: 'INSTALLED' } }));
  expect([next.args, ifThatFails.args, envs[1].ustate, findings]).toEqual(['sys=B', 'sys=A', 'INSTALLED', []]);
});
