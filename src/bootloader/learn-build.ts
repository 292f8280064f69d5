// Finds out how a loader was built, by running it on made-up disks and watching what it reads and writes.
import { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { LIMITS } from '../base/limits.js';
import { isX86, type PeImage } from '../formats/pe.js';
import type { Firmware } from '../uefi/firmware-calls.js';
import { answerFrom, canRun, runProgram } from '../uefi/program.js';
import { DEFAULT_USER_SIZE, Env, envFileSize, USTATE, userSizeOf } from './env.js';
import type { Build } from './versions.js';

const USUAL_CONFIG_PARTS = 2;

interface Sighting {
  usesFirmware?: true;
  env?: Pick<Build, 'envFile' | 'userSize'>;
  wrote?: true;
  watchdogDrivers?: true;
  /** Known once it has started the kernel. */
  bootDelay?: number;
}

class Enough {}

/** On each volume every file exists, and any that is read like an env holds an update that waits for its trial. */
function watch(pe: PeImage, volumes: number, watchdog: number): Sighting {
  const seen: Sighting = {};
  // Short device paths, since most of a loader's work is turning them into text.
  const medium = {
    disk: 0,
    sectorSize: 512,
    readOnly: false,
    start: 0,
    sectors: 1,
    partition: 0,
    uuid: '',
    container: 0,
  };
  let stalled = 0;
  const firmware: Partial<Firmware> = {
    describe: () => ({
      ...{ family: 'edk2', nullReadsAsZeros: true, watchdogDevice: true, deviceTreeSize: 0, fixesUpDeviceTrees: false },
      volumes: Array.from({ length: volumes }, () => medium),
      ...{ ownVolume: 0, ownPath: '', loadOptions: '' },
    }),
    describeVolume: () => ({ label: '', clusterSize: 512 }),
    open: (_volume, name) => ({ name, size: envFileSize(DEFAULT_USER_SIZE), attributes: 0 }),
    read(volume, path, position, length) {
      const userSize = userSizeOf(length);
      if (position > 0 || userSize < LIMITS.smallestUserArea || userSize > LIMITS.userAreaMiB << 20)
        return { status: 'EFI_SUCCESS', data: Bytes.zeros(0) };
      seen.env = { envFile: path.replace(/^\\/, ''), userSize };
      const fields = { kernel: 'K', revision: volume + 1, ustate: USTATE.INSTALLED, watchdog };
      return { status: 'EFI_SUCCESS', data: Env.blank(userSize).with(fields).encode() };
    },
    write() {
      seen.wrote = true;
      return 'EFI_SUCCESS';
    },
    flush() {},
    armWatchdog() {
      seen.watchdogDrivers = true;
    },
    stall(seconds) {
      stalled += seconds;
    },
    loadImage: () => ({ id: 0, size: 1 }),
    startImage() {
      seen.bootDelay = stalled;
      throw new Enough();
    },
    getVariable: () => undefined,
    setVariable: () => 'EFI_SUCCESS',
    setBootWatchdog() {},
    remark() {},
  };
  try {
    const { printed } = runProgram(pe, (call, args) => {
      if (call !== 'describe') seen.usesFirmware = true;
      if (!(call in firmware)) throw new Enough();
      return answerFrom(firmware as Firmware, call, args);
    });
    if (printed) seen.usesFirmware = true;
  } catch (error) {
    if (!(error instanceof Enough)) throw error;
  }
  return seen;
}

/** It writes only where it finds as many envs as it is built for, and reads none where it finds more. */
function learn(pe: PeImage): Partial<Build> {
  const watchdog = Number(isX86(pe.arch));
  let configParts = USUAL_CONFIG_PARTS;
  let seen = watch(pe, configParts, watchdog);
  if (!seen.env) seen = watch(pe, --configParts, watchdog);
  if (!seen.env) return {};
  while (!seen.wrote && configParts < LIMITS.configParts) {
    const withMore = watch(pe, configParts + 1, watchdog);
    if (!withMore.env) break;
    seen = withMore;
    configParts++;
  }
  const bootDelay = seen.bootDelay ?? watch(pe, configParts, 0).bootDelay;
  // A loader that stops short on our disks has not shown the rest.
  if (bootDelay === undefined) return { ...seen.env, ...(seen.wrote && { configParts }) };
  return { ...seen.env, configParts, bootDelay, watchdogDrivers: seen.watchdogDrivers ?? false };
}

const builds = new ContentCache<Partial<Build>>();

/** What a real EFI Boot Guard shows of its build options. */
export const learnBuild = (pe: PeImage): Partial<Build> =>
  canRun(pe) ? builds.get(pe.bytes.key, () => learn(pe)) : {};

const users = new ContentCache<boolean>();

/** Whether its code prints anything, or turns to a file, a variable or an image. */
export const usesFirmware = (pe: PeImage): boolean =>
  users.get(pe.bytes.key, () => watch(pe, 1, 0).usesFirmware ?? false);
