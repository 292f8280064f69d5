// Single partitions and loose env files, put together as a disk. Stand-ins take the place of a loader and of kernels
// that were not given, so that the envs can be followed through a boot.

import type { Assumption } from '../../base/assumption.js';
import { Bytes } from '../../base/bytes.js';
import { getOrCreate } from '../../base/cache.js';
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { count, utf16 } from '../../base/text.js';
import { MIB, parseSize } from '../../base/units.js';
import { DEFAULT_USER_SIZE, decodeEnv, type StoredEnv, userSizeOf } from '../../bootloader/env.js';
import { matchingVolumes, parseKernelPath } from '../../bootloader/kernel-path.js';
import { standInLoader } from '../../bootloader/stand-ins.js';
import { DEFAULT_LOADER } from '../../bootloader/versions.js';
import { buildDisk, type PartitionPlan } from '../../disk/build.js';
import { Disk } from '../../disk/disk.js';
import { isLegalName } from '../../disk/fat/directory.js';
import type { FilePlan } from '../../disk/fat/populate.js';
import { FatVolume, splitPath } from '../../disk/fat/volume.js';
import { LONGEST_GPT_NAME } from '../../disk/gpt-label.js';
import type { GivenFile } from '../../disk/image-file.js';
import { customLabel } from '../../disk/labels.js';
import { defaultBootPath } from '../../firmware/platform.js';
import type { Arch } from '../../formats/pe.js';
import { generateKernel } from '../../os/systems/generated.js';
import { FACTORY, healthySystem } from '../../os/systems/system.js';
import type { DeviceOptions } from '../schema/device.js';
import { archOf, loaderOf } from './settings.js';

const STAND_IN = 'stand-in';

export interface Piece {
  readonly path: string;
  readonly contents: Bytes;
  /** Undefined for a loose env. */
  readonly volume: FatVolume | undefined;
  readonly env: Bytes | undefined;
  readonly hasLoader: boolean;
}

export interface Pieces {
  readonly all: readonly Piece[];
  readonly arch: Arch;
  readonly envFile: string;
  readonly expectedEnvs: number;
  /** The user's, with the size of the user area that the envs show. */
  readonly options: DeviceOptions;
}

/** Undefined if there is a whole disk among the files. */
export function piecesOf(files: ReadonlyMap<string, GivenFile>, given: DeviceOptions): Pieces | undefined {
  if ([...files.values()].some(({ kind }) => kind === 'disk')) return undefined;
  const disks = new Map<string, Disk>();
  for (const [path, { kind, contents, sectorSize }] of files)
    if (kind === 'partition') disks.set(path, new Disk(path, contents, sectorSize));
  const arch = archOf(given, [...disks.values()]);
  const { envFile, configParts } = loaderOf(given, [...disks.values()], arch).build;
  const all = [...files].map(([path, { contents }]) => {
    const disk = disks.get(path);
    const volume = disk && FatVolume.open(disk);
    const hasLoader = volume?.find(splitPath(defaultBootPath(arch))) !== undefined;
    return { path, contents, volume, hasLoader, env: volume ? volume.readPath(envFile) : contents };
  });
  const userSize = all
    .map(({ env }) => ({ env, size: userSizeOf(env?.size ?? 0) }))
    .find(({ env, size }) => env && size >= LIMITS.smallestUserArea && !decodeEnv(env, size).problem)?.size;
  const options = userSize && !all.some(({ hasLoader }) => hasLoader) ? { 'user-area': userSize, ...given } : given;
  return { all, arch, envFile, expectedEnvs: configParts, options };
}

const decode = (env: Bytes, options: DeviceOptions): StoredEnv =>
  decodeEnv(env, parseSize(options['user-area'] ?? DEFAULT_USER_SIZE));

export const partitionNameOf = ({ path }: Piece): string => path.slice(-LONGEST_GPT_NAME);

