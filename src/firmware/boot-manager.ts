// Which images the firmware tries, and in what order. Both follow UEFI 2.10 chapter 3, each in its own way.
import { fromUtf16 } from '../base/text.js';
import type { Disk } from '../disk/disk.js';
import { isEsp } from '../disk/partition.js';
import { type Place, placesOf } from '../disk/partition-table.js';
import { pack } from '../formats/integers.js';
import { LOAD_OPTION_CATEGORY, type LoadOption } from '../formats/load-option.js';
import { looksLikeEfiApplication } from '../formats/pe.js';
import { BootEntries, entryName, isActive, leadsTo } from './boot-entries.js';
import type { Exit } from './boot-services.js';
import { defaultBootPath } from './platform.js';
import type { FirmwareProfile } from './profile.js';
import { passOverOtherFileSystem, passOverSavedEnvironment, passOverUBootFiles, runStartupScript } from './scripts.js';
import type { FirmwareSession } from './session.js';
import { isRefusal } from './status.js';
import { TreeSearch } from './tree-search.js';
import { BOOT_TO_FW_UI, indicate, isIndicated } from './variable-services.js';
import { BOOT_AND_RUNTIME, GLOBAL_VARIABLE } from './variables.js';
import type { Volume } from './volume.js';

/** One try: undefined where nothing could be loaded. */
type Attempt = Exit | undefined;

/** One run of the boot manager. */
interface Run {
  readonly session: FirmwareSession;
  readonly entries: BootEntries;
  readonly trees: TreeSearch;
}

/** `entry` is the stored entry that leads here. */
function start({ session, trees }: Run, volume: Volume, path: string, number?: number, entry?: LoadOption): Attempt {
  const image = session.loadImage(volume, path, false);
  if (isRefusal(image)) return undefined;
  const tree = entry ? trees.forEntry(volume) : trees.forDefaultPath(volume);
  if (tree && isRefusal(tree)) {
    session.emit({ type: 'start-failed', path, ...tree });
    return { kind: 'returned', status: tree.status };
  }
  session.offer(tree);
  const current = number === undefined ? Buffer.alloc(0) : pack(2, number);
  session.platform.variables.set('BootCurrent', current, GLOBAL_VARIABLE, BOOT_AND_RUNTIME);
  const options = entry ? fromUtf16(entry.optionalData) : '';
  return session.startBootImage(image, options, path.toUpperCase() === defaultBootPath(session.arch));
}

/** Why the firmware does not try an entry. Seen: as BootNext, OVMF takes any. */
function whySkipped({ family }: FirmwareProfile, entry: LoadOption, isNext: boolean): string | undefined {
  if (family === 'edk2' && isNext) return undefined;
  if (!isActive(entry)) return 'it is inactive';
  return family === 'edk2' && entry.attributes & LOAD_OPTION_CATEGORY
    ? 'it is an application, for the menu'
    : undefined;
}

function tryEntry(run: Run, number: number, isNext: boolean): Attempt {
  const { session } = run;
  const entry = run.entries.get(number);
  const name = entry ? `${entryName(number)} "${entry.description}"` : entryName(number);
  const skipped = entry ? whySkipped(session.platform.settings.profile, entry, isNext) : 'it is missing or malformed';
  if (skipped) session.emit({ type: 'entry-skipped', message: `The firmware passes over ${name}: ${skipped}.` });
  if (skipped || !entry) return undefined;
  if (!entry.partition && entry.path === undefined) {
    session.emit({
      type: 'assumption',
      code: 'boot-entry-passed-over',
      message: `${name} names a device, the network or a built-in program, and is taken to boot nothing.`,
      fix: 'Delete it, or put an entry for a file before it in BootOrder.',
    });
    return undefined;
  }
  session.emit({ type: 'boot-entry', name: entryName(number), description: entry.description });
  const path = entry.path ?? defaultBootPath(session.arch);
  const candidates = session.volumes.filter(({ place }) => leadsTo(entry, place));
  const volume = candidates.find((candidate) => candidate.open(path)) ?? candidates[0];
  if (volume) return start(run, volume, path, number, entry);
  session.emit({
    type: 'load-failed',
    volume: null,
    path,
    status: 'EFI_NOT_FOUND',
    reason: "the entry's partition is on no disk",
  });
  return undefined;
}

/** BootNext, which is deleted first, and then BootOrder. */
function* tryStoredEntries(run: Run): Generator<Attempt> {
  const { entries } = run;
  const { next } = entries;
  entries.next = undefined;
  if (next !== undefined) yield tryEntry(run, next, true);
  for (const number of entries.order) yield tryEntry(run, number, false);
}

