import type { Assumption } from '../base/assumption.js';
import type { Disk } from '../disk/disk.js';
import type { Arch } from '../formats/pe.js';
import type { SignatureEntry } from '../formats/signature-list.js';
import type { FirmwareProfile } from './profile.js';
import type { Variables } from './variables.js';

export interface CapsuleSettings {
  readonly imageGuid: string;
  readonly authenticates: boolean;
  /** They count unless U-Boot finds one in its control tree. */
  readonly keys: readonly SignatureEntry[];
  readonly factoryVersion: number;
  readonly lowestVersion: number;
  readonly banks: 1 | 2;
  readonly needsOsIndications: boolean;
}

export interface NamedFile {
  readonly name: string;
  readonly data: Buffer;
}

/** Without a value it removes the property, and without that the node. */
export interface TreeEdit {
  readonly path: string;
  readonly property?: string;
  readonly value?: Buffer | undefined;
}

/** The root property that marks a tree of ours, which stands in for one of which only `compatible` is known. */
export const STAND_IN_TREE = 'ebgsim,stand-in';

export interface TreeSettings {
  /** The tree that is built into the firmware. */
  readonly control: Buffer | undefined;
  /** The user's tree, which the firmware has loaded unless it has an `fdtfile` to look for. */
  readonly given: NamedFile | undefined;
  /** What the boot script applies to a tree that it has loaded: files on the disk by name, and then the user's. */
  readonly extensions: readonly string[];
  readonly overlays: readonly NamedFile[];
  /** What the board's hook does to every tree. It fails if one of the nodes that it requires is missing. */
  readonly hook: {
    readonly overlays: readonly NamedFile[];
    readonly edits: readonly TreeEdit[];
    readonly requires: readonly string[];
  };
}

export interface FirmwareSettings {
  readonly profile: FirmwareProfile;
  readonly arch: Arch;
  /** Whether there is a watchdog that the loader has a driver for. */
  readonly watchdogDevice: boolean;
  readonly secureBoot: boolean;
  /** The first `compatible` string of the firmware's device tree, if it has one. */
  readonly compatible: string | undefined;
  readonly trees: TreeSettings;
  /** What U-Boot's default environment has beyond the usual. */
  readonly environment: ReadonlyMap<string, string>;
  readonly capsules: CapsuleSettings | undefined;
  /** The version that the running system has, if the user names one. */
  readonly efibootmgr: 17 | 18 | undefined;
  /** Why it is this firmware, where the user has named none and it is not the usual one. */
  readonly chosenBecause: string | undefined;
}

/** The hardware, as firmware sees it. */
export interface Platform {
  readonly settings: FirmwareSettings;
  /** Those attached, in boot order. */
  readonly disks: readonly Disk[];
  readonly variables: Variables;
  readonly flash: Disk;
  /** For tools, which have no boot to report to. */
  assume(assumption: Assumption): void;
  note(message: string): void;
}

export const defaultBootPath = (arch: Arch): string => `\\EFI\\BOOT\\BOOT${arch.toUpperCase()}.EFI`;

/** Whether the user has said more about device trees than a `compatible`. */
export const describesTrees = ({
  trees: { given, extensions, overlays, hook },
  environment,
}: FirmwareSettings): boolean =>
  given !== undefined ||
  environment.size > 0 ||
  [extensions, overlays, ...Object.values(hook)].some((list) => list.length > 0);
