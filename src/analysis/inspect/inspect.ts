// The disks as the loader sees them, and what is wrong with them.
import { NotModelledError } from '../../base/errors.js';
import { readEnvFile, summarise } from '../../bootloader/config-partition.js';
import type { EnvSummary } from '../../bootloader/events.js';
import { findConfigPartitions, orderVolumes } from '../../bootloader/loader.js';
import { DEFAULT_LOADER, type LoaderVersion, loaderTraits } from '../../bootloader/versions.js';
import type { BoardSpec } from '../../device/board.js';
import { Device } from '../../device/device.js';
import { type DiskLayout, envsOf, layoutOf } from '../../device/observe.js';
import { type Boot, lastEventOf } from '../../device/timeline.js';
import { connectVolumes } from '../../firmware/volume.js';
import { checkLoader, checkTable, checkVolume } from './disk-checks.js';
import { checkEnvs } from './env-checks.js';
import { error, type InspectionFinding } from './finding.js';

export interface Inspection {
  readonly findings: readonly InspectionFinding[];
  readonly disks: readonly DiskLayout[];
  readonly envs: readonly EnvSummary[];
  /** The next boot, and the one after it if nobody confirms. Null where the bootloader is not modelled. */
  readonly next: Boot | null;
  readonly ifThatFails: Boot | null;
}

const SEVERITIES = ['error', 'warning', 'info'];

function checkAsLoader({ board }: Device, boot: Boot): InspectionFinding[] {
  const started = boot.events.find((event) => event.type === 'loader-started');
  // A kernel that the firmware starts by itself needs no envs, and firmware that hangs reads none.
  if ((!started && boot.kernel) || lastEventOf(boot, 'firmware-stuck')) return [];
  const all = connectVolumes(board, () => {});
  for (const { fat } of all) fat.onCyclicDirectory = undefined;
  const own =
    all.find(({ ref }) => ref.disk === started?.volume.disk && ref.partition === started.volume.partition) ?? all[0];
  if (!own) return [];
  const { build } = board.spec.loader;
  const volumes = orderVolumes(all, own, loaderTraits((started?.version ?? DEFAULT_LOADER) as LoaderVersion));
  const configs = findConfigPartitions(volumes, own, build, () => {}).map(({ volume, file }) => ({
    volume,
    env: summarise(volume.ref, readEnvFile(volume.fat, file, build.userSize)),
  }));
  return [...checkEnvs({ board, volumes, own }, configs)];
}

export function inspect(spec: BoardSpec): Inspection {
  const device = new Device(spec);
  const { board } = device;
  const rewind = board.snapshot();
  const disks = board.disks.map(layoutOf);
  const envs = envsOf(board);
  const findings = [
    ...board.disks.flatMap((disk) => [...checkTable(disk)]),
    ...board.linux.places().flatMap((place) => [...checkVolume(board, place)]),
  ];
  let next: Boot | null = null;
  let ifThatFails: Boot | null = null;
  try {
    next = device.bootOnce();
    ifThatFails = device.bootOnce();
    rewind();
    findings.push(...checkLoader(board, next), ...checkAsLoader(device, next));
    if (!next.kernel && !ifThatFails.kernel && !findings.some(({ severity }) => severity === 'error')) {
      findings.push(
        error(
          'nothing-boots',
          `No kernel starts${next.status ? ` (${next.status})` : ''}.`,
          'Run `ebgsim boot` to see each step.',
        ),
      );
    }
  } catch (problem) {
    if (!(problem instanceof NotModelledError)) throw problem;
    findings.push(
      error(
        'not-modelled',
        `${problem.message}.`,
        'Only EFI Boot Guard, and kernels that the firmware starts itself, can be simulated.',
      ),
    );
  }
  findings.sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));
  return { findings, disks, envs, next, ifThatFails };
}
