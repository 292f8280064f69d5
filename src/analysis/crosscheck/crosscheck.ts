// Repeats one boot on QEMU and compares it with ours, byte for byte where envs are concerned.

import { join } from 'node:path';
import { Bytes } from '../../base/bytes.js';
import { digest } from '../../base/checksums.js';
import { parseInput } from '../../base/errors.js';
import { fromUtf16, unique } from '../../base/text.js';
import type { Board, BoardSpec } from '../../board/board.js';
import { envAt } from '../../board/observe.js';
import { type Boot, bootedEnv, lastEventOf } from '../../board/timeline.js';
import { describeEnvState } from '../../bootloader/config-partition.js';
import { PART_UUID_VARIABLE } from '../../bootloader/loader-interface.js';
import { recognise } from '../../bootloader/recognise.js';
import { Device } from '../../device/device.js';
import { FatVolume, isDirectory, splitPath } from '../../disk/fat/volume.js';
import { openFile, readSmallFile, replaceFile, withTemporaryFolder } from '../../disk/host-files.js';
import { parseVariableStore, type Variable } from '../../formats/variable-store.js';
import { readKernelMark } from '../../os/systems/generated.js';
import { kernelFileOf, type RealBoot, readConsole, timeLeft } from './console.js';
import { specOfMoment } from './power-ons.js';
import { installRealLoader, ovmfVariables } from './prepare.js';
import { type QemuResult, runQemu } from './qemu.js';

const ENTRY_FOLDERS = ['loader/entries', 'EFI/Linux'];
const STANDSTILLS = ['firmware-stuck', 'program-stopped'];

export interface CrosscheckOptions {
  readonly loaderFile: string | undefined;
  readonly seconds: number;
}

export interface Difference {
  readonly what: string;
  readonly ours: unknown;
  readonly real: unknown;
}

export interface Comparison {
  readonly agrees: boolean;
  readonly compared: readonly string[];
  readonly differences: readonly Difference[];
  readonly ours: Boot;
  readonly real: RealBoot;
  readonly console: string;
}

function envDigests(board: Board): Map<string, string> {
  const digests = new Map<string, string>();
  for (const place of board.linux.places()) {
    const { summary } = envAt(board, place) ?? {};
    const file = FatVolume.open(place.region)?.readPath(board.spec.loader.build.envFile);
    if (!summary || !file) continue;
    const state = describeEnvState(summary).replace(/^is /, '');
    digests.set(
      `env on disk ${place.disk.index}, partition ${place.partition?.number ?? 0}`,
      `${state}; sha256 ${digest('sha256', file).toString('hex').slice(0, 16)}`,
    );
  }
  return digests;
}

/** A loader that counts boots does so by renaming files. */
function entryNames(board: Board): Map<string, string> {
  const names = new Map<string, string>();
  for (const { disk, partition, region } of board.linux.places()) {
    const volume = FatVolume.open(region);
    for (const path of ENTRY_FOLDERS) {
      const folder = volume?.find(splitPath(path));
      if (!volume || !folder || !isDirectory(folder)) continue;
      const listed = volume.list(folder.entry.cluster).map(({ entry }) => entry.name);
      names.set(`${path} on disk ${disk.index}, partition ${partition?.number ?? 0}`, listed.sort().join(', '));
    }
  }
  return names;
}

const loaderVariables = (all: Iterable<Variable>): [string, string][] =>
  [...all].flatMap(({ name, guid, data }) =>
    guid === PART_UUID_VARIABLE[1] ? [[`variable ${name}`, fromUtf16(data)]] : [],
  );

/** What a loader may have changed, by name. */
const storedState = (board: Board, variables: Iterable<Variable>): Map<string, string> =>
  new Map([...envDigests(board), ...entryNames(board), ...loaderVariables(variables)]);

