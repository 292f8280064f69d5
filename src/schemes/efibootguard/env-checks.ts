// The envs, each by itself and against each other.
import { LIMITS } from '../../base/limits.js';
import { count } from '../../base/text.js';
import { error, type InspectionFinding, warning } from '../../board/inspection-finding.js';
import { ENV_PROBLEMS } from '../../bootloader/config-partition.js';
import { decodeEnv, envFileSize, USTATE, userSizeOf } from '../../bootloader/env.js';
import type { EnvSummary } from '../../bootloader/events.js';
import { select } from '../../bootloader/selection.js';
import { ATTR_READ_ONLY } from '../../disk/fat/directory.js';
import type { Volume } from '../../firmware/volume.js';
import { readAsTools } from '../../os/libebgenv/env-access.js';
import { whyToolsOverlook } from '../../os/libebgenv/env-files.js';
import { checkKernel, checkWatchdog, type LoaderView } from './kernel-checks.js';

const LARGEST_ENV = 32 << 20;
const REWRITE = 'Write it again with bg_setenv.';

function* checkFile({ board }: LoaderView, volume: Volume, { problem }: EnvSummary): Generator<InspectionFinding> {
  const { envFile, userSize } = board.spec.loader.build;
  const file = volume.open(envFile);
  if (!file) return;
  const name = `${volume.ref.label}/${envFile}`;
  const { data } = volume.fat.read(file, LARGEST_ENV);
  const ownUserSize = userSizeOf(data.size);
  if (problem && ownUserSize >= LIMITS.smallestUserArea && !decodeEnv(data, ownUserSize).problem) {
    const message = `${name} was made for a user area of ${ownUserSize} bytes, and the loader expects ${userSize}, so it counts as invalid.`;
    yield error(
      'env-wrong-size',
      message,
      `Build loader and tools with the same size, or give --user-area ${ownUserSize} if the loader has it.`,
    );
  } else if (problem === 'bad-crc') {
    yield error('bad-crc', `${name} has a bad CRC.`, REWRITE);
  } else if (problem) {
    yield error(
      'env-truncated',
      `${name} ${ENV_PROBLEMS[problem]}: ${data.size} of ${envFileSize(userSize)} bytes can be read.`,
      REWRITE,
    );
  } else if (!readAsTools(data.slice(0, envFileSize(userSize)), board.spec.tools)) {
    yield warning(
      'env-hidden-from-tools',
      `${name} has malformed strings or user variables: the loader uses it, and the tools read it as blank.`,
      REWRITE,
    );
  }
  const { profile } = board.settings;
  const markedReadOnly = profile.family === 'edk2' && file.entry.attributes & ATTR_READ_ONLY;
  if (markedReadOnly || !profile.fatWrites) {
    const message = `The loader cannot write ${name}, so a failed update is never rolled back.`;
    yield (markedReadOnly ? error : warning)(
      'env-not-writable',
      message,
      markedReadOnly ? 'Clear its read-only attribute.' : 'Use firmware that can write to FAT.',
    );
  }
  const overlooked = whyToolsOverlook(volume.place);
  if (overlooked) {
    const message = `The loader reads ${name}, but bg_setenv and SWUpdate do not find it: ${overlooked}.`;
    yield warning(
      'env-hidden-from-tools',
      message,
      'Use 512-byte sectors, the "basic data" type, and no gaps in the partition numbers.',
    );
  }
}

function* checkCount(found: number, expected: number): Generator<InspectionFinding> {
  const counts = `There ${found === 1 ? 'is' : 'are'} ${count(found, 'env')}, and the loader is built for ${expected}`;
  const fix = `Have exactly ${expected} config partitions, or give --config-parts if the loader was built otherwise.`;
  if (found > expected) yield error('too-many-envs', `${counts}, so it exits.`, fix);
  if (found < expected) yield error('too-few-envs', `${counts}, so it never records a trial or a rollback.`, fix);
}

function* checkRanking(view: LoaderView, envs: readonly EnvSummary[]): Generator<InspectionFinding> {
  const ranked = envs.filter(({ problem, revision }) => !problem && revision > 0);
  const twin = ranked.find((env) => ranked.find(({ revision }) => revision === env.revision) !== env);
  if (twin) {
    const message = `Two envs have revision ${twin.revision}. The first wins, and an update then overwrites that one.`;
    yield warning('equal-revisions', message, 'Give them different revisions with bg_setenv -r.');
  }

  const candidates = envs.map((env) => ({
    valid: !env.problem,
    env: { ...env, ustate: env.ustate === 'UNKNOWN' ? 0 : USTATE[env.ustate] },
  }));
  const selection = select(candidates);
  const booted = envs[selection.booted] as EnvSummary;
  if (booted.ustate === 'FAILED' || (selection.rule === 'trial-failed' && selection.booted === selection.newest)) {
    const why = selection.byDefault
      ? 'no other env is usable, and then the first is taken'
      : 'the loader ranks by revision alone';
    yield error(
      'failed-env-boots',
      `The env in ${booted.volume.label} is FAILED and boots all the same: ${why}.`,
      'Give a good env the highest revision.',
    );
  }

  const fallback = ranked
    .filter((env) => env !== booted && env !== envs[selection.newest])
    .sort((a, b) => b.revision - a.revision)[0];
  const onTrial = selection.rule === 'trial';
  for (const env of [booted, ...(fallback ? [fallback] : [])]) {
    const findings = [...checkKernel(view, env), ...checkWatchdog(view, env)];
    yield* findings;
    const fatal = findings.some(
      ({ severity, code }) =>
        (severity === 'error' && code !== 'label-is-prefix') || (onTrial && code === 'root-missing'),
    );
    if (env === fallback && fatal) {
      yield error(
        'fallback-cannot-boot',
        `The fallback, the env in ${env.volume.label}, cannot boot, so a rollback leaves nothing running.`,
        'Mend what is reported for that env.',
      );
    }
  }
  if (onTrial && !fallback) {
    yield error(
      'fallback-cannot-boot',
      `The env in ${booted.volume.label} goes on trial, and no valid env with a revision above 0 is left to fall back to.`,
      'Give another env a good system.',
    );
  }
}

export function* checkEnvs(
  view: LoaderView,
  configs: readonly { volume: Volume; env: EnvSummary }[],
): Generator<InspectionFinding> {
  yield* checkCount(configs.length, view.board.spec.loader.build.configParts);
  for (const { volume, env } of configs) yield* checkFile(view, volume, env);
  if (configs.length > 0)
    yield* checkRanking(
      view,
      configs.map(({ env }) => env),
    );
}
