import { type FatFile, type FatVolume, isDirectory } from '../disk/fat/volume.js';
import type { VolumeRef } from '../firmware/events.js';
import { decodeEnv, Env, envFileSize, ustateName } from './env.js';
import type { EnvProblem, EnvSummary } from './events.js';

export interface EnvOnDisk {
  readonly env: Env;
  readonly problem: EnvProblem | undefined;
}

/** Seen: reading a directory gives the record of its first entry, which starts with its own size, 84. */
const DIRECTORY_AS_PATH = String.fromCharCode(84);

/** Reads an env as the loader does: no more than a build expects, and keeping whatever it got. */
export function readEnvFile(volume: FatVolume, file: FatFile, userSize: number): EnvOnDisk {
  if (isDirectory(file)) return { env: Env.blank(userSize).with({ kernel: DIRECTORY_AS_PATH }), problem: 'empty' };
  const content = volume.read(file, envFileSize(userSize));
  const { env, problem } = decodeEnv(content.data, userSize);
  return { env, problem: problem && content.problem ? `${content.problem}-chain` : problem };
}

export function summariseEnv(volume: VolumeRef, { env, problem }: EnvOnDisk): EnvSummary {
  const { revision, inProgress, kernel, args, watchdog } = env;
  return {
    volume,
    problem: problem ?? null,
    revision,
    ustate: ustateName(env.ustate),
    inProgress,
    kernel,
    args,
    watchdog,
  };
}

export const ENV_PROBLEMS = {
  empty: 'is empty',
  short: 'is cut short',
  'bad-crc': 'has a bad CRC',
  'broken-chain': 'has a broken cluster chain',
  'cyclic-chain': 'has a cyclic cluster chain',
} as const;

export const describeEnvState = ({ problem, revision, ustate, inProgress }: EnvSummary): string =>
  problem ? ENV_PROBLEMS[problem] : `is revision ${revision}, ${ustate}${inProgress ? ', in progress' : ''}`;
