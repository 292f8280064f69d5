// Which images the firmware tries, and in what order. Both follow UEFI 2.10 chapter 3, each in its own way.
import { fromUtf16 } from '../base/text.js';
import { isEsp } from '../disk/partition.js';
import { placesOf } from '../disk/partition-table.js';
import { pack } from '../formats/integers.js';
import type { LoadOption } from '../formats/load-option.js';
import { looksLikeEfiApplication } from '../formats/pe.js';
import { BootEntries, entryName, isActive, leadsTo } from './boot-entries.js';
import type { Exit } from './boot-services.js';
import { defaultBootPath } from './platform.js';
import type { Session } from './session.js';
import { isRefusal } from './status.js';
import { BOOT_TO_FW_UI, indicate, isIndicated } from './variable-services.js';
import { BOOT_AND_RUNTIME, GLOBAL_VARIABLE } from './variables.js';
import type { Volume } from './volume.js';

/** One try: undefined where nothing could be loaded. */
type Attempt = Exit | undefined;

function start(session: Session, volume: Volume, path: string, number: number | undefined, options = ''): Attempt {
  const image = session.loadImage(volume, path, false);
  if (isRefusal(image)) return undefined;
  const current = number === undefined ? Buffer.alloc(0) : pack(2, number);
  session.platform.variables.set('BootCurrent', current, GLOBAL_VARIABLE, BOOT_AND_RUNTIME);
  return session.startBootImage(image, options, path.toUpperCase() === defaultBootPath(session.arch));
}

function tryEntry(session: Session, number: number, entry: LoadOption | undefined): Attempt {
  // Entries for shells, menus and whole devices name hardware that we cannot match to an image.
  if (!entry || (!entry.partition && entry.path === undefined)) return undefined;
  session.emit({ type: 'boot-entry', name: entryName(number), description: entry.description });
  const path = entry.path ?? defaultBootPath(session.arch);
  const candidates = session.volumes.filter(({ place }) => leadsTo(entry, place));
  const volume = candidates.find((candidate) => candidate.open(path)) ?? candidates[0];
  if (volume) return start(session, volume, path, number, fromUtf16(entry.optionalData));
  session.emit({
    type: 'load-failed',
    volume: null,
    path,
    status: 'EFI_NOT_FOUND',
    reason: "the entry's partition is on no disk",
  });
  return undefined;
}

/** BootNext, which is deleted first and counts even if it is inactive, and then the active entries of BootOrder. */
function* tryStoredEntries(session: Session, entries: BootEntries): Generator<Attempt> {
  const { next } = entries;
  if (next !== undefined) {
    entries.next = undefined;
    yield tryEntry(session, next, entries.get(next));
  }
  for (const number of entries.order) {
    const entry = entries.get(number);
    if (entry && isActive(entry)) yield tryEntry(session, number, entry);
  }
}

function reportNoLoader(session: Session, disk: number): void {
  const reason = `no volume of disk ${disk} that the firmware looks at has this file`;
  session.emit({
    type: 'load-failed',
    volume: null,
    path: defaultBootPath(session.arch),
    status: 'EFI_NOT_FOUND',
    reason,
  });
}

/** The entries that EDK II appends for the disks. They are made anew at each boot and never stored. */
function* tryDisks(session: Session, entries: BootEntries): Generator<Attempt> {
  const path = defaultBootPath(session.arch);
  let number = -1;
  for (const disk of session.platform.disks) {
    number = entries.freeNumber(number + 1);
    let found = false;
    for (const volume of session.volumes) {
      const file = volume.place.disk === disk && volume.open(path);
      if (!file) continue;
      found = true;
      yield start(session, volume, path, number);
      // The search ends at the first file that looks like a program, even if that then fails.
      if (looksLikeEfiApplication(volume.fat.read(file).data)) break;
    }
    if (!found) reportNoLoader(session, disk.index);
  }
}

function* edk2Attempts(session: Session, entries: BootEntries): Generator<Attempt> {
  const { order } = entries;
  const existing = order.filter((number) => entries.get(number));
  if (existing.length < order.length) entries.order = existing;
  yield* tryStoredEntries(session, entries);
  yield* tryDisks(session, entries);
  if (!session.secureBoot) return;
  // The shell is unsigned, so it fails, and platform recovery tries the default path once more.
  const path = defaultBootPath(session.arch);
  for (const volume of session.volumes) if (volume.open(path)) yield start(session, volume, path, undefined);
}

function bootAsEdk2(session: Session, entries: BootEntries): Attempt {
  const { variables } = session.platform;
  if (isIndicated(variables, BOOT_TO_FW_UI)) {
    indicate(variables, BOOT_TO_FW_UI, false);
    session.emit({ type: 'nothing-to-boot', ends: 'menu' });
    return undefined;
  }
  for (const exit of edk2Attempts(session, entries)) {
    if (exit && exit.kind !== 'returned') return exit;
    if (exit?.status !== 'EFI_SUCCESS') continue;
    session.emit({ type: 'nothing-to-boot', ends: 'menu' });
    return undefined;
  }
  session.emit({ type: 'nothing-to-boot', ends: session.secureBoot ? 'key' : 'shell' });
  if (!session.secureBoot && session.volumes.some((volume) => volume.open('startup.nsh'))) {
    session.emit({ type: 'warning', message: 'The shell would now run startup.nsh, which is not modelled.' });
  }
  return undefined;
}

const U_BOOT_SCRIPTS = ['boot.scr', 'boot/boot.scr', 'extlinux/extlinux.conf', 'boot/extlinux/extlinux.conf'];

/** U-Boot's distro boot: for each bootable partition, or else the first, the boot manager and then the default path. */
function bootAsUBoot(session: Session, entries: BootEntries): Attempt {
  const path = defaultBootPath(session.arch);
  for (const disk of session.platform.disks) {
    const bootable = placesOf(disk).flatMap(({ partition }) =>
      partition && (partition.active || isEsp(partition)) ? [partition.number] : [],
    );
    const scanned = session.volumes.filter(
      ({ place }) =>
        place.disk === disk && (bootable.length > 0 ? bootable : [1]).includes(place.partition?.number ?? 0),
    );
    for (const volume of scanned) {
      const script = U_BOOT_SCRIPTS.find((name) => volume.fat.readPath(name));
      if (script)
        session.emit({ type: 'warning', message: `U-Boot would first run ${script}, which is not modelled.` });
      for (const exit of tryStoredEntries(session, entries)) {
        if (exit && exit.kind !== 'returned') return exit;
        if (exit) break; // once an entry has started, the rest of BootOrder is not tried
      }
      const exit = volume.open(path) && start(session, volume, path, undefined);
      if (exit && exit.kind !== 'returned') return exit;
    }
    if (!scanned.some((volume) => volume.open(path))) reportNoLoader(session, disk.index);
  }
  session.emit({ type: 'nothing-to-boot', ends: 'prompt' });
  return undefined;
}

/** Undefined where the firmware ran out of options. */
export function runBootManager(session: Session): Exit | undefined {
  const { variables, settings } = session.platform;
  return (settings.profile.family === 'edk2' ? bootAsEdk2 : bootAsUBoot)(session, new BootEntries(variables));
}
