// Compares a device with what a scenario expects of it.

import { isDeepStrictEqual } from 'node:util';
import { parseDuration, SECOND } from '../../base/units.js';
import type { Board } from '../../board/board.js';
import { envAt } from '../../board/observe.js';
import { type Boot, bootedEnv } from '../../board/timeline.js';
import { ustateName } from '../../bootloader/env.js';
import { decodeUserValue, findUserVariable } from '../../bootloader/user-variables.js';
import { splitPath } from '../../disk/fat/volume.js';
import { lastCapsuleResult } from '../../firmware/capsules.js';
import { readEsrt } from '../../firmware/firmware-management.js';
import { splitDevicePath } from '../../os/linux/devices.js';
import { CommandFailure, fromEightBit, toEightBit } from '../../os/tools/command.js';
import { schemeOf } from '../../schemes/index.js';
import { ustateNumber } from '../assembly/contents.js';
import { checkTree } from '../assembly/device-trees.js';
import { compareEntries } from '../assembly/systemd-boot.js';
import type { Expectation } from '../schema/expectation.js';
import type { Simulation } from './simulation.js';

export interface Mismatch {
  /** Dotted, such as `env.BOOT1.ustate`. */
  readonly key: string;
  readonly expected: unknown;
  readonly actual: unknown;
}

type Check = (key: string, expected: unknown, actual: unknown, holds?: boolean) => void;

const secondsOf = (watchdog: string | number | false | null): number =>
  !watchdog || watchdog === 'off' ? 0 : parseDuration(watchdog) / SECOND;

/** Anywhere in the output, but not as part of a longer word: `REVISION=3` is not in `REVISION=30`. */
function containsText(output: string, wanted: string): boolean {
  if (wanted === '') return output === '';
  const joins = (a: string | undefined, b: string | undefined): boolean => /^\w\w$/.test(`${a ?? ''}${b ?? ''}`);
  for (let at = output.indexOf(wanted); at >= 0; at = output.indexOf(wanted, at + 1)) {
    if (!joins(output[at - 1], wanted[0]) && !joins(wanted.at(-1), output[at + wanted.length])) return true;
  }
  return false;
}

/** As the env names it, as `LABEL/path`, or as the path alone. */
function checkKernel(expected: Exclude<Expectation['kernel'], undefined>, boot: Boot | undefined, check: Check): void {
  const kernel = boot?.kernel;
  if (!kernel || expected === null) {
    check('kernel', expected, kernel);
    return;
  }
  if (typeof expected === 'object') {
    for (const [key, value] of Object.entries(expected))
      check(`kernel.${key}`, value, kernel[key as keyof typeof kernel]);
    return;
  }
  const located = [kernel.label, ...splitPath(kernel.path)].join('/');
  const inEnv = bootedEnv(boot)?.kernel;
  check('kernel', expected, expected.includes(':') ? inEnv : located, [inEnv, located, kernel.path].includes(expected));
}

/** Runs `look`, and reports a partition that is not there as the actual value. */
function onPartition(key: string, expected: unknown, check: Check, look: () => void): void {
  try {
    look();
  } catch (error) {
    if (!(error instanceof CommandFailure)) throw error;
    check(key, expected, error.message);
  }
}

function checkEnv(board: Board, label: string, expected: NonNullable<Expectation['env']>[string], check: Check): void {
  const found = envAt(board, board.files.place(label));
  const { user, ustate, 'in-progress': inProgress, watchdog, valid, ...plain } = expected;
  const key = (name: string): string => `env.${label}.${name}`;
  if (valid !== undefined) check(key('valid'), valid, found !== undefined && !found.summary.problem);
  if (!found) {
    if (Object.keys(expected).some((name) => name !== 'valid')) check(`env.${label}`, expected, 'there is no env file');
    return;
  }
  const { env } = found;
  for (const [name, value] of Object.entries(plain)) check(key(name), value, env[name as keyof typeof plain]);
  if (ustate !== undefined)
    check(
      key('ustate'),
      ustate,
      typeof ustate === 'number' ? env.ustate : ustateName(env.ustate),
      ustateNumber(ustate) === env.ustate,
    );
  if (inProgress !== undefined)
    check(key('in-progress'), inProgress, typeof inProgress === 'number' ? env.inProgress : env.inProgress !== 0);
  if (watchdog !== undefined) check(key('watchdog'), watchdog, env.watchdog, secondsOf(watchdog) === env.watchdog);
  for (const [name, value] of Object.entries(user ?? {})) {
    const record = findUserVariable(env.user, toEightBit(name));
    check(
      key(`user.${name}`),
      value === null ? null : String(value),
      record ? fromEightBit(String(decodeUserValue(record))) : null,
    );
  }
}

export function findMismatches({ device, lastCommand }: Simulation, expected: Expectation): Mismatch[] {
  const mismatches: Mismatch[] = [];
  const check: Check = (key, wanted, actual, holds = isDeepStrictEqual(wanted, actual ?? null)) => {
    if (!holds) mismatches.push({ key, expected: wanted, actual: actual ?? null });
  };
  const { board, state } = device;
  const { capsules } = board.settings;
  const boot = state === 'off' ? undefined : device.lastBoot;
  const simple: { [Key in keyof Expectation]?: () => unknown } = {
    state: () => state,
    system: () => boot?.system,
    root: () => boot?.root,
    history: () => device.boots.flatMap(({ system }) => system ?? []),
    args: () => boot?.args,
    status: () => boot?.status,
    engine: () => boot?.engine,
    'device-tree': () => boot?.deviceTree,
    'last-reset': () => device.lastReset,
    boots: () => device.lastBoot?.number ?? 0,
    'update-state': () => schemeOf(board).readState(board),
    'firmware-version': () => capsules && readEsrt(board, capsules).version,
    capsule: () => lastCapsuleResult(board.variables)?.status,
    exit: () => lastCommand?.exit,
  };
  for (const [key, actual] of Object.entries(simple))
    if (key in expected) check(key, expected[key as keyof Expectation], actual());

  const { kernel, watchdog } = expected;
  if (kernel !== undefined) checkKernel(kernel, boot, check);
  if (watchdog !== undefined)
    check('watchdog', watchdog, boot?.watchdog ?? 'off', secondsOf(watchdog) === (boot?.watchdog ?? 0));
  for (const stream of ['stdout', 'stderr', 'console'] as const) {
    const wanted = expected[stream];
    const output =
      stream === 'console'
        ? (boot?.console ?? undefined)
        : wanted === undefined
          ? undefined
          : lastCommand?.[stream].toString();
    if (wanted !== undefined) check(stream, wanted, output, output !== undefined && containsText(output, wanted));
  }
  for (const [label, env] of Object.entries(expected.env ?? {}))
    onPartition(`env.${label}`, env, check, () => checkEnv(board, label, env, check));
  for (const [devicePath, exists] of Object.entries(expected.files ?? {})) {
    const { partition, path } = splitDevicePath(devicePath);
    const key = `files.${devicePath}`;
    onPartition(key, exists, check, () =>
      check(key, exists, board.linux.volume(board.files.place(partition))?.find(splitPath(path)) !== undefined),
    );
  }
  if (expected.tree) checkTree(expected.tree, boot && board.session?.kernel, check);
  compareEntries(board, boot, expected, check);
  return mismatches;
}
