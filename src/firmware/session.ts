import type { BootServices, Execute, Exit } from './boot-services.js';
import type { Emit } from './events.js';
import { type LoadedImage, loadImage } from './load-image.js';
import type { Platform } from './platform.js';
import { isRefusal, type Refusal, type Status } from './status.js';
import { BOOT_AND_RUNTIME } from './variables.js';
import type { Volume } from './volume.js';

/** UEFI 2.10 section 3.1.2: armed before a boot image starts, and stopped by ExitBootServices. */
const BOOT_WATCHDOG_SECONDS = 300;
const DEEPEST_CHAIN = 16;

export class WatchdogExpired extends Error {
  constructor(readonly which: 'watchdog' | 'boot-watchdog') {
    super(which);
  }
}

/** The firmware between one reset and the next. Times are in seconds since that reset. */
export class Session implements BootServices {
  readonly arch;
  readonly secureBoot;
  readonly compatible;
  readonly nullReadsAsZeros;
  volumes: readonly Volume[] = [];
  elapsed = 0;
  watchdog: { readonly seconds: number; readonly expires: number } | undefined;
  bootWatchdogExpires = Number.POSITIVE_INFINITY;
  private depth = 0;

  constructor(
    readonly platform: Platform,
    private readonly bootNumber: number,
    private readonly execute: Execute,
    readonly emit: Emit,
  ) {
    ({ arch: this.arch, secureBoot: this.secureBoot, compatible: this.compatible } = platform.settings);
    this.nullReadsAsZeros = platform.settings.profile.family === 'edk2';
  }

  loadImage(volume: Volume, path: string, bootPolicy: boolean): LoadedImage | Refusal {
    const { flakyLoads } = this.platform.settings.profile;
    const flaky = bootPolicy && flakyLoads > 0 && this.bootNumber % flakyLoads === 0;
    const image: LoadedImage | Refusal = flaky
      ? { status: 'EFI_NOT_FOUND', reason: 'this firmware now and then fails to find a file that is there' }
      : loadImage(this.platform, volume, path);
    if (isRefusal(image)) this.emit({ type: 'load-failed', volume: volume.ref, path, ...image });
    return image;
  }

  startImage(image: LoadedImage, loadOptions: string, viaDefaultPath = false): Exit {
    if (image.flaw) {
      const crashes = image.flaw.kind === 'cut-short';
      this.emit({
        type: 'start-failed',
        path: image.path,
        status: crashes ? null : 'EFI_UNSUPPORTED',
        reason: image.flaw.reason,
      });
      return crashes ? { kind: 'reset', cause: 'crash' } : { kind: 'returned', status: 'EFI_UNSUPPORTED' };
    }
    if (this.depth >= DEEPEST_CHAIN) {
      this.emit({ type: 'firmware-stuck', reason: 'the loader starts itself again and again' });
      return { kind: 'hung' };
    }
    this.depth++;
    const exit = this.execute(image, loadOptions, this, viaDefaultPath);
    this.depth--;
    return exit;
  }

  /** Starts an image as the boot manager does, under the boot watchdog. */
  startBootImage(image: LoadedImage, loadOptions: string, viaDefaultPath: boolean): Exit {
    this.bootWatchdogExpires = this.elapsed + BOOT_WATCHDOG_SECONDS;
    const exit = this.startImage(image, loadOptions, viaDefaultPath);
    if (exit.kind !== 'hung') this.bootWatchdogExpires = Number.POSITIVE_INFINITY;
    if (exit.kind === 'returned') this.emit({ type: 'image-returned', status: exit.status });
    return exit;
  }

  getVariable(name: string, guid: string): Buffer | undefined {
    return this.platform.variables.get(name, guid);
  }

  setVolatileVariable(name: string, guid: string, data: Buffer): Status {
    if (!this.platform.settings.profile.setsVariables) return 'EFI_UNSUPPORTED';
    if (data.length === 0 && !this.getVariable(name, guid)) return 'EFI_NOT_FOUND';
    this.platform.variables.set(name, data, guid, BOOT_AND_RUNTIME);
    return 'EFI_SUCCESS';
  }

  armWatchdog(seconds: number): boolean {
    if (this.platform.settings.watchdogDevice) this.watchdog = { seconds, expires: this.elapsed + seconds };
    return this.platform.settings.watchdogDevice;
  }

  stall(seconds: number): void {
    const until = this.elapsed + seconds;
    if (this.watchdog && this.platform.settings.profile.feedsWatchdog) {
      this.watchdog = { ...this.watchdog, expires: until + this.watchdog.seconds };
    }
    const expires = Math.min(this.watchdog?.expires ?? Number.POSITIVE_INFINITY, this.bootWatchdogExpires);
    this.elapsed = Math.min(until, expires);
    if (expires < until) throw new WatchdogExpired(expires === this.bootWatchdogExpires ? 'boot-watchdog' : 'watchdog');
  }
}
