import { runBootManager } from './boot-manager.js';
import type { Execute, Exit } from './boot-services.js';
import { processCapsules } from './capsules.js';
import type { Emit } from './events.js';
import { isFirmwareIntact } from './flash.js';
import type { Platform } from './platform.js';
import { FirmwareSession, WatchdogExpired } from './session.js';
import { publishFirmwareState } from './variable-services.js';
import { connectVolumes, EndlessDirectory } from './volume.js';

/** Times are in seconds since the reset. */
export interface FirmwareRun {
  /** Undefined where there was nothing to boot. */
  readonly exit: Exit | undefined;
  readonly elapsed: number;
  /** The timeout that the loader armed. */
  readonly loaderWatchdog: number | undefined;
  /** When each watchdog resets the machine if nothing more feeds it. */
  readonly watchdogExpires: number | undefined;
  readonly bootWatchdogExpires: number | undefined;
}

function boot(session: FirmwareSession): Exit | undefined {
  const { platform, emit } = session;
  if (platform.settings.capsules && !isFirmwareIntact(platform.flash)) {
    emit({ type: 'firmware-stuck', reason: 'its flash holds a half-written image' });
    return undefined;
  }
  try {
    session.volumes = connectVolumes(platform, emit);
    if (processCapsules(platform, session.volumes, emit)) return { kind: 'reset', cause: 'capsule' };
    return runBootManager(session);
  } catch (error) {
    if (error instanceof WatchdogExpired) return { kind: 'reset', cause: error.which };
    if (!(error instanceof EndlessDirectory)) throw error;
    emit({ type: 'firmware-stuck', reason: error.message });
    return { kind: 'hung' };
  }
}

/** From a reset until a kernel runs, the machine resets again, or the firmware gives up. */
export function runFirmware(platform: Platform, bootNumber: number, execute: Execute, emit: Emit): FirmwareRun {
  platform.variables.reset();
  publishFirmwareState(platform);
  const session = new FirmwareSession(platform, bootNumber, execute, emit);
  const { chosenBecause } = platform.settings;
  if (chosenBecause && bootNumber === 1) emit({ type: 'firmware-chosen', message: chosenBecause });
  const exit = boot(session);
  const { elapsed, watchdog, bootWatchdogExpires } = session;
  const { feedsWatchdog, ownWatchdog } = platform.settings.profile;
  const firmwareRuns = exit === undefined || exit.kind === 'menu';
  const expiries = [
    watchdog && !(firmwareRuns && feedsWatchdog) ? watchdog.expires : Number.POSITIVE_INFINITY,
    ownWatchdog > 0 && !firmwareRuns ? elapsed + ownWatchdog : Number.POSITIVE_INFINITY,
  ];
  const finite = (time: number): number | undefined => (Number.isFinite(time) ? time : undefined);
  return {
    exit,
    elapsed,
    loaderWatchdog: watchdog?.seconds,
    watchdogExpires: finite(Math.min(...expiries)),
    bootWatchdogExpires: finite(bootWatchdogExpires),
  };
}
