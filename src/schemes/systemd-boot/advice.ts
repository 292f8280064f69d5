// What helps a device with systemd-boot and systemd-sysupdate.
import type { Board } from '../../board/board.js';
import { type Advice, examplePath, type Remedy } from '../advice.js';
import { sysupdateSettingsOf } from './transfers.js';

const GUARD: Remedy = {
  text: 'Refuse an update until the running version is blessed: run examples/pre-install-systemd-boot.sh before systemd-sysupdate.',
  device: { 'pre-install': { hostPath: examplePath('pre-install-systemd-boot.sh') } },
};

const NEWER_U_BOOT: Remedy = {
  text: 'Use U-Boot 2025.07 or later, which can rename files, so that counters move.',
  device: { 'u-boot': '2025.07' },
};

function settings(board: Board): Remedy[] {
  const given = sysupdateSettingsOf(board);
  const change = (needed: boolean | undefined, text: string, sysupdate: object): Remedy[] =>
    needed ? [{ text, device: { sysupdate: { ...given, ...sysupdate } } }] : [];
  return [
    ...(board.settings.profile.renamesFiles ? [] : [NEWER_U_BOOT]),
    ...change(given.tries === false, 'Give the entry a counter: `+@l-@d` in its MatchPattern, and TriesLeft=3.', {
      tries: 3,
    }),
    ...change(given['read-only'], 'Leave Mode=0444 and ReadOnly= out of the transfer of the entry.', {
      'read-only': false,
    }),
    ...change(given['protect-running'] === false, 'Put ProtectVersion=%A into every transfer file.', {
      'protect-running': true,
    }),
    ...change(given['entry-first'], "Name the entry's transfer file so that it sorts last.", { 'entry-first': false }),
  ];
}

function unsimulated(invariant: string, written: readonly string[]): string | undefined {
  if (written.some((subject) => subject.endsWith(' GPT'))) {
    return 'Put `gpt` on the kernel command line, so that Linux reads the backup table: systemd-sysupdate rewrites the GPT, and this firmware does not repair it.';
  }
  const renames = invariant === 'entry-stays' || written.some((subject) => /\+\d+(-\d+)?\.(efi|conf)$/i.test(subject));
  return renames
    ? 'Boot counting renames the entry, and a rename on FAT is not atomic. Always keep a second, blessed entry, and keep names short and the directory small, so that old and new name share a sector. Have the updater delete an empty entry, and install a version again whose entry is gone. If you accept the risk, record that with --write-known.'
    : undefined;
}

export const advice: Advice = {
  confirmOnTrial: {
    text: 'Bless only after the health check, and only while `systemd-bless-boot status` prints "indeterminate".',
  },
  installInTurn: () => [GUARD],
  settings,
  unsimulated,
};
