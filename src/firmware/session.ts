import type { Bytes } from '../base/bytes.js';
import type { Variable } from '../formats/variable-store.js';
import type { BootServices, DeviceTree, Execute, Exit } from './boot-services.js';
import type { Emit } from './events.js';
import { checkImage, type LoadedImage, loadImage } from './load-image.js';
import type { Platform } from './platform.js';
import { isRefusal, type Refusal, type Status } from './status.js';
import { fixUpTree } from './tree-fixups.js';
import { BOOT_TO_FW_UI, indicate, setVariable } from './variable-services.js';
import { BOOT_AND_RUNTIME, BOOTSERVICE_ACCESS } from './variables.js';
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
export class FirmwareSession implements BootServices {
  readonly arch;
  readonly secureBoot;
  readonly nullReadsAsZeros;
  readonly fixesUpDeviceTrees;
  initrd: Bytes | undefined;
  deviceTree: DeviceTree | undefined;
  firmwareTree: DeviceTree | undefined;
  volumes: readonly Volume[] = [];
  elapsed = 0;
  watchdog: { readonly seconds: number; readonly expires: number } | undefined;
  bootWatchdogExpires = Number.POSITIVE_INFINITY;
  private depth = 0;

  constructor(
    readonly platform: Platform,
    private readonly bootNumber: number,
    private readonly execute: Execute,
    public emit: Emit,
  ) {
    ({ arch: this.arch, secureBoot: this.secureBoot } = platform.settings);
    this.nullReadsAsZeros = platform.settings.profile.family === 'edk2';
    this.fixesUpDeviceTrees = platform.settings.profile.fixupProtocol;
    const { control } = platform.settings.trees;
    this.offer(control && { source: 'firmware', data: control });
  }

  offer(tree: DeviceTree | undefined): void {
    this.firmwareTree = tree;
    this.deviceTree = tree;
  }

  snapshot(): () => void {
    const memory = { ...this };
    return () => void Object.assign(this, memory, { emit: this.emit });
  }

  loadImage(volume: Volume, path: string, bootPolicy: boolean): LoadedImage | Refusal {
    const { flakyLoads } = this.platform.settings.profile;
    const flaky = bootPolicy && flakyLoads > 0 && this.bootNumber % flakyLoads === 0;
    const image: LoadedImage | Refusal = flaky
      ? { status: 'EFI_NOT_FOUND', reason: 'this firmware now and then fails to find a file that is there' }
      : loadImage(this.platform, volume, path);
    return this.reported(volume, path, image);
  }

  loadImageFrom(volume: Volume, path: string, data: Bytes): LoadedImage | Refusal {
    return this.reported(volume, path, checkImage(this.platform, volume, path, { data, problem: undefined }));
  }

  private reported(volume: Volume, path: string, image: LoadedImage | Refusal): LoadedImage | Refusal {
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
      if (crashes) {
        this.emit({
          type: 'assumption',
          code: 'crash-resets',
          message: `${image.path} is cut short, and is taken to crash and reset the machine; it could also hang.`,
          fix: 'Use Secure Boot, under which U-Boot refuses such an image, or a watchdog that the firmware starts.',
        });
      }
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
    this.setBootWatchdog(BOOT_WATCHDOG_SECONDS);
    const exit = this.startImage(image, loadOptions, viaDefaultPath);
    if (exit.kind !== 'hung') this.setBootWatchdog(0);
    if (exit.kind === 'returned') this.emit({ type: 'image-returned', status: exit.status });
    return exit;
  }

  getVariable(name: string, guid: string): Buffer | undefined {
    return this.platform.variables.get(name, guid);
  }

  findVariable(name: string, guid: string): Variable | undefined {
    return this.platform.variables.find(name, guid);
  }

  listVariables(): Variable[] {
    const { stored, volatile } = this.platform.variables;
    return [...volatile.values(), ...stored.values()].filter(({ attributes }) => attributes & BOOTSERVICE_ACCESS);
  }

  setVariable(name: string, guid: string, attributes: number, data: Buffer): Status {
    return setVariable(this.platform, { name, guid, attributes, data })?.status ?? 'EFI_SUCCESS';
  }

  setVolatileVariable(name: string, guid: string, data: Buffer): Status {
    return this.setVariable(name, guid, BOOT_AND_RUNTIME, data);
  }

  setBootWatchdog(seconds: number): void {
    this.bootWatchdogExpires = seconds > 0 ? this.elapsed + seconds : Number.POSITIVE_INFINITY;
  }

  resetToSetup(): Exit | undefined {
    const { family, setsVariables } = this.platform.settings.profile;
    if (family !== 'edk2' || !setsVariables) return undefined;
    indicate(this.platform.variables, BOOT_TO_FW_UI);
    return { kind: 'reset', cause: 'loader' };
  }

  fixUpDeviceTree(tree: DeviceTree): DeviceTree | Refusal {
    return this.fixesUpDeviceTrees ? fixUpTree(this.platform, tree, this.emit) : tree;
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
