// Where an update's parts go. A real device has transfer files that say so; we follow the entry that it came with.
import { getOrCreate } from '../../base/cache.js';
import { InputError } from '../../base/errors.js';
import type { Board, BoardSpec } from '../../board/board.js';
import type { SysupdateSettings } from '../../board/systemd-boot-settings.js';
import { readUnifiedImage } from '../../bootloader/stubs.js';
import { splitPath } from '../../disk/fat/volume.js';
import { type Place, placesOf } from '../../disk/partition-table.js';
import { asPe } from '../../firmware/load-image.js';
import { findDevice, parseDeviceName } from '../../os/linux/devices.js';
import { rootParameter } from '../../os/systems/command-line.js';
import { readKernelMark } from '../../os/systems/generated.js';
import { rootFiles } from '../../os/systems/root-files.js';
import { readOsRelease } from '../../os/systems/root-image.js';
import { choose } from './choice.js';
import { readConfig } from './config.js';
import { withoutCounter } from './counter.js';
import { type EntryScope, type LoaderEntry, listEntries } from './entries.js';
import { initialView, mountedView } from './mounted.js';
import type { NamePattern } from './targets.js';
import { readTransferFiles, type TransferFiles } from './transfer-files.js';

export interface Transfers {
  /** The entry that new ones are modelled on, and its command line. */
  readonly model: LoaderEntry;
  readonly commandLine: string;
  /** The version in its name. */
  readonly version: string | undefined;
  /** Whether it is one of ours, so that there are no real transfer files to differ from. */
  readonly generated: boolean;
  /** What the transfer files in its root say. */
  readonly files: TransferFiles | undefined;
  readonly entry: NamePattern;
  /** For a type 1 entry. */
  readonly kernel: { readonly folder: string; readonly pattern: NamePattern } | undefined;
  /** Partition numbers. Without a pattern their labels carry no version, and are left alone. */
  readonly roots: { readonly numbers: readonly number[]; readonly pattern: NamePattern | undefined } | undefined;
}

/** Around the last place where `version` is not part of a longer number. */
function patternAround(name: string, version: string | undefined): NamePattern | undefined {
  for (let at = name.length; version && at >= 0; at--) {
    const [prefix, suffix] = [name.slice(0, at), name.slice(at + version.length)];
    if (name.startsWith(version, at) && !/\d\.?$/.test(prefix) && !/^\.?\d/.test(suffix)) return { prefix, suffix };
  }
  return undefined;
}

/** A name that has no version gets one before its suffix. */
function filePattern(name: string, version: string | undefined): NamePattern {
  const suffix = /\.(conf|efi)$/i.exec(name)?.[0] ?? '';
  return patternAround(name, version) ?? { prefix: `${name.slice(0, name.length - suffix.length)}_`, suffix };
}

function versionInName(name: string, stated: string | undefined): string | undefined {
  if (/^[\w.~^-]+$/.test(stated ?? '') && patternAround(name, stated)) return stated;
  const stem = name.replace(/\.\w+$/, '');
  return (/[-_](\d[\w.~^-]*)$/.exec(stem) ?? /(\d[\d.]*)$/.exec(stem))?.[1];
}

export const programOf = ({ volume, program, ref }: LoaderEntry) => {
  const path = program?.path ?? ref.path;
  return { path, pe: asPe(volume.fat.readPath(path)) };
};

function commandLineOf(entry: LoaderEntry): string {
  const pe = entry.options === undefined ? programOf(entry).pe : undefined;
  return entry.options ?? (pe && readUnifiedImage(pe).commandLine) ?? '';
}

export function rootOf(entry: LoaderEntry): Place | undefined {
  const { disk } = entry.volume.place;
  const name = parseDeviceName(rootParameter(commandLineOf(entry)) ?? '');
  return name && findDevice(placesOf(disk), name, disk);
}

function rootsOf(model: LoaderEntry, version: string | undefined): Transfers['roots'] {
  const root = rootOf(model);
  const own = root?.partition;
  if (!own) return undefined;
  const pattern = patternAround(own.name, version);
  const twins = placesOf(root.disk).flatMap(({ partition }) =>
    partition?.type === own.type && (pattern || partition.size === own.size) ? partition.number : [],
  );
  return twins.length > 1 ? { numbers: twins, pattern } : undefined;
}

/** A root that cannot be read has none: the install then says what it assumes. */
function transferFilesOf(board: Board, model: LoaderEntry): TransferFiles | undefined {
  const named = rootOf(model);
  for (const place of named ? [named] : placesOf(model.volume.place.disk)) {
    const osRelease = readOsRelease(place.region);
    try {
      if (osRelease) return readTransferFiles(rootFiles(board.linux, place, false), osRelease);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
  return undefined;
}

function deriveTransfers(board: Board, view: EntryScope | undefined): Transfers | null {
  const model = view && choose(listEntries(view).entries, readConfig(view, () => undefined).patterns).chosen;
  if (!model) return null;
  const name = withoutCounter(model.name);
  const version = versionInName(name, model.version);
  const { pe } = programOf(model);
  const folder = splitPath(model.program?.path ?? '');
  const kernelName = folder.pop();
  return {
    model,
    commandLine: commandLineOf(model),
    version,
    generated: pe !== undefined && readKernelMark(pe) !== undefined,
    files: transferFilesOf(board, model),
    entry: filePattern(name, version),
    kernel:
      kernelName === undefined ? undefined : { folder: folder.join('/'), pattern: filePattern(kernelName, version) },
    roots: rootsOf(model, version),
  };
}

const known = new WeakMap<BoardSpec, Transfers | null>();

export const transfersOf = (board: Board): Transfers | null =>
  getOrCreate(known, board.spec, () => deriveTransfers(board, initialView(board))) ??
  deriveTransfers(board, mountedView(board));

/** What the scenario says goes before what the root's files do. */
export const sysupdateSettingsOf = (board: Board): SysupdateSettings => ({
  ...transfersOf(board)?.files?.settings,
  ...board.spec.systemdBoot.sysupdate,
});
