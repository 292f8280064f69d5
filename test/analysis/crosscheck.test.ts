import { chmodSync } from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { readConsole } from '../../src/analysis/crosscheck/console.js';
import { runQemu } from '../../src/analysis/crosscheck/qemu.js';
import { scratch } from '../support/files.js';

const RUN = 'Boot medium: PciRoot(0)\n args: root=b\n timeout: 60 seconds\n';
const STARTING = 'Starting k.efi with watchdog set to 60 seconds ...\n';

it.each([
  [`${RUN}${STARTING}`, 'over', { outcome: 'started', kernelFile: 'k.efi', loaderArgs: 'root=b', watchdog: 60 }],
  [`${RUN}${STARTING}"Synchronous Abort" handler\n`, 'exit', { outcome: 'reset', status: null }],
  [
    `${RUN}ERROR: Failed to load k.efi (Not Found).\nERROR: Rollback (TESTING).\n`,
    'exit',
    { outcome: 'reset', status: 'EFI_NOT_FOUND' },
  ],
  [
    `${RUN}ERROR: Cannot probe watchdog (Unsupported).\nUEFI Interactive Shell`,
    'over',
    { outcome: 'no-os', status: 'EFI_UNSUPPORTED', watchdog: null },
  ],
  [`${RUN}Starting k.efi ...\n`, 'over', { outcome: 'started', kernelFile: 'k.efi' }],
  [
    'BdsDxe: failed to start Boot0001 "UEFI Misc Device" from PciRoot(0x0): Load Error\nUEFI Interactive Shell',
    'over',
    { outcome: 'no-os', status: 'EFI_LOAD_ERROR' },
  ],
  ['', 'kernel', { outcome: 'started' }],
  ['', 'time-limit', { outcome: 'unknown' }],
])('a console is read for what the boot did (%#)', (text, ended, expected) => {
  expect(readConsole({ console: text, ended })).toMatchObject(expected);
});

it.skipIf(process.platform === 'win32').each([
  ['kill -KILL $$', 'SIGKILL'],
  ['echo "qemu-system-x86_64: terminating on signal 15 from pid 1" >&2', 'signal 15'],
])('a QEMU that ends by `%s` is not taken for a reset', async (script, cause) => {
  const { dir, path } = scratch({ 'qemu-system-x86_64': `#!/bin/sh\n${script}\n`, 'code.fd': '' });
  chmodSync(path('qemu-system-x86_64'), 0o755);
  vi.stubEnv('PATH', dir).stubEnv('EBGSIM_OVMF_CODE', path('code.fd'));
  onTestFinished(() => void vi.unstubAllEnvs());
  const run = { settings: { arch: 'x64' }, disks: [], vars: '', seconds: 100, isOver: () => undefined };
  await expect(runQemu(run)).rejects.toThrow(`QEMU was stopped by ${cause}`);
});
