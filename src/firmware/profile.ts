// How firmware differs. "Seen" is on QEMU 7.2 with OVMF 2022.11 or U-Boot 2023.01; "read" is from their sources.
import type { Status } from './status.js';

export interface FirmwareProfile {
  readonly name: 'ovmf' | 'u-boot';
  /** Whose boot manager, FAT driver and capsule code it has. */
  readonly family: 'edk2' | 'u-boot';
  /** Of U-Boot, if the user names one. */
  readonly release: string | undefined;
  /** Seen: U-Boot reports every FAT label as empty. */
  readonly fatLabels: boolean;
  /** Seen: U-Boot takes `/` in a path; OVMF finds nothing. */
  readonly forwardSlashes: boolean;
  /** Seen: OVMF rewrites a damaged copy of the GPT from the other. */
  readonly repairsGpt: boolean;
  /** Seen: the status for an image that Secure Boot refuses. */
  readonly refusedImage: Status;
  /** Seen: the status for a file that is no image for this machine. */
  readonly malformedImage: Status;
  /** Seen: the status for loading a directory or an empty path, and a file with a broken cluster chain. */
  readonly loadingDirectory: Status;
  readonly unreadableImage: Status;
  /** Seen: U-Boot cannot, before 2025.07. */
  readonly renamesFiles: boolean;
  /** Seen: on stock U-Boot, Linux finds efivarfs read-only. */
  readonly runtimeVariables: boolean;
  /** U-Boot's standard boot has taken the place of its distro script. */
  readonly standardBoot: boolean;
  /** Seen: U-Boot has EFI_DT_FIXUP_PROTOCOL. */
  readonly fixupProtocol: boolean;
  /** Seen: U-Boot hashes an image with a gap between its sections otherwise than sbsign does. */
  readonly sectionGaps: boolean;
  /** Seen: U-Boot refuses a signature that was made while its certificate was not valid. */
  readonly checksSigningTime: boolean;
  /** Seen: OVMF verifies only RSA. Read: so does U-Boot. */
  readonly ecdsa: boolean;
  /** Seen: OVMF lets a trusted certificate vouch for another only if it is a CA. */
  readonly checksIssuers: boolean;
  /** Reported as missing on some boards (CoreOS on CN913x, 2023). */
  readonly fatWrites: boolean;
  /** Reported as missing in efibootguard c9ac673. */
  readonly setsVariables: boolean;
  /** Reported in efibootguard 196d6dc: the firmware feeds the watchdog that the loader armed. */
  readonly feedsWatchdog: boolean;
  /** Reported in efibootguard d0a2930: on every nth boot a load with BootPolicy set finds nothing. 0 is never. */
  readonly flakyLoads: number;
  /** The timeout in seconds of a watchdog that the firmware starts and feeds until the kernel runs. 0 is none. */
  readonly ownWatchdog: number;
}

const SOUND_BOARD = { fatWrites: true, setsVariables: true, feedsWatchdog: false, flakyLoads: 0, ownWatchdog: 0 };

/** The `compatible` of QEMU's virt board, on which the U-Boot profile was observed. */
export const QEMU_COMPATIBLE = 'linux,dummy-virt';

export const PROFILES = {
  ovmf: {
    ...SOUND_BOARD,
    name: 'ovmf',
    family: 'edk2',
    release: undefined,
    renamesFiles: true,
    runtimeVariables: true,
    standardBoot: false,
    fixupProtocol: false,
    sectionGaps: true,
    checksSigningTime: false,
    ecdsa: false,
    checksIssuers: true,
    fatLabels: true,
    forwardSlashes: false,
    repairsGpt: true,
    refusedImage: 'EFI_ACCESS_DENIED',
    malformedImage: 'EFI_UNSUPPORTED',
    loadingDirectory: 'EFI_NOT_FOUND',
    unreadableImage: 'EFI_NOT_FOUND',
  },
  'u-boot': {
    ...SOUND_BOARD,
    name: 'u-boot',
    family: 'u-boot',
    release: undefined,
    renamesFiles: false,
    runtimeVariables: false,
    standardBoot: false,
    fixupProtocol: true,
    sectionGaps: false,
    checksSigningTime: true,
    ecdsa: false,
    checksIssuers: false,
    fatLabels: false,
    forwardSlashes: true,
    repairsGpt: false,
    refusedImage: 'EFI_SECURITY_VIOLATION',
    malformedImage: 'EFI_LOAD_ERROR',
    loadingDirectory: 'EFI_BUFFER_TOO_SMALL',
    unreadableImage: 'EFI_DEVICE_ERROR',
  },
} as const satisfies Record<string, FirmwareProfile>;

export const linuxSetsVariables = ({ setsVariables, runtimeVariables }: FirmwareProfile): boolean =>
  setsVariables && runtimeVariables;
