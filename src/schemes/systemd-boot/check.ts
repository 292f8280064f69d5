// Finds the entries as the loader does, and checks them.
import type { Board } from '../../board/board.js';
import { error, type InspectionFinding, info, warning } from '../../board/inspection-finding.js';
import { type Boot, lastEventOf } from '../../board/timeline.js';
import type { Volume } from '../../firmware/volume.js';
import { LOADER_CONF, readConfig } from './config.js';
import { isBad, withoutCounter } from './counter.js';
import { type EntryScope, type IgnoredFile, type LoaderEntry, listEntries } from './entries.js';
import { nameEntry } from './explain.js';
import { countTry } from './loader.js';
import { loaderVariable, mountedView } from './mounted.js';
import { checkPatterns } from './pattern-checks.js';
import { checkStart } from './start-checks.js';
import { sysupdateSettingsOf } from './transfers.js';

const NEWER_U_BOOT = 'Use U-Boot 2025.07 or later (--u-boot 2025.07), or count boots elsewhere.';

function checkMark(volume: Volume, path: string): InspectionFinding[] {
  const head = volume.fat.readPath(path)?.slice(0, 256).read();
  const mark = /^(efbbbf|fffe|feff)/.exec(head?.toString('hex') ?? '')?.[0];
  if (!head || !mark) return [];
  const key = /^[^\s]*/.exec(head.toString('utf8', 3))?.[0] ?? '';
  const harmless = mark === 'efbbbf' && /^(#.*|title|)$/.test(key);
  const effect =
    mark !== 'efbbbf'
      ? 'is UTF-16, with a byte order mark, so the loader reads nothing of it'
      : `starts with a byte order mark, so the loader ignores its first line${key ? ` ("${key}")` : ''}`;
  return [
    (harmless ? warning : error)(
      'byte-order-mark',
      `${path} in ${volume.ref.label} ${effect}.`,
      'Save it as UTF-8 with no byte order mark.',
    ),
  ];
}

function checkIgnored(file: IgnoredFile): InspectionFinding {
  const message = `The loader ignores ${nameEntry(file)}: ${file.reason}.`;
  return file.lacksProgram
    ? error(
        'kernel-missing',
        message,
        'Copy the kernel there, or correct the path. It must be on the same partition as the entry.',
      )
    : (file.name.startsWith('.') ? info : warning)('entry-ignored', message, 'Correct the file, or delete it.');
}

function* checkCounter(board: Board, entry: LoaderEntry, { traits }: EntryScope): Generator<InspectionFinding> {
  if (!entry.counter || isBad(entry) || entry.profile) return;
  const restore = board.snapshot();
  const refusal = countTry(entry, entry.counter, traits);
  restore();
  if (refusal) {
    const message = `The counter of ${nameEntry(entry)} cannot move: ${refusal}. If it fails, it is tried for ever.`;
    const fix = board.settings.profile.renamesFiles ? 'Make sure that the loader can rename this file.' : NEWER_U_BOOT;
    yield error('counter-cannot-move', message, fix);
  }
  const blessed = withoutCounter(entry.name);
  if (entry.file.folder.byName.get(blessed.toUpperCase())) {
    const message = `${nameEntry(entry)} cannot be blessed, because ${blessed} exists: systemd-bless-boot does nothing, and its tries run out.`;
    yield warning('cannot-bless', message, 'Give each version a name of its own.');
  }
}

function* checkFallback(entries: readonly LoaderEntry[], sound: readonly LoaderEntry[]): Generator<InspectionFinding> {
  if (entries.length === 0) {
    yield error(
      'no-entries',
      'The loader finds no entry.',
      'Put a unified image into EFI/Linux, or an entry into loader/entries.',
    );
  } else if (entries.every(isBad)) {
    yield error(
      'no-good-entry',
      'Every entry is out of tries, so the first of them boots for ever.',
      'Take the counter out of the name of one that works.',
    );
  } else if (entries.some(({ counter }) => counter) && !sound.some(({ counter }) => !counter)) {
    const message = 'There is no good entry to fall back on: none is without a counter and able to start.';
    yield warning(
      'no-good-entry',
      message,
      'Ship the first version without a counter, and keep it until the next is blessed.',
    );
  }
}

/** The faults of the transfer files that show only with the first update. */
function* checkUpdates(board: Board): Generator<InspectionFinding> {
  const settings = sysupdateSettingsOf(board);
  if (settings.tries === false)
    yield warning(
      'counter-cannot-move',
      'systemd-sysupdate gives an update no counter, so it is never rolled back.',
      'Put +@l-@d into the first MatchPattern of the entry.',
    );
  else if (settings['read-only'])
    yield warning(
      'counter-cannot-move',
      "systemd-sysupdate makes an update's entry read-only, so the loader cannot rename it.",
      "Leave Mode=0444 and ReadOnly= out of the entry's transfer.",
    );
  if (settings['protect-running'] === false)
    yield warning(
      'running-version-unprotected',
      'After a failed update, systemd-sysupdate deletes the running version to make room for the next.',
      "Put ProtectVersion=%A into every transfer, and IMAGE_VERSION into the root's os-release.",
    );
}

function* checkFirmware(
  { settings: { profile } }: Board,
  entries: readonly LoaderEntry[],
): Generator<InspectionFinding> {
  if ((!profile.renamesFiles || !profile.fatWrites) && entries.every((entry) => !entry.counter || isBad(entry))) {
    const message =
      "This firmware cannot rename files, so an update's counter will never move, and nothing is rolled back.";
    yield warning(
      'counter-cannot-move',
      message,
      profile.fatWrites ? NEWER_U_BOOT : 'Use firmware that can write to FAT.',
    );
  }
  if (profile.ownWatchdog === 0) {
    const message = 'systemd-boot arms no watchdog, so an update that hangs uses up a try only at each power cycle.';
    yield warning(
      'watchdog-off',
      message,
      'Have the firmware start a watchdog (the trait own-watchdog), and put panic=10 on the command line.',
    );
  }
}

export function checkEntries(board: Board, next: Boot): InspectionFinding[] {
  const view = lastEventOf(next, 'loader-started') && mountedView(board, next);
  if (!view) return [];
  const { entries, ignored } = listEntries(view);
  const { patterns, savesChoice, timeout } = readConfig(view, (name) => loaderVariable(board, name));
  const starts = new Map(
    entries.filter((entry) => !isBad(entry)).map((entry) => [entry, checkStart(board, entry, view.traits)]),
  );
  const sound = [...starts].flatMap(([entry, found]) =>
    found.every(({ severity }) => severity === 'info') ? entry : [],
  );
  const waits = error(
    'menu-waits',
    'The loader waits in its menu for a key, and nothing boots.',
    'Set "timeout 0" in loader.conf, and remove LoaderConfigTimeout.',
  );
  return [
    ...checkMark(view.own, LOADER_CONF),
    ...[...entries, ...ignored].flatMap(({ volume, ref, folder }) =>
      folder === 'loader/entries' ? checkMark(volume, ref.path) : [],
    ),
    ...ignored.map(checkIgnored),
    ...[...starts.values()].flat(),
    ...entries.flatMap((entry) => [...checkCounter(board, entry, view)]),
    ...checkPatterns(entries, patterns, savesChoice, view.traits),
    ...checkFallback(entries, sound),
    ...(timeout === Number.POSITIVE_INFINITY ? [waits] : []),
    ...checkUpdates(board),
    ...checkFirmware(board, entries),
  ];
}
