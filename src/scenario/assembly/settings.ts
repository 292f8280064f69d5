// From device options, and what the disks show, to the settings of the loader and its tools.

import type { Assumption } from '../../base/assumption.js';
import { Bytes } from '../../base/bytes.js';
import { MIB, parseDuration, parseSize, SECOND } from '../../base/units.js';
import { learnBuild } from '../../bootloader/learn-build.js';
import { type LoaderSettings, nearestVersion } from '../../bootloader/programs.js';
import { recognise } from '../../bootloader/recognise.js';
import { isStandInLoader } from '../../bootloader/stand-ins.js';
import { type Build, DEFAULT_LOADER, defaultBuild, LOADER_VERSIONS } from '../../bootloader/versions.js';
import type { Disk } from '../../disk/disk.js';
import { FatVolume } from '../../disk/fat/volume.js';
import { openFile } from '../../disk/host-files.js';
import { isEsp } from '../../disk/partition.js';
import { placesOf } from '../../disk/partition-table.js';
import { asPe } from '../../firmware/load-image.js';
import { defaultBootPath } from '../../firmware/platform.js';
import { ARCHES, type Arch, isX86, type PeImage } from '../../formats/pe.js';
import { type ToolSettings, toolSettings } from '../../os/libebgenv/tool-versions.js';
import type { DeviceOptions } from '../schema/device.js';
import { namedFirmware } from './firmware.js';

const LARGEST_LOADER = 2 * MIB;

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

const isRealLoader = (pe: PeImage | undefined): pe is PeImage =>
  pe !== undefined && recognise(pe).kind === 'loader' && !isStandInLoader(pe);

/** The programs that a boot entry or another loader might start. */
function* programsOnEsps(images: readonly Disk[]): Generator<PeImage | undefined> {
  for (const { partition, region } of images.flatMap((disk) => placesOf(disk))) {
    const volume = partition && isEsp(partition) ? FatVolume.open(region) : undefined;
    for (const { path, file } of volume?.walk() ?? []) {
      if (/\.efi$/i.test(path) && file.entry.size <= LARGEST_LOADER) yield asPe(volume?.read(file).data);
    }
  }
}

/** The places where a device's loader may be, the likeliest first. */
function* candidates(options: DeviceOptions, images: readonly Disk[], arch: Arch): Generator<PeImage | undefined> {
  yield defaultBootImage(images, arch);
  if (options['loader-file']) yield asPe(openFile(options['loader-file'].hostPath));
  for (const { files = {} } of (options.disks ?? []).flatMap(({ partitions = [] }) => partitions)) {
    for (const [path, { from, hex }] of Object.entries(files)) {
      if (!/\.efi$/i.test(path)) continue;
      if (from) yield asPe(openFile(from.hostPath));
      if (hex) yield asPe(Bytes.of(Buffer.from(hex.replace(/\s/g, ''), 'hex')));
    }
  }
  yield* programsOnEsps(images);
}

function learntBuild(options: DeviceOptions, images: readonly Disk[], arch: Arch): Partial<Build> {
  for (const pe of candidates(options, images, arch)) if (isRealLoader(pe) && pe.arch === arch) return learnBuild(pe);
  return {};
}

const BUILD_OPTIONS = {
  configParts: 'config-parts',
  userSize: 'user-area',
  envFile: 'env-file',
  bootDelay: 'boot-delay',
  watchdogDrivers: 'watchdog-drivers',
} as const satisfies Record<keyof Build, keyof DeviceOptions>;

function buildOf(options: DeviceOptions, defaults: Build): Build {
  return {
    configParts: options['config-parts'] ?? defaults.configParts,
    userSize: parseSize(options['user-area'] ?? defaults.userSize),
    envFile: options['env-file'] ?? defaults.envFile,
    bootDelay: parseDuration(options['boot-delay'] ?? defaults.bootDelay) / SECOND,
    watchdogDrivers: options['watchdog-drivers'] ?? defaults.watchdogDrivers,
  };
}

function contradictionOf(options: DeviceOptions, build: Build, pe: PeImage): string | undefined {
  const given = (Object.keys(build) as (keyof Build)[]).filter((name) => options[BUILD_OPTIONS[name]] !== undefined);
  if (given.length === 0 || !isRealLoader(pe)) return undefined;
  const learnt = learnBuild(pe);
  const text = (value: unknown): string => String(value).toUpperCase();
  const key = given.find((name) => name in learnt && text(learnt[name]) !== text(build[name]));
  return key && `is built with ${BUILD_OPTIONS[key]} ${learnt[key]}, but the options say ${build[key]}`;
}

export function loaderOf(options: DeviceOptions, images: readonly Disk[], arch: Arch): LoaderSettings {
  const asked = options.engine ?? 'auto';
  const engine = asked === 'auto' && options.loader !== undefined ? 'model' : asked;
  const learnt = engine === 'model' ? {} : learntBuild(options, images, arch);
  const build = buildOf(options, { ...defaultBuild(arch), ...learnt });
  return { engine, version: versionOf(options), build, contradiction: (pe) => contradictionOf(options, build, pe) };
}

function bannerOf(disks: readonly Disk[], arch: Arch): string | undefined {
  const image = defaultBootImage(disks, arch);
  const program = image && recognise(image);
  return program?.kind === 'loader' ? program.version : undefined;
}

/** A loader's code can be run whatever its version; its tools cannot. */
export function toolAssumptions(options: DeviceOptions, disks: readonly Disk[], arch: Arch): Assumption[] {
  const banner = (options.tools ?? options.loader) ? undefined : bannerOf(disks, arch);
  if (!banner || banner === nearestVersion(banner)) return [];
  const message = `The tools of EFI Boot Guard ${banner} are not modelled; they are taken to behave as ${nearestVersion(banner)}.`;
  return [{ code: 'tools-version', message, fix: 'Name the version that they behave as, with --tools.' }];
}

export function toolsOf(
  options: DeviceOptions,
  disks: readonly Disk[],
  arch: Arch,
  build = buildOf(options, defaultBuild(arch)),
): ToolSettings {
  const version = options.tools ?? versionOf(options) ?? nearestVersion(bannerOf(disks, arch) ?? DEFAULT_LOADER);
  return toolSettings(version, build, isX86(arch));
}
