// Opens the files that a scenario names, and puts the device together. Everything after this is synchronous.

import { basename } from 'node:path';
import { InputError } from '../../base/errors.js';
import { parseDuration, parseSize } from '../../base/units.js';
import type { BoardSpec } from '../../board/board.js';
import { SYSTEMD_BOOT_VERSIONS } from '../../board/systemd-boot-settings.js';
import { Disk } from '../../disk/disk.js';
import { openFile } from '../../disk/host-files.js';
import { openImage } from '../../disk/image-file.js';
import { namesOf } from '../../disk/labels.js';
import { openBundle } from '../../os/swupdate/bundle.js';
import { KnownSystems } from '../../os/systems/known-systems.js';
import { DEFAULT_BOOT_TIME, FACTORY, healthySystem, type System } from '../../os/systems/system.js';
import type { Scenario } from '../scenario.js';
import type { DeviceOptions, SystemOptions } from '../schema/device.js';
import type { DiskSpec } from '../schema/disks.js';
import { type ContentContext, signerOf } from './contents.js';
import { buildFromSpec, diskSpecsOf } from './disks.js';
import { firmwareOf } from './firmware.js';
import { initialVariables } from './keys.js';
import { archOf, loaderOf, toolAssumptions, toolsOf } from './settings.js';
import { loaderVariablesOf } from './systemd-boot.js';
import { userSpacesOf } from './user-space.js';

async function resolveSystem(name: string, given: SystemOptions | null, signer: string | undefined): Promise<System> {
  const healthy = healthySystem(name, signer);
  if (!given) return healthy;
  const confirms = given.confirm === 'auto' || given['confirm-after'] !== undefined;
  const rootSize = given['root-size'] ?? healthy.rootSize;
  return {
    name,
    boot: given.boot ?? healthy.boot,
    bootTime: given['boot-time'] === undefined ? DEFAULT_BOOT_TIME : parseDuration(given['boot-time']),
    confirmAfter: confirms ? parseDuration(given['confirm-after'] ?? 0) : undefined,
    feedsWatchdog: given['feeds-watchdog'] ?? healthy.feedsWatchdog,
    kernel: given.kernel && openFile(given.kernel.hostPath),
    bundle: given.swu && (await openBundle(given.swu.hostPath)),
    swupdate: given,
    uuid: given.uuid?.toUpperCase(),
    args: given.args ?? healthy.args,
    rootSize: rootSize === 'full' ? rootSize : parseSize(rootSize),
    kernelSize: parseSize(given['kernel-size'] ?? healthy.kernelSize),
    signer: signerOf(given.signed, signer),
  };
}

async function openGiven(spec: DiskSpec, options: DeviceOptions, showsFullPath: boolean): Promise<Disk | undefined> {
  if (!spec.image) return undefined;
  const path = spec.image.hostPath;
  const { contents, sectorSize } = await openImage(path, spec['sector-size'] ?? options['sector-size']);
  return new Disk(spec.name ?? (showsFullPath ? path : basename(path)), contents, sectorSize, spec['read-only']);
}

export interface Assembly {
  readonly spec: BoardSpec;
  readonly context: ContentContext;
}

/**
 * `bare` is for the commands that only look at images: no test key is enrolled, and disks go by their paths. `given` are
 * the first disks, where the caller has opened them.
 */
export async function assemble(
  options: DeviceOptions,
  systems: Scenario['systems'] = {},
  bare = false,
  given: readonly Disk[] = [],
): Promise<Assembly> {
  const specs = diskSpecsOf(options);
  if (specs.length === 0) throw new InputError('the device has no disk: give it a layout, an image or disks');
  const opened: (Disk | undefined)[] = [];
  for (const [index, spec] of specs.entries()) opened.push(given[index] ?? (await openGiven(spec, options, bare)));
  const images = opened.filter((disk) => disk !== undefined);
  const arch = archOf(options, images);
  const { variables, secureBoot, signer } = initialVariables(options, !bare);

  const declared: System[] = [];
  for (const [name, given] of Object.entries(systems)) declared.push(await resolveSystem(name, given, signer));
  const knownSystems = new KnownSystems(declared, healthySystem(FACTORY, signer), (place) => {
    const stated = namesOf(place, undefined).map((name) => options.roots?.[name]);
    return stated.find((uuid) => typeof uuid === 'string');
  });
  const loader = loaderOf(options, images, arch);
  const context = { options, arch, build: loader.build, knownSystems };

  const disks: BoardSpec['disks'][number][] = [];
  for (const [index, spec] of specs.entries()) {
    const name = spec.name ?? `disk${index}`;
    const sectorSize = spec['sector-size'] ?? options['sector-size'] ?? 512;
    const disk =
      opened[index] ??
      new Disk(name, await buildFromSpec(spec, name, sectorSize, context), sectorSize, spec['read-only']);
    disks.push({ disk, attached: spec.attached ?? true });
  }
  const media = disks.map(({ disk }) => disk);
  const spec = {
    firmware: firmwareOf(options, arch, secureBoot, media),
    loader,
    tools: toolsOf(options, media, arch, loader.build),
    swupdate: options,
    systemdBoot: {
      version: SYSTEMD_BOOT_VERSIONS.find((version) => version === options.loader),
      sysupdate: options.sysupdate,
    },
    mounted: options.mounted ?? [],
    disks,
    variables: [...variables, ...loaderVariablesOf(options)],
    userSpaceOf: userSpacesOf(options, systems),
    assumptions: bare ? [] : toolAssumptions(options, media, arch),
    knownSystems,
  };
  return { spec, context };
}
