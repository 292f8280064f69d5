// What becomes of a kernel once it runs.
import type { StartedKernel } from '../../firmware/boot-services.js';
import type { Linux } from '../linux.js';
import type { Catalogue } from './catalogue.js';
import { panicTimeout } from './command-line.js';
import { type RootFiles, rootFiles } from './root-files.js';
import { type RootChoice, selectRoot } from './root-selection.js';
import { FACTORY, type System } from './system.js';

export type SystemEvent =
  | { readonly type: 'root-unidentified'; readonly reason: string }
  | { readonly type: 'root-mismatch'; readonly kernel: string; readonly root: string; readonly partition: string }
  | {
      readonly type: 'system-started';
      readonly system: string | null;
      readonly ends: StartedSystem['ends'];
      readonly reason: string | null;
    };

export interface StartedSystem {
  /** Undefined where the kernel is damaged. */
  readonly system: System | undefined;
  /** Whose root was mounted. */
  readonly rootOwner: string | undefined;
  readonly osRelease: ReadonlyMap<string, string> | undefined;
  /** The files of its root. Undefined where no root was mounted, or we cannot read it. */
  readonly root: RootFiles | undefined;
  readonly ends: System['boot'];
  /** Milliseconds until it ends so; undefined for a healthy system, which is up in time. */
  readonly after: number | undefined;
  /** Seconds from a panic to the reboot. */
  readonly panicTimeout: number | undefined;
}

/** Kernel and root may each belong to several systems, or come with only one of the two. */
function pair(
  catalogue: Catalogue,
  kernels: readonly string[],
  roots: readonly string[],
): { name: string; mismatch: boolean } {
  const common = kernels.find((name) => roots.includes(name));
  const rootOnly = roots.find((name) => !catalogue.brings(name, 'kernel'));
  const kernelOnly = kernels.find((name) => !catalogue.brings(name, 'root'));
  const name = common ?? rootOnly ?? kernelOnly;
  return { name: name ?? kernels[0] ?? FACTORY, mismatch: name === undefined && roots.length > 0 };
}

export function startSystem(
  linux: Linux,
  catalogue: Catalogue,
  { image, commandLine }: StartedKernel,
  emit: (event: SystemEvent) => void,
): StartedSystem {
  const { owners, generated } = catalogue.identifyKernel(image);
  if (owners.length === 0) {
    emit({ type: 'system-started', system: null, ends: 'hang', reason: 'the kernel is half written or damaged' });
    return {
      system: undefined,
      rootOwner: undefined,
      osRelease: undefined,
      root: undefined,
      ends: 'hang',
      after: 0,
      panicTimeout: undefined,
    };
  }
  const root: RootChoice = selectRoot(linux, catalogue, commandLine, image.volume.place.disk, generated);
  const identity = root.kind === 'mounted' ? root.identity : undefined;
  const { name, mismatch } = pair(catalogue, owners, identity?.owners ?? []);
  const rootOwner = identity?.owners.includes(name) ? name : identity?.owners[0];
  if (root.kind === 'unidentified' && root.reason) emit({ type: 'root-unidentified', reason: root.reason });
  if (root.kind === 'mounted' && mismatch) {
    emit({ type: 'root-mismatch', kernel: name, root: rootOwner ?? '', partition: linux.nameOf(root.place) });
  }

  const system = catalogue.get(name);
  const failure = root.kind === 'panic' && system.boot === 'ok' ? root : undefined;
  const ends = failure ? 'panic' : system.boot;
  emit({ type: 'system-started', system: name, ends, reason: failure?.reason ?? null });
  return {
    system,
    rootOwner,
    osRelease: identity?.osRelease,
    root:
      root.kind === 'mounted' && identity?.osRelease
        ? rootFiles(linux, root.place, identity.osRelease.has('EBGSIM_SYSTEM'))
        : undefined,
    ends,
    after: failure?.after ?? (ends === 'ok' ? system.bootTime : 0),
    panicTimeout: ends === 'panic' ? panicTimeout(commandLine) : undefined,
  };
}