function planPiece(piece: Piece, envFile: string): PartitionPlan {
  const { contents, volume, hasLoader } = piece;
  const name = partitionNameOf(piece);
  if (volume) return { name, type: hasLoader ? 'esp' : 'data', size: contents.size, raw: contents };
  return { name, type: 'data', size: contents.size + MIB, fat: { files: [{ path: envFile, data: contents }] } };
}

/** The kernels that the envs name on partitions that were not given, by their prefix. The loader's own has none. */
function standInKernels({ all, arch, options }: Pieces): Map<string, FilePlan[]> {
  const volumes = all.flatMap(({ volume }) =>
    volume ? { label: volume.label, customLabel: customLabel(volume) } : [],
  );
  const data = generateKernel(arch, healthySystem(FACTORY, undefined), undefined);
  const byPrefix = new Map<string, FilePlan[]>();
  for (const { env } of all) {
    const kernel = env ? decode(env, options).env.kernel : '';
    const { kind, label, path = kernel } = parseKernelPath(kernel) ?? {};
    const names = splitPath(path);
    if (names.length === 0 || !names.every(isLegalName) || matchingVolumes(kernel, volumes).length > 0) continue;
    getOrCreate(byPrefix, kind ? `${kind}:${label}` : '', () => []).push({ path, data });
  }
  return byPrefix;
}

function planStandIns(pieces: Pieces): PartitionPlan[] {
  const { all, arch, options } = pieces;
  const kernels = standInKernels(pieces);
  const plans = [...kernels].flatMap(([prefix, files]): PartitionPlan | [] => {
    if (prefix === '') return [];
    const label = prefix.slice(2);
    const labelFile = { path: 'EFILABEL', data: Bytes.of(utf16(label)) };
    const fat = prefix.startsWith('L') ? { label, files } : { files: [...files, labelFile] };
    return { name: STAND_IN, type: 'data', size: MIB, fat };
  });
  if (all.some(({ hasLoader }) => hasLoader)) return plans;
  const loader = { path: defaultBootPath(arch), data: standInLoader(arch, options.loader ?? DEFAULT_LOADER) };
  return [...plans, { name: STAND_IN, type: 'esp', size: MIB, fat: { files: [...(kernels.get('') ?? []), loader] } }];
}

export interface PiecedDisk {
  readonly disk: Disk;
  readonly options: DeviceOptions;
  readonly assumption: Assumption;
  /** There are fewer than the device has, so nothing can be said of the one against the other. */
  readonly lacksEnvs: boolean;
  readonly hasDamagedEnv: boolean;
}

export function pieceTogether(pieces: Pieces): PiecedDisk {
  const { all, envFile, expectedEnvs, options } = pieces;
  const name = all.map(({ path }) => path).join(' + ');
  const standIns = planStandIns(pieces);
  if (standIns.length > 0 && (options.db || options.vars))
    throw new InputError(
      `${name}: Secure Boot and firmware variables need the real loader and kernels; give the whole disk`,
    );
  const partitions = [...all.map((piece) => planPiece(piece, envFile)), ...standIns];
  const contents = buildDisk({ name, seed: 'pieces', table: 'gpt', sectorSize: 512, partitions });
  const envs = all.filter(({ env }) => env).length;
  const lacksLoader = standIns.some(({ type }) => type === 'esp');
  const assumed = [
    'This is not a whole disk, so no partition table or root is checked.',
    lacksLoader && `A stand-in takes the place of the loader.`,
    standIns.length > 0 && 'Kernels on other partitions are taken to be there and to start.',
    envs < expectedEnvs && `The device is taken to have ${count(envs, 'env')}; any other could change what boots.`,
  ];
  return {
    disk: new Disk(name, contents, 512),
    options: lacksLoader && envs > 0 ? { 'config-parts': envs, ...options } : options,
    assumption: { code: 'not-a-whole-disk', message: assumed.filter(Boolean).join(' '), fix: 'Give the whole disk.' },
    lacksEnvs: envs < expectedEnvs,
    hasDamagedEnv: all.some(({ env }) => env && decode(env, options).problem),
  };
}
