// From device options to the firmware's settings.
import { InputError } from '../../base/errors.js';
import { parseDuration, SECOND } from '../../base/units.js';
import type { Disk } from '../../disk/disk.js';
import { FatVolume, isDirectory } from '../../disk/fat/volume.js';
import { placesOf } from '../../disk/partition-table.js';
import { asPe } from '../../firmware/load-image.js';
import type { CapsuleSettings, FirmwareSettings } from '../../firmware/platform.js';
import { type FirmwareProfile, PROFILES, QEMU_COMPATIBLE } from '../../firmware/profile.js';
import { uBootHas } from '../../firmware/u-boot-releases.js';
import { type Arch, isX86 } from '../../formats/pe.js';
import { type KeyReference, listOf, TEST_KEY_PREFIX } from '../loading/host-path.js';
import type { DeviceOptions } from '../schema/device.js';
import { treesOf } from './device-trees.js';
import { readKey } from './keys.js';

/** Of U-Boot's own test firmware on QEMU for AArch64. */
const DEFAULT_IMAGE_GUID = '058B7D83-50D5-4C47-A195-60D86AD341C4';
/** Of every board's raw image, in U-Boot's early releases. */
const SHARED_IMAGE_GUID = 'E2BB9C06-70E9-4B14-97A3-5A7913176E3F';
export const CAPSULE_TEST_KEY = 'capsule';

/** The firmware that the options name, or that one of them implies. */
export function namedFirmware(options: DeviceOptions): FirmwareProfile['name'] | undefined {
  const implying = (['u-boot', 'fdtfile', 'extensions'] as const).find((key) => options[key] !== undefined);
  if (implying && options.firmware === 'ovmf')
    throw new InputError(`"${implying}" needs U-Boot, and the firmware is ovmf`);
  return implying ? 'u-boot' : options.firmware;
}

function holdsDeviceTrees(disk: Disk): boolean {
  return placesOf(disk).some(({ region }) => {
    const fat = FatVolume.open(region);
    return fat?.walk().some(({ path, file }) => {
      if (isDirectory(file)) return false;
      return /\.dtb$/i.test(path) || asPe(fat.read(file).data)?.sections.some(({ name }) => name.startsWith('.dtb'));
    });
  });
}

/** EDK II describes a machine by ACPI, so device trees are a sign of U-Boot. */
function whyUBoot(options: DeviceOptions, arch: Arch, disks: readonly Disk[]): string | undefined {
  if (namedFirmware(options) || isX86(arch)) return undefined;
  const hasTrees = options.dtb || options.overlay || options.fixups || disks.some(holdsDeviceTrees);
  return hasTrees
    ? `The firmware is U-Boot, the default for ${arch} with device trees; --firmware chooses another.`
    : undefined;
}

function profileOf(options: DeviceOptions, usual: FirmwareProfile['name']): FirmwareProfile {
  const { traits = {}, 'read-only': readOnly, 'u-boot': release } = options;
  const base: FirmwareProfile = { ...PROFILES[namedFirmware(options) ?? usual], release };
  return {
    ...base,
    renamesFiles: traits['renames-files'] ?? (base.renamesFiles || uBootHas(base, 'renamesFiles')),
    standardBoot: traits['standard-boot'] ?? uBootHas(base, 'standardBoot'),
    runtimeVariables: traits['runtime-variables'] ?? base.runtimeVariables,
    fixupProtocol: traits['fixup-protocol'] ?? base.fixupProtocol,
    sectionGaps: traits['section-gaps'] ?? base.sectionGaps,
    checksSigningTime: traits['checks-signing-time'] ?? base.checksSigningTime,
    checksIssuers: traits['checks-issuers'] ?? base.checksIssuers,
    ecdsa: traits.ecdsa ?? base.ecdsa,
    fatWrites: traits['fat-writes'] ?? !readOnly,
    fatLabels: traits['fat-labels'] ?? base.fatLabels,
    forwardSlashes: traits['forward-slashes'] ?? base.forwardSlashes,
    repairsGpt: traits['repairs-gpt'] ?? base.repairsGpt,
    setsVariables: traits['sets-variables'] ?? base.setsVariables,
    feedsWatchdog: traits['feeds-watchdog'] ?? base.feedsWatchdog,
    flakyLoads: traits['flaky-loads'] ?? base.flakyLoads,
    ownWatchdog: parseDuration(traits['own-watchdog'] ?? base.ownWatchdog) / SECOND,
  };
}

function capsulesOf({ capsules }: DeviceOptions, profile: FirmwareProfile): CapsuleSettings | undefined {
  if (!capsules) return undefined;
  const given = capsules === true ? {} : capsules;
  const authenticates = given.authenticate ?? true;
  return {
    imageGuid:
      given['image-guid']?.toUpperCase() ??
      (uBootHas(profile, 'ownImageGuid') ? DEFAULT_IMAGE_GUID : SHARED_IMAGE_GUID),
    authenticates,
    keys: listOf<KeyReference>(given.key ?? (authenticates ? TEST_KEY_PREFIX + CAPSULE_TEST_KEY : [])).flatMap(readKey),
    factoryVersion: given.version ?? 1,
    lowestVersion: given['lowest-version'] ?? 0,
    banks: given.banks ?? 1,
    needsOsIndications: given['os-indications'] ?? true,
  };
}

export function firmwareOf(
  options: DeviceOptions,
  arch: Arch,
  secureBoot: boolean,
  disks: readonly Disk[] = [],
): FirmwareSettings {
  const chosenBecause = whyUBoot(options, arch, disks);
  const profile = profileOf(options, chosenBecause ? 'u-boot' : 'ovmf');
  const { trees, compatible } = treesOf(options, profile.family === 'u-boot' ? QEMU_COMPATIBLE : undefined);
  const environment = Object.entries({ fdtfile: options.fdtfile, 'serial#': options.fixups?.['serial-number'] });
  return {
    profile,
    arch,
    secureBoot,
    watchdogDevice: options['watchdog-device'] ?? !options['no-watchdog-device'],
    compatible,
    trees,
    environment: new Map(environment.filter((entry): entry is [string, string] => entry[1] !== undefined)),
    capsules: capsulesOf(options, profile),
    efibootmgr: options.efibootmgr,
    chosenBecause,
  };
}
