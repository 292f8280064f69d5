// The disks as the loader sees them, and what is wrong with them.

import { type Assumption, uniqueAssumptions } from '../../base/assumption.js';
import { NotModelledError } from '../../base/errors.js';
import type { BoardSpec } from '../../board/board.js';
import { error, type InspectionFinding } from '../../board/inspection-finding.js';
import { type DiskLayout, envAt, layoutOf, userVariablesOf } from '../../board/observe.js';
import type { Boot } from '../../board/timeline.js';
import { assumptionsOfBoot } from '../../board/timeline.js';
import type { EntrySummary } from '../../bootloader/entry-events.js';
import type { EnvSummary } from '../../bootloader/events.js';
import { Device } from '../../device/device.js';
import { schemeOf } from '../../schemes/index.js';
import { checkLoader, checkTable, checkVolume } from './disk-checks.js';
import { checkTrees } from './tree-checks.js';

export interface Inspection {
  readonly findings: readonly InspectionFinding[];
  readonly assumptions: readonly Assumption[];
  readonly disks: readonly DiskLayout[];
  readonly envs: readonly (EnvSummary & { readonly user: Readonly<Record<string, string | null>> })[];
  readonly entries: readonly EntrySummary[];
  /** What most likely happened to the device. */
  readonly diagnosis: string | null;
  /** The next boot, and the first after its tries if nobody confirms. Null where the bootloader is not modelled. */
  readonly next: Boot | null;
  readonly ifThatFails: Boot | null;
}

const MOST_TRIES = 100;
const SEVERITIES = ['error', 'warning', 'info'];

/** `updates` are the kernels of the bundles that are meant for this device. */
export function inspect(spec: BoardSpec, updates: Parameters<typeof checkTrees>[2] = []): Inspection {
  const device = new Device(spec);
  const { board } = device;
  const rewind = board.snapshot();
  const disks = board.disks.map(layoutOf);
  const envs = board.linux.places().flatMap((place) => {
    const found = envAt(board, place);
    return found ? { ...found.summary, user: userVariablesOf(found.env) } : [];
  });
  const entries = schemeOf(board).entries?.(board) ?? [];
  const diagnosis = schemeOf(board).diagnose?.(board) ?? null;
  const findings = [
    ...board.disks.flatMap((disk) => [...checkTable(disk)]),
    ...board.linux.places().flatMap((place) => [...checkVolume(board, place)]),
  ];
  let next: Boot | null = null;
  let ifThatFails: Boot | null = null;
  try {
    next = device.bootOnce();
    const tries = entries.find(({ path }) => path === next?.entry?.path)?.counter?.left ?? 1;
    ifThatFails = device.bootOnce();
    for (let done = 1; done < Math.min(tries, MOST_TRIES); done++) ifThatFails = device.bootOnce();
    rewind();
    findings.push(
      ...checkLoader(board, next),
      ...schemeOf(board).check(board, next),
      ...checkTrees(board, next, updates),
    );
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
        'EFI Boot Guard, systemd-boot and kernels can be simulated. For another program, try --engine binary.',
      ),
    );
  }
  findings.sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));
  const assumptions = uniqueAssumptions([
    ...spec.assumptions,
    ...[next, ifThatFails].flatMap((boot) => (boot ? assumptionsOfBoot(boot) : [])),
  ]);
  return { findings, assumptions, disks, envs, entries, diagnosis, next, ifThatFails };
}
