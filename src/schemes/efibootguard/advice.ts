// What helps a device with EFI Boot Guard and SWUpdate.
import type { Board } from '../../board/board.js';
import { lastEventOf, linksOf } from '../../board/timeline.js';
import { minorOf } from '../../bootloader/versions.js';
import { type Advice, examplePath, type Remedy } from '../advice.js';

const GUARD: Remedy = {
  text:
    "Refuse an update until the last one is confirmed: put ebgsim's examples/pre-install.sh into the bundle, and this into sw-description: " +
    '`scripts: ({ filename = "pre-install.sh"; type = "preinstall"; sha256 = "..."; });`.',
  device: { 'pre-install': { hostPath: examplePath('pre-install.sh') } },
};

const NEWER_SWUPDATE: Remedy = {
  text: 'Use SWUpdate 2023.12 or later. Older ones can rewrite the confirmed env, as when an install is tried again.',
  device: { swupdate: '2023.12' },
};

const WATCHDOG: Remedy = {
  text: 'Have the loader arm the watchdog, so that a hang ends: `bg_setenv -w 60`, or the same in the image.',
  prepare: 'bg_setenv -w 60',
};

const NEWER_TOOLS: Remedy = {
  text: 'Use bg_setenv and libebgenv 0.21 or later.',
  device: { tools: '0.21' },
};

const NEWER_LOADER: Remedy = {
  text: 'Use EFI Boot Guard 0.20 or later, for the loader and its tools.',
  device: { loader: '0.20' },
};

const ONE_LOADER =
  'The loader has no second copy, and FAT cannot replace a file in one step. Leave it out of routine updates, and ' +
  'replace it only while the power is safe.';

function settings({ spec, timeline }: Board, { swupdate = '' }): Remedy[] {
  const boot = linksOf(timeline).find(({ lastBoot }) => lastBoot)?.lastBoot;
  const loader = lastEventOf(boot, 'loader-started')?.version;
  return [
    ...(swupdate < '2023.12' ? [NEWER_SWUPDATE] : []),
    ...(boot?.watchdog ? [] : [WATCHDOG]),
    ...(loader && minorOf(loader) < 20 ? [NEWER_LOADER] : []),
    ...(minorOf(spec.tools.version) < 21 ? [NEWER_TOOLS] : []),
  ];
}

export const advice: Advice = {
  confirmOnTrial: {
    text:
      "Confirm only during a trial, as ebgsim's examples/confirm.sh does: " +
      '`if [ "$(bg_printenv -c -o ustate -r)" = USTATE=2 ]; then bg_setenv -c; fi`. ' +
      'A rollback needs no confirming: the next update clears it.',
    script: examplePath('confirm.sh'),
    command: /\bbg_setenv\b.*\s(-\w*[cs]|--confirm|--ustate)/,
  },
  installInTurn: () => [GUARD],
  settings,
  unsimulated: (_invariant, written) => (written.some((path) => /\/EFI\/BOOT\//i.test(path)) ? ONE_LOADER : undefined),
};
