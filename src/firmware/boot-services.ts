import type { Bytes } from '../base/bytes.js';
import type { TreeChange } from '../formats/overlay.js';
import type { Arch } from '../formats/pe.js';
import type { Variable } from '../formats/variable-store.js';
import type { Emit } from './events.js';
import type { LoadedImage } from './load-image.js';
import type { NamedFile, Platform } from './platform.js';
import type { Refusal, Status } from './status.js';
import type { Volume } from './volume.js';

/** A flattened device tree. `source` is `firmware`, the section of a unified image, or the path of a loader's file. */
export interface DeviceTree {
  readonly source: string;
  readonly data: Buffer;
  /** Those that the firmware's script has applied to it. */
  readonly overlays?: readonly (NamedFile & { readonly changes: readonly TreeChange[] })[];
}

export interface StartedKernel {
  readonly image: LoadedImage;
  /** What the image was given, and what the kernel inside it gets. */
  readonly loadOptions: string;
  readonly commandLine: string;
  /** The size of the initrd that a stub hands over. */
  readonly initrd: number | null;
  /** The section that the device tree came from, or `firmware`. */
  readonly deviceTree: string | null;
  /** The two themselves. */
  readonly initrdData?: Bytes | undefined;
  readonly deviceTreeData?: Buffer | undefined;
}

/** How a program ends. */
export type Exit =
  | { readonly kind: 'returned'; readonly status: Status }
  | { readonly kind: 'reset'; readonly cause: 'loader' | 'crash' | 'capsule' | 'watchdog' | 'boot-watchdog' }
  /** It waits for a key for ever, in a menu of its own. */
  | { readonly kind: 'menu' }
  /** It switches the machine off. */
  | { readonly kind: 'off' }
  /** It never returns, and never leaves boot services. */
  | { readonly kind: 'hung' }
  | { readonly kind: 'kernel'; readonly kernel: StartedKernel };

/** All that a UEFI program sees of the machine. */
export interface BootServices {
  readonly platform: Platform;
  /** Seconds since the reset. */
  readonly elapsed: number;
  /** The hardware watchdog, once a loader has armed it. */
  readonly watchdog: { readonly seconds: number; readonly expires: number } | undefined;
  emit: Emit;
  /** Returns the function that brings back the firmware's memory. Disks and variables are the platform's. */
  snapshot(): () => void;
  readonly arch: Arch;
  readonly secureBoot: boolean;
  /** What a program finds behind a null pointer. Otherwise that depends on the board. */
  readonly nullReadsAsZeros: boolean;
  readonly volumes: readonly Volume[];
  loadImage(volume: Volume, path: string, bootPolicy: boolean): LoadedImage | Refusal;
  /** From memory. `volume` and `path` are what the caller says of its origin. */
  loadImageFrom(volume: Volume, path: string, data: Bytes): LoadedImage | Refusal;
  startImage(image: LoadedImage, loadOptions: string): Exit;
  getVariable(name: string, guid: string): Buffer | undefined;
  findVariable(name: string, guid: string): Variable | undefined;
  listVariables(): Variable[];
  /** Empty data, or no attributes, delete. */
  setVariable(name: string, guid: string, attributes: number, data: Buffer): Status;
  setVolatileVariable(name: string, guid: string, data: Buffer): Status;
  /** SetWatchdogTimer. 0 stops it. */
  setBootWatchdog(seconds: number): void;
  /** Asks for the firmware's menu at the next boot, and gives the reset. Undefined where the firmware has no menu. */
  resetToSetup(): Exit | undefined;
  /** What a kernel would get now. A program that sets one puts the earlier value back before it returns. */
  initrd: Bytes | undefined;
  deviceTree: DeviceTree | undefined;
  /** The tree that the firmware itself installed. */
  readonly firmwareTree: DeviceTree | undefined;
  /** Whether there is an EFI_DT_FIXUP_PROTOCOL. */
  readonly fixesUpDeviceTrees: boolean;
  /** A program's own tree after that protocol's fix-ups, or as it is where there is none. This does not install it. */
  fixUpDeviceTree(tree: DeviceTree): DeviceTree | Refusal;
  /** False where there is no supported device. */
  armWatchdog(seconds: number): boolean;
  /** Does not return if a watchdog expires meanwhile. */
  stall(seconds: number): void;
}

/** Stands in for the processor: says what a loaded image does. `viaDefaultPath` is how the firmware came to it. */
export type Execute = (
  image: LoadedImage,
  loadOptions: string,
  services: BootServices,
  viaDefaultPath: boolean,
) => Exit;
