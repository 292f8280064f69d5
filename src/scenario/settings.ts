// From device options, and what the disks show, to the settings of the loader and its tools.

import { parseDuration, parseSize, SECOND } from '../base/units.js';
import { type Engine, type LoaderSettings, nearestVersion } from '../bootloader/programs.js';
import { recognise } from '../bootloader/recognise.js';
import { type Build, DEFAULT_LOADER, defaultBuild, LOADER_VERSIONS } from '../bootloader/versions.js';
import type { Disk } from '../disk/disk.js';
import { FatVolume } from '../disk/fat/volume.js';
import { placesOf } from '../disk/partition-table.js';
import { asPe } from '../firmware/load-image.js';
import { defaultBootPath } from '../firmware/platform.js';
import { ARCHES, type Arch, isX86, type PeImage } from '../formats/pe.js';
import { type ToolSettings, toolSettings } from '../os/tool-versions.js';
import { namedFirmware } from './firmware.js';
import type { DeviceOptions } from './schema/device.js';

function defaultBootImage(disks: readonly Disk[], arch: Arch): PeImage | undefined {
  for (const { region } of disks.flatMap((disk) => placesOf(disk))) {
    const pe = asPe(FatVolume.open(region)?.readPath(defaultBootPath(arch)));
    if (pe?.arch === arch) return pe;
  }
  return undefined;
}

/** That of the loader on the images, if its name and its header agree. */
export function archOf(options: DeviceOptions, images: readonly Disk[]): Arch {
  const usual = namedFirmware(options) === 'u-boot' ? 'aa64' : 'x64';
  return options.arch ?? [usual as Arch, ...ARCHES].find((arch) => defaultBootImage(images, arch)) ?? usual;
}

const versionOf = ({ loader }: DeviceOptions) => LOADER_VERSIONS.find((version) => version === loader);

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

export function loaderOf(
  options: DeviceOptions & { engine?: Engine },
  _images: readonly Disk[],
  arch: Arch,
): LoaderSettings {
  return { engine: options.engine ?? 'auto', version: versionOf(options), build: buildOf(options, arch) };
}

export function toolsOf(
  options: DeviceOptions,
  disks: readonly Disk[],
  arch: Arch,
  build = buildOf(options, arch),
): ToolSettings {
  const image = defaultBootImage(disks, arch);
  const program = image && recognise(image);
  const banner = program?.kind === 'loader' && program.version ? nearestVersion(program.version) : DEFAULT_LOADER;
  return toolSettings(options.tools ?? versionOf(options) ?? banner, build, isX86(arch));
}
