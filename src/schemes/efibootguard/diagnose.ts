// What most likely happened to a device, from the traces on its disks.
import type { Board } from '../../board/board.js';
import { envsOf } from '../../board/observe.js';
import { ENV_PROBLEMS } from '../../bootloader/config-partition.js';
import type { EnvSummary } from '../../bootloader/events.js';
import { parseKernelPath } from '../../bootloader/kernel-path.js';
import { readGeometry } from '../../disk/fat/geometry.js';
import { asPe } from '../../firmware/load-image.js';

function tellFromEnv({ volume: { label }, problem, revision, ustate, inProgress }: EnvSummary): string | undefined {
  if (problem === 'bad-crc')
    return `The env in ${label} has a bad CRC: the power was most likely cut while it was being written, or the medium is worn.`;
  if (problem)
    return `The env in ${label} ${ENV_PROBLEMS[problem]}: the power was most likely cut while it was being written.`;
  if (inProgress) return `An install was interrupted: the env in ${label} is still marked as in progress.`;
  if (ustate === 'FAILED') return `A trial was rolled back: the update in ${label} was never confirmed.`;
  if (ustate === 'TESTING')
    return `The update in ${label} was on trial and is not confirmed, so the next boot rolls it back.`;
  if (ustate === 'INSTALLED') return `An update was installed in ${label}, and has not been booted yet.`;
  return revision === 0 && ustate === 'OK'
    ? `A trial was rolled back, and that was acknowledged: the env in ${label} has revision 0.`
    : undefined;
}

/** SWUpdate stores the env last, so an install that is cut leaves its marks only in the slot. */
function findHalfWritten(board: Board, envs: readonly EnvSummary[]): string | undefined {
  const { linux, spec } = board;
  const places = linux.places();
  const roots = places.filter(({ region }) => !readGeometry(region));
  const root = roots.find((place) => spec.knownSystems?.identifyRoot(place).state === 'damaged');
  if (root) return `the root in ${linux.nameOf(root)}`;
  for (const { kernel } of envs) {
    const wanted = parseKernelPath(kernel);
    const place = wanted && places.find((candidate) => linux.namesOf(candidate).includes(wanted.label));
    const file = place && linux.volume(place)?.readPath(wanted.path);
    if (file && !asPe(file) && /^(MZ)?$/.test(file.slice(0, 2).read().toString('latin1')))
      return `the kernel ${kernel}`;
  }
  return undefined;
}

export function diagnose(board: Board): string | undefined {
  const envs = envsOf(board);
  const halfWritten = findHalfWritten(board, envs);
  const traces = [
    ...envs.flatMap((env) => tellFromEnv(env) ?? []),
    ...(halfWritten ? [`An install was most likely interrupted: ${halfWritten} is half written.`] : []),
  ];
  return traces.join(' ') || (envs.length > 0 ? 'Nothing points to an unfinished or failed update.' : undefined);
}
