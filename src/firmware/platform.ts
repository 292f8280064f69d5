import type { Disk } from '../disk/disk.js';
import type { Arch } from '../formats/pe.js';
import type { SignatureEntry } from '../formats/signature-list.js';
import type { FirmwareProfile } from './profile.js';
import type { Variables } from './variables.js';

export interface CapsuleSettings {
  readonly imageGuid: string;
  /** Undefined where capsules are not authenticated. */
  readonly keys: readonly SignatureEntry[] | undefined;
  readonly factoryVersion: number;
  readonly lowestVersion: number;
  readonly banks: 1 | 2;
  readonly needsOsIndications: boolean;
}

export interface FirmwareSettings {
  readonly profile: FirmwareProfile;
  readonly arch: Arch;
  /** Whether there is a watchdog that the loader has a driver for. */
  readonly watchdogDevice: boolean;
  readonly secureBoot: boolean;
  /** The first `compatible` string of the firmware's device tree, if it has one. */
  readonly compatible: string | undefined;
  readonly capsules: CapsuleSettings | undefined;
}

/** The hardware, as firmware sees it. */
export interface Platform {
  readonly settings: FirmwareSettings;
  /** Those attached, in boot order. */
  readonly disks: readonly Disk[];
  readonly variables: Variables;
  readonly flash: Disk;
}

export const defaultBootPath = (arch: Arch): string => `\\EFI\\BOOT\\BOOT${arch.toUpperCase()}.EFI`;
