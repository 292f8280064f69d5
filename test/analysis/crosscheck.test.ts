import { expect, it } from 'vitest';
import { readConsole } from '../../src/analysis/crosscheck/console.js';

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
  ['', 'time-limit', { outcome: 'unknown' }],
])('a console is read for what the boot did (%#)', (text, ended, expected) => {
  expect(readConsole({ console: text, ended })).toMatchObject(expected);
});
