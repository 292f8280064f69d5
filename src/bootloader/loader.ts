// One run of EFI Boot Guard.
import type { FatFile } from '../disk/fat/volume.js';
import type { BootServices, Exit } from '../firmware/boot-services.js';
import { isRefusal, type Status } from '../firmware/status.js';
import type { Volume } from '../firmware/volume.js';
import { readEnvFile, summariseEnv } from './config-partition.js';
import { Env, envFileSize, USTATE, ustateName } from './env.js';
import type { EmitLoader, LoaderEvent } from './events.js';
import { parseKernelPath, resolveKernelPath } from './kernel-path.js';
import { setPartUuid } from './loader-interface.js';
import { select } from './selection.js';
import type { Build, LoaderTraits } from './versions.js';

const PAUSE_AFTER_ERROR = 3;

const NULL_POINTER: LoaderEvent = {
  type: 'assumption',
  code: 'null-pointer',
  message: 'The loader follows a null pointer, which is taken to do no harm on this board.',
  fix: 'EFI Boot Guard 0.16 to 0.19 do so on a disk without a GPT: use a GPT, or 0.20 or later.',
};

export interface LoaderContext {
  readonly services: BootServices;
  /** The volume that the loader came from. */
  readonly own: Volume;
  readonly traits: LoaderTraits;
  readonly build: Build;
  readonly emit: EmitLoader;
}

interface ConfigPartition {
  readonly volume: Volume;
  readonly file: FatFile;
}

/** Their device paths agree in all but the last node. */
const onSameMedium = ({ devicePath: a }: Volume, { devicePath: b }: Volume): boolean =>
  a.length === b.length && a.every((node, index) => index === a.length - 1 || node === b[index]);

export function orderVolumes(volumes: readonly Volume[], own: Volume, traits: LoaderTraits): readonly Volume[] {
  if (!traits.bootMediumFirst) return volumes;
  return [
    ...volumes.filter((volume) => onSameMedium(volume, own)),
    ...volumes.filter((volume) => !onSameMedium(volume, own)),
  ];
}

export function findConfigPartitions(
  volumes: readonly Volume[],
  own: Volume,
  build: Build,
  emit: EmitLoader,
): ConfigPartition[] {
  const all = volumes.flatMap((volume) => {
    const file = volume.open(build.envFile);
    return file ? [{ volume, file }] : [];
  });
  const local = all.filter(({ volume }) => onSameMedium(volume, own));
  if (local.length === 0) return all;
  for (const part of all) if (!local.includes(part)) emit({ type: 'env-ignored', volume: part.volume.ref });
  return local;
}

/** A failed write is reported, and the boot goes on as if it had worked. */
function store({ build, emit }: LoaderContext, parts: readonly ConfigPartition[], index: number, env: Env): void {
  const ustate = ustateName(env.ustate);
  const part = parts[index];
  if (!part || parts.length !== build.configParts) {
    emit({
      type: 'env-not-written',
      ustate,
      reason: `the loader writes only when it finds exactly ${build.configParts} envs`,
    });
    return;
  }
  const refusal = part.volume.overwrite(part.file, env.encode());
  if (refusal) emit({ type: 'env-not-written', ustate, reason: refusal.reason });
  else emit({ type: 'env-written', volume: part.volume.ref, ustate, revision: env.revision });
}

function chooseEnv(context: LoaderContext, parts: readonly ConfigPartition[]): { env: Env; newestIsTesting: boolean } {
  const { build, emit } = context;
  const stored = parts.map(({ volume, file }) => ({ volume, file, ...readEnvFile(volume.fat, file, build.userSize) }));
  // A file that could not be read whole is passed on before its strings are terminated.
  const buffers = stored.map(({ file, env, problem }) => ({
    valid: !problem,
    env: file.entry.size < envFileSize(build.userSize) || problem === 'broken-chain' ? env : env.terminated(),
  }));
  while (buffers.length < build.configParts) buffers.push({ valid: true, env: Env.blank(build.userSize) });

  const { change, ...selection } = select(buffers);
  emit({ type: 'env-selected', envs: stored.map((item) => summariseEnv(item.volume.ref, item)), ...selection });
  const envs = buffers.map(({ env }, index) => (change && index === selection.newest ? env.with(change) : env));
  const newest = envs[selection.newest] as Env;
  if (change) store(context, parts, selection.newest, newest);
  return { env: envs[selection.booted] as Env, newestIsTesting: newest.ustate === USTATE.TESTING };
}

function armWatchdog({ services, build, emit }: LoaderContext, seconds: number): boolean {
  if (seconds === 0 || (build.watchdogDrivers && services.armWatchdog(seconds))) {
    emit({ type: 'watchdog-set', seconds });
    return true;
  }
  const reason = build.watchdogDrivers
    ? 'the machine has no supported watchdog'
    : 'the loader is built without watchdog drivers';
  emit({ type: 'watchdog-unsupported', seconds, reason });
  return false;
}

function fail({ services, emit }: LoaderContext, status: Status, reason: string, resets = false): Exit {
  emit({ type: 'loader-failed', status, reason, resets });
  services.stall(PAUSE_AFTER_ERROR);
  return resets ? { kind: 'reset', cause: 'loader' } : { kind: 'returned', status };
}

/** Seen with 0.16 and 0.19: without a GPT they set the variable from a null pointer, which on OVMF is an empty string. */
function announcePartition({ services, own, traits, emit }: LoaderContext): Status {
  if (own.partitionGuid) return setPartUuid(services, own.partitionGuid);
  if (traits.survivesPartUuidFailure) return 'EFI_SUCCESS';
  if (services.nullReadsAsZeros) return setPartUuid(services, '');
  emit(NULL_POINTER);
  return 'EFI_SUCCESS';
}

export function runLoader(context: LoaderContext): Exit {
  const { services, own, traits, build, emit } = context;
  const volumes = orderVolumes(services.volumes, own, traits);
  const parts = findConfigPartitions(volumes, own, build, emit);
  if (parts.length !== build.configParts) emit({ type: 'env-count', found: parts.length, expected: build.configParts });
  if (parts.length > build.configParts) return fail(context, 'EFI_ABORTED', 'there are too many config partitions');

  const { env, newestIsTesting } = chooseEnv(context, parts);
  const kernel = env.stringAt('kernel');
  const { volume, path } = resolveKernelPath(kernel, volumes, own);
  const unmatched = path === kernel && parseKernelPath(path);
  if (unmatched) emit({ type: 'label-not-found', label: unmatched.label, kind: unmatched.kind });
  if (!armWatchdog(context, env.watchdog)) return fail(context, 'EFI_UNSUPPORTED', 'the watchdog cannot be armed');

  const image = services.loadImage(volume, path, traits.loadsWithBootPolicy);
  if (isRefusal(image)) {
    return fail(
      context,
      image.status,
      'the kernel cannot be loaded',
      traits.resetsWhenTrialCannotLoad && newestIsTesting,
    );
  }

  const status = traits.setsPartUuid ? announcePartition(context) : 'EFI_SUCCESS';
  if (status !== 'EFI_SUCCESS') {
    const reason = `LoaderDevicePartUUID cannot be set${own.partitionGuid ? '' : ' without a GPT'}`;
    if (!traits.survivesPartUuidFailure) return fail(context, status, reason);
    emit({ type: 'warning', message: 'The firmware refuses to set LoaderDevicePartUUID; the loader goes on.' });
  }
  services.stall(build.bootDelay);
  return services.startImage(image, env.stringAt('args'));
}
