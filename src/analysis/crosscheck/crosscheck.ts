// Repeats one boot on QEMU and compares it with ours, byte for byte where the envs are concerned.
import { join } from 'node:path';
import { Bytes } from '../../base/bytes.js';
import { digest } from '../../base/checksums.js';
import type { Board, BoardSpec } from '../../board/board.js';
import { envAt } from '../../board/observe.js';
import { type Boot, bootedEnv, lastEventOf } from '../../board/timeline.js';
import { describeEnvState } from '../../bootloader/config-partition.js';
import { recognise } from '../../bootloader/recognise.js';
import { Device } from '../../device/device.js';
import { FatVolume } from '../../disk/fat/volume.js';
import { openFile, replaceFile, withTemporaryFolder } from '../../disk/host-files.js';
import { readKernelMark } from '../../os/systems/generated.js';
import { type RealBoot, readConsole, timeLeft } from './console.js';
import { specOfMoment } from './power-ons.js';
import { installRealLoader, ovmfVariables } from './prepare.js';
import { type QemuResult, runQemu } from './qemu.js';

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

/** Leaves the board's disks as QEMU left them. */
function bootForReal(board: Board, seconds: number): Promise<QemuResult> {
  return withTemporaryFolder(async (folder) => {
    const { settings } = board;
    const disks = board.disks.map((disk, index) => {
      const path = join(folder, `disk${index}.img`);
      replaceFile(path, disk.contents);
      return { path, disk, sectorSize: disk.sectorSize, readOnly: disk.readOnly || !settings.profile.fatWrites };
    });
    const vars = settings.arch === 'x64' ? join(folder, 'vars.fd') : undefined;
    if (vars) replaceFile(vars, Bytes.of(ovmfVariables(board)));
    const result = await runQemu({ settings, disks, vars, seconds, isOver: timeLeft });
    for (const { path, disk } of disks) disk.contents = openFile(path).slice(0, disk.size);
    return result;
  });
}

/** Pairs of our value and the real one, for all that the console shows. */
function observations({ session }: Board, ours: Boot, real: RealBoot): [string, unknown, unknown][] {
  // Firmware that hangs says nothing until the time limit.
  const outcome = real.outcome === 'unknown' && lastEventOf(ours, 'firmware-stuck') ? 'no-os' : real.outcome;
  const pairs: [string, unknown, unknown][] = [
    ['outcome', ours.outcome, outcome],
    ['watchdog', ours.watchdog, real.watchdog],
  ];
  if (real.status || lastEventOf(ours, 'loader-failed')) pairs.push(['status', ours.status, real.status]);
  if (!session || real.outcome !== 'started') return pairs;
  const { image, loadOptions, commandLine } = session.kernel;
  // A generated unified image is our probe with no real stub in front, so it prints what the loader gave it.
  const printed = readKernelMark(image.pe) && recognise(image.pe).kind === 'ebg-stub' ? loadOptions : commandLine;
  return [
    ...pairs,
    ['kernel', bootedEnv(ours)?.kernel, real.kernelFile],
    ["kernel's partition", image.volume.partitionGuid, real.partitionGuid],
    ["loader's arguments", loadOptions, real.probeArgs === undefined ? real.loaderArgs : undefined],
    ["kernel's arguments", printed, real.probeArgs],
  ];
}

/** `moment` must have disks of its own. `next` is the device as our boot leaves it. */
export async function crosscheckBoot(
  moment: BoardSpec,
  { loaderFile, seconds }: CrosscheckOptions,
): Promise<{ comparison: Comparison; next: BoardSpec }> {
  const device = new Device(moment);
  const { board } = device;
  installRealLoader(board, loaderFile);
  const rewind = board.snapshot();
  const result = await bootForReal(board, seconds);
  const real = readConsole(result);
  const realEnvs = envDigests(board);

  rewind();
  const ours = device.bootOnce();
  const ourEnvs = envDigests(board);
  const envs = [...new Set([...ourEnvs.keys(), ...realEnvs.keys()])].map((name): [string, unknown, unknown] => [
    name,
    ourEnvs.get(name),
    realEnvs.get(name) ?? null,
  ]);
  const pairs = [...observations(board, ours, real), ...envs].filter(([, , theirs]) => theirs !== undefined);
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
  return { comparison, next: specOfMoment(board) };
}