/** Leaves the board's disks as QEMU left them. U-Boot's variables cannot be read back. */
function bootForReal(board: Board, seconds: number): Promise<QemuResult & { variables: Variable[] | undefined }> {
  return withTemporaryFolder(async (folder) => {
    const { settings } = board;
    const disks = board.disks.map((disk, index) => {
      const path = join(folder, `disk${index}.img`);
      replaceFile(path, disk.contents);
      return { path, disk, sectorSize: disk.sectorSize, readOnly: disk.readOnly || !settings.profile.fatWrites };
    });
    const vars = settings.arch === 'x64' ? join(folder, 'vars.fd') : undefined;
    if (vars) replaceFile(vars, Bytes.of(ovmfVariables(board)));
    const result = await runQemu({ settings, disks, vars, seconds, stopsInKernel: true, isOver: timeLeft });
    for (const { path, disk } of disks) disk.contents = openFile(path).slice(0, disk.size);
    return { ...result, variables: vars ? parseInput(vars, () => parseVariableStore(readSmallFile(vars))) : undefined };
  });
}

/** Pairs of our value and the real one, for all that the console shows. */
function observations({ session }: Board, ours: Boot, real: RealBoot): [string, unknown, unknown][] {
  // What hangs or waits for a key says nothing until the time limit.
  const stands =
    ours.outcome === 'menu' || (ours.outcome === 'no-os' && ours.events.some(({ type }) => STANDSTILLS.includes(type)));
  const outcome = real.outcome === 'unknown' && stands ? ours.outcome : real.outcome;
  const pairs: [string, unknown, unknown][] = [
    ['outcome', ours.outcome, ours.outcome === 'firmware-menu' && outcome === 'no-os' ? ours.outcome : outcome],
    ['watchdog', ours.watchdog, real.watchdog],
  ];
  if (real.status || lastEventOf(ours, 'loader-failed')) pairs.push(['status', ours.status, real.status]);
  if (!session || real.outcome !== 'started') return pairs;
  const { image, loadOptions, commandLine } = session.kernel;
  // A generated unified image is our probe with no real stub in front, so it prints what the loader gave it.
  const printed = readKernelMark(image.pe) && recognise(image.pe).kind.endsWith('-stub') ? loadOptions : commandLine;
  return [
    ...pairs,
    ['kernel', bootedEnv(ours)?.kernel ?? kernelFileOf(ours.console ?? ''), real.kernelFile],
    ["kernel's partition", image.volume.partitionGuid, real.partitionGuid],
    ["loader's arguments", loadOptions, real.probeArgs === undefined ? real.loaderArgs : undefined],
    ["kernel's arguments", printed, real.probeArgs],
  ];
}

/** `moment` must have disks of its own. `next` is the device as our boot leaves it. */
export async function crosscheckBoot(
  moment: BoardSpec,
  { loaderFile, seconds }: CrosscheckOptions,
): Promise<{ comparison: Comparison; next: BoardSpec; changed: boolean }> {
  const device = new Device(moment);
  const { board } = device;
  installRealLoader(board, loaderFile);
  const rewind = board.snapshot();
  const result = await bootForReal(board, seconds);
  const real = readConsole(result);
  const realState = storedState(board, result.variables ?? []);

  rewind();
  const written = board.log.sectors;
  const ours = device.bootOnce();
  const ourState = storedState(board, result.variables ? board.variables.stored.values() : []);
  const stored = unique([...ourState.keys(), ...realState.keys()]).map((name): [string, unknown, unknown] => [
    name,
    ourState.get(name),
    realState.get(name) ?? null,
  ]);
  const pairs = [...observations(board, ours, real), ...stored].filter(([, , theirs]) => theirs !== undefined);
  const differences = pairs
    .filter(([, mine, theirs]) => mine !== theirs)
    .map(([what, mine, theirs]) => ({ what, ours: mine ?? null, real: theirs }));
  const comparison = {
    agrees: differences.length === 0,
    compared: pairs.map(([what]) => what),
    differences,
    ours,
    real,
    console: result.console,
  };
  return { comparison, next: specOfMoment(board), changed: board.log.sectors > written };
}
