// From device options, and what the disks show, to the settings of firmware, loader and tools.
import { parseDuration, parseSize, SECOND } from '../base/units.js';
import { nearestVersion } from '../bootloader/programs.js';
import { recognise } from '../bootloader/recognise.js';
import { type Build, DEFAULT_LOADER, defaultBuild } from '../bootloader/versions.js';
import type { Disk } from '../disk/disk.js';
import { FatVolume } from '../disk/fat/volume.js';
import { placesOf } from '../disk/partition-table.js';
import { asPe } from '../firmware/load-image.js';
import { type CapsuleSettings, defaultBootPath, type FirmwareSettings } from '../firmware/platform.js';
import { type FirmwareProfile, PROFILES, QEMU_COMPATIBLE } from '../firmware/profile.js';
import { ARCHES, type Arch, isX86, type PeImage } from '../formats/pe.js';
import { type ToolSettings, toolSettings } from '../os/tool-versions.js';
import { listOf, TEST_KEY_PREFIX } from './host-path.js';
import { readKey } from './keys.js';
import type { DeviceOptions } from './schema/device.js';

/** Of U-Boot's own test firmware on QEMU for AArch64. */
const DEFAULT_IMAGE_GUID = '058B7D83-50D5-4C47-A195-60D86AD341C4';
export const CAPSULE_TEST_KEY = 'capsule';

function defaultBootImage(disks: readonly Disk[], arch: Arch): PeImage | undefined {
  for (const { region } of disks.flatMap((disk) => placesOf(disk))) {
    const pe = asPe(FatVolume.open(region)?.readPath(defaultBootPath(arch)));
    if (pe?.arch === arch) return pe;
  }
  return undefined;
}

/** That of the loader on the images, if its name and its header agree. */
export function archOf(options: DeviceOptions, images: readonly Disk[]): Arch {
  const usual = options.firmware === 'u-boot' ? 'aa64' : 'x64';
  return options.arch ?? [usual as Arch, ...ARCHES].find((arch) => defaultBootImage(images, arch)) ?? usual;
}

export function buildOf(options: DeviceOptions, arch: Arch): Build {
  const defaults = defaultBuild(arch);
  return {
    configParts: options['config-parts'] ?? defaults.configParts,
    userSize: parseSize(options['user-area'] ?? defaults.userSize),
    envFile: options['env-file'] ?? defaults.envFile,
    bootDelay: parseDuration(options['boot-delay'] ?? defaults.bootDelay) / SECOND,
    watchdogDrivers: options['watchdog-drivers'] ?? defaults.watchdogDrivers,
  };
}

export function toolsOf(options: DeviceOptions, disks: readonly Disk[], arch: Arch): ToolSettings {
  const image = defaultBootImage(disks, arch);
  const program = image && recognise(image);
  const banner = program?.kind === 'loader' && program.version ? nearestVersion(program.version) : DEFAULT_LOADER;
  return toolSettings(options.tools ?? options.loader ?? banner, buildOf(options, arch), isX86(arch));
}

function profileOf({ firmware = 'ovmf', traits = {}, 'read-only': readOnly }: DeviceOptions): FirmwareProfile {
  const base: FirmwareProfile = PROFILES[firmware];
  return {
    ...base,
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

function capsulesOf({ capsules }: DeviceOptions): CapsuleSettings | undefined {
  if (!capsules) return undefined;
  const given = capsules === true ? {} : capsules;
  return {
    imageGuid: given['image-guid']?.toUpperCase() ?? DEFAULT_IMAGE_GUID,
    keys:
      given.authenticate === false
        ? undefined
        : listOf(given.key ?? TEST_KEY_PREFIX + CAPSULE_TEST_KEY).flatMap(readKey),
    factoryVersion: given.version ?? 1,
    lowestVersion: given['lowest-version'] ?? 0,
    banks: given.banks ?? 1,
    needsOsIndications: given['os-indications'] ?? true,
  };
}

export function firmwareOf(options: DeviceOptions, arch: Arch, secureBoot: boolean): FirmwareSettings {
  const profile = profileOf(options);
  return {
    profile,
    arch,
    secureBoot,
    watchdogDevice: options['watchdog-device'] ?? !options['no-watchdog-device'],
    compatible: options.compatible ?? (profile.family === 'u-boot' ? QEMU_COMPATIBLE : undefined),
    capsules: capsulesOf(options),
  };
}