function reportNoLoader(session: FirmwareSession, disk: number): void {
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
function* tryDisks(run: Run): Generator<Attempt> {
  const { session, entries } = run;
  const path = defaultBootPath(session.arch);
  let number = -1;
  for (const disk of session.platform.disks) {
    number = entries.freeNumber(number + 1);
    let found = false;
    for (const volume of session.volumes) {
      const file = volume.place.disk === disk && volume.open(path);
      if (!file) continue;
      found = true;
      yield start(run, volume, path, number);
      // The search ends at the first file that looks like a program, even if that then fails.
      if (looksLikeEfiApplication(volume.fat.read(file).data)) break;
    }
    if (!found) reportNoLoader(session, disk.index);
  }
}

function* edk2Attempts(run: Run): Generator<Attempt> {
  const { session, entries } = run;
  const { order } = entries;
  const existing = order.filter((number) => entries.get(number));
  if (existing.length < order.length) entries.order = existing;
  yield* tryStoredEntries(run);
  yield* tryDisks(run);
  if (!session.secureBoot) return;
  // The shell is unsigned, so it fails, and platform recovery tries the default path once more.
  const path = defaultBootPath(session.arch);
  for (const volume of session.volumes) if (volume.open(path)) yield start(run, volume, path);
}

function bootAsEdk2(run: Run): Attempt {
  const { session } = run;
  const { variables } = session.platform;
  for (const list of ['DriverOrder', 'SysPrepOrder'].filter((name) => variables.get(name))) {
    session.emit({
      type: 'assumption',
      code: 'boot-entry-passed-over',
      message: `The programs in ${list} are not run, and are taken to change nothing.`,
      fix: `Delete ${list} from the variables.`,
    });
  }
  if (isIndicated(variables, BOOT_TO_FW_UI)) {
    indicate(variables, BOOT_TO_FW_UI, false);
    session.emit({ type: 'nothing-to-boot', ends: 'menu' });
    return undefined;
  }
  for (const exit of edk2Attempts(run)) {
    if (exit && exit.kind !== 'returned') return exit;
    if (exit?.status !== 'EFI_SUCCESS') continue;
    session.emit({ type: 'nothing-to-boot', ends: 'menu' });
    return undefined;
  }
  const exit = session.secureBoot ? undefined : runStartupScript(session);
  if (!exit) session.emit({ type: 'nothing-to-boot', ends: session.secureBoot ? 'key' : 'shell' });
  return exit;
}

/** The bootable partitions of a disk, or else its first. */
export function scannedByUBoot(volumes: readonly Volume[], disk: Disk): { place: Place; volume: Volume | undefined }[] {
  const places = placesOf(disk);
  const bootable = places.filter(({ partition }) => partition && (partition.active || isEsp(partition)));
  return (bootable.length > 0 ? bootable : places.filter(({ partition }) => partition?.number === 1)).map((place) => ({
    place,
    volume: volumes.find(
      (volume) => volume.place.disk === disk && volume.place.partition?.number === place.partition?.number,
    ),
  }));
}

/** Once an entry has started, the rest of BootOrder is not tried. */
function runUBootManager(run: Run): Attempt {
  for (const exit of tryStoredEntries(run)) if (exit) return exit.kind === 'returned' ? undefined : exit;
  return undefined;
}

/** The distro script runs the boot manager on each volume before the default path, and standard boot once before all. */
function bootAsUBoot(run: Run): Attempt {
  const { session, trees } = run;
  const { standardBoot } = session.platform.settings.profile;
  const path = defaultBootPath(session.arch);
  passOverSavedEnvironment(session);
  const first = standardBoot && runUBootManager(run);
  if (first) return first;
  for (const disk of session.platform.disks) {
    const scanned = scannedByUBoot(session.volumes, disk);
    for (const { place, volume } of scanned) {
      if (!volume) {
        passOverOtherFileSystem(session, place);
        continue;
      }
      passOverUBootFiles(session, volume);
      if (!standardBoot) trees.scanAsScript(volume);
      const exit = (!standardBoot && runUBootManager(run)) || (volume.open(path) && start(run, volume, path));
      if (exit && exit.kind !== 'returned') return exit;
    }
    if (!scanned.some(({ volume }) => volume?.open(path))) reportNoLoader(session, disk.index);
  }
  session.emit({ type: 'nothing-to-boot', ends: 'prompt' });
  return undefined;
}

/** Undefined where the firmware ran out of options. */
export function runBootManager(session: FirmwareSession): Exit | undefined {
  const { platform, emit } = session;
  const run = { session, entries: new BootEntries(platform.variables), trees: new TreeSearch(platform, emit) };
  return platform.settings.profile.family === 'edk2' ? bootAsEdk2(run) : bootAsUBoot(run);
}
