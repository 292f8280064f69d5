// Finds the envs as the loader does, and checks them.
import type { Board } from '../../board/board.js';
import type { InspectionFinding } from '../../board/inspection-finding.js';
import { type Boot, lastEventOf } from '../../board/timeline.js';
import { readEnvFile, summariseEnv } from '../../bootloader/config-partition.js';
import { findConfigPartitions, orderVolumes } from '../../bootloader/loader.js';
import { DEFAULT_LOADER, type LoaderVersion, loaderTraits } from '../../bootloader/versions.js';
import { connectVolumes } from '../../firmware/volume.js';
import { checkEnvs } from './env-checks.js';

export function checkAsLoader(board: Board, boot: Boot): InspectionFinding[] {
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
    env: summariseEnv(volume.ref, readEnvFile(volume.fat, file, build.userSize)),
  }));
  return [...checkEnvs({ board, volumes, own }, configs)];
}
