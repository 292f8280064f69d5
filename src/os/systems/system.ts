import type { Bytes } from '../../base/bytes.js';
import { MIB, SECOND } from '../../base/units.js';
import type { Bundle } from '../swupdate/bundle.js';
import type { UpdateOptions } from '../swupdate/device-facts.js';

/** The system that is on the disk at the start. */
export const FACTORY = 'factory';
export const DEFAULT_BOOT_TIME = 10 * SECOND;

/** A kernel and its root, and how they behave once started. Times are in milliseconds. */
export interface System {
  readonly name: string;
  /** `error` returns to the firmware; `hang-early` hangs before it leaves boot services. */
  readonly boot: 'ok' | 'hang' | 'panic' | 'error' | 'hang-early';
  /** Undefined is the default, or less where the watchdog would not wait that long. */
  readonly bootTime: number | undefined;
  /** How long after it is up it runs `bg_setenv -c`, if it does. */
  readonly confirmAfter: number | undefined;
  readonly feedsWatchdog: 'init' | 'kernel' | 'never' | 'wrong';
  /** The user's own files. What is not given is generated. */
  readonly kernel?: Bytes | undefined;
  readonly bundle?: Bundle | undefined;
  /** How SWUpdate is told to install that bundle. */
  readonly swupdate?: UpdateOptions | undefined;
  /** The IMAGE_UUID of its root. */
  readonly uuid?: string | undefined;
  /** Added to a generated system's command line. */
  readonly args: string;
  readonly rootSize: number | 'full';
  readonly kernelSize: number;
  /** The name of the test key that signs a generated kernel. */
  readonly signer: string | undefined;
}

export const healthySystem = (name: string, signer: string | undefined): System => ({
  name,
  boot: 'ok',
  bootTime: undefined,
  confirmAfter: undefined,
  feedsWatchdog: 'init',
  args: '',
  rootSize: MIB,
  kernelSize: 0,
  signer,
});
