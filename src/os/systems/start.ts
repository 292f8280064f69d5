// What becomes of a kernel once it runs.
import type { Assumption } from '../../base/assumption.js';
import type { StartedKernel } from '../../firmware/boot-services.js';
import { findSection } from '../../formats/pe.js';
import type { Linux } from '../linux/linux.js';
import { panicTimeout } from './command-line.js';
import type { KernelIdentity, KnownSystems } from './known-systems.js';
import type { UnidentifiedRoot } from './root-assumptions.js';
import { type RootFiles, rootFiles } from './root-files.js';
import { initrdFiles, joinInitrds, requestInInitramfs } from './root-request.js';
import { panic, type RootChoice, RootSearch } from './root-selection.js';
import { FACTORY, type System } from './system.js';

export type SystemEvent =
  | ({ readonly type: 'root-unidentified' } & UnidentifiedRoot)
  | ({ readonly type: 'assumption' } & Assumption)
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
  knownSystems: KnownSystems,
  kernels: readonly string[],
  roots: readonly string[],
): { name: string; mismatch: boolean } {
  const common = kernels.find((name) => roots.includes(name));
  const rootOnly = roots.find((name) => !knownSystems.brings(name, 'kernel'));
  const kernelOnly = kernels.find((name) => !knownSystems.brings(name, 'root'));
  const name = common ?? rootOnly ?? kernelOnly;
  return { name: name ?? kernels[0] ?? FACTORY, mismatch: name === undefined && roots.length > 0 };
}

/** An initrd that is a file of its own may be missing or half written, unlike one that is part of the kernel's image. */
function findRoot(
  linux: Linux,
  knownSystems: KnownSystems,
  { image, commandLine, initrdData }: StartedKernel,
  identity: KernelIdentity,
  assume: (assumption: Assumption) => void,
): RootChoice {
  const { place } = image.volume;
  const embedded = findSection(image.pe, '.initrd');
  const files = embedded || identity.generated ? [] : initrdFiles(commandLine, place);
  for (const { path, data } of files) {
    if (!data && !initrdData)
      return { kind: 'failed', ends: 'error', reason: `its initrd ${path} is missing`, after: 0 };
    if (data && !knownSystems.knowsFile(place, data) && requestInInitramfs(data) instanceof Error)
      return panic(`its initrd ${path} is half written or damaged`);
  }
  const initramfs = identity.generated ? undefined : (initrdData ?? embedded ?? joinInitrds(files));
  return new RootSearch(linux, knownSystems, { identity, commandLine, initramfs, home: place.disk }, assume).select();
}

export function startSystem(
  linux: Linux,
  knownSystems: KnownSystems,
  kernel: StartedKernel,
  emit: (event: SystemEvent) => void,
): StartedSystem {
  const kernelIdentity = knownSystems.identifyKernel(kernel.image);
  const { owners } = kernelIdentity;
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
  const root = findRoot(linux, knownSystems, kernel, kernelIdentity, (made) => emit({ type: 'assumption', ...made }));
  const identity = root.kind === 'mounted' ? root.identity : undefined;
  const { name, mismatch } = pair(knownSystems, owners, identity?.owners ?? []);
  const rootOwner = identity?.owners.includes(name) ? name : identity?.owners[0];
  if (root.kind === 'unidentified') emit({ type: 'root-unidentified', ...root.assumption });
  if (root.kind === 'mounted' && mismatch) {
    emit({ type: 'root-mismatch', kernel: name, root: rootOwner ?? '', partition: linux.nameOf(root.place) });
  }

  const system = knownSystems.get(name);
  const failure = root.kind === 'failed' && system.boot === 'ok' ? root : undefined;
  const ends = failure?.ends ?? system.boot;
  emit({ type: 'system-started', system: name, ends, reason: failure?.reason ?? null });
  return {
    system,
    rootOwner,
    osRelease: identity?.osRelease,
    root: root.kind === 'mounted' && identity?.osRelease ? rootFiles(linux, root.place, identity.generated) : undefined,
    ends,
    after: failure?.after ?? (ends === 'ok' ? system.bootTime : 0),
    panicTimeout: ends === 'panic' ? panicTimeout(kernel.commandLine) : undefined,
  };
}
