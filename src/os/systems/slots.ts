// The A/B slots of a disk as it was given to us. A real bundle carries this map; for a generated one we work it out.
import { unique } from '../../base/text.js';
import { readEnvFile } from '../../bootloader/config-partition.js';
import type { Env } from '../../bootloader/env.js';
import { type Labelled, parseKernelPath, resolveKernelPath } from '../../bootloader/kernel-path.js';
import { recognise } from '../../bootloader/recognise.js';
import { readUnifiedImage } from '../../bootloader/stubs.js';
import { Disk } from '../../disk/disk.js';
import { FatVolume } from '../../disk/fat/volume.js';
import { customLabel } from '../../disk/labels.js';
import type { Partition } from '../../disk/partition.js';
import { type Place, placesOf } from '../../disk/partition-table.js';
import { asPe } from '../../firmware/load-image.js';
import { findDevice, parseDeviceName } from '../devices.js';
import type { ToolSettings } from '../tool-versions.js';
import { imageUuidParameter, rootParameter, withRoot } from './command-line.js';
import { readOsRelease } from './root-image.js';

export interface Slot {
  readonly kernelFile: string;
  /** Partition numbers. */
  readonly kernelPartition: number | undefined;
  readonly kernelPath: string;
  readonly rootPartition: number | undefined;
  /** The command line for a system in this slot, and whether it lives in the kernel's image instead of the env. */
  readonly commandLine: string;
  readonly unified: boolean;
}

interface SurveyedVolume extends Labelled {
  readonly place: Place;
  readonly fat: FatVolume;
  readonly env: Env | undefined;
  readonly damaged: boolean;
  readonly isConfig: boolean;
}

function survey(places: readonly Place[], { envFile, userSize }: ToolSettings): SurveyedVolume[] {
  return places.flatMap((place) => {
    const fat = FatVolume.open(place.region);
    if (!fat) return [];
    const file = fat.find([envFile]);
    const stored = file && readEnvFile(fat, file, userSize);
    return {
      place,
      fat,
      label: fat.label,
      customLabel: customLabel(fat),
      damaged: !!stored?.problem,
      isConfig: !!file,
      env: stored?.env.kernel ? stored.env : undefined,
    };
  });
}

const newestFirst = (volumes: readonly SurveyedVolume[]): Env[] =>
  volumes.flatMap(({ env }) => env ?? []).sort((a, b) => b.revision - a.revision);

/** The envs' kernels and, where those are too few, the same path on other labelled volumes or under another name. */
function chooseKernelFiles(volumes: readonly SurveyedVolume[], envs: readonly Env[], template: string): string[] {
  const named = unique(envs.map(({ kernel }) => kernel));
  const parsed = parseKernelPath(template);
  const likely = volumes
    .filter(({ isConfig, customLabel }) => isConfig || customLabel)
    .flatMap(({ label, customLabel }) => {
      const name = parsed?.kind === 'L' ? label : customLabel?.trim();
      return parsed && name ? [`${parsed.kind}:${name}:${parsed.path}`] : [];
    });
  return unique([...named, ...likely, template, `${template}.b`]).slice(0, Math.max(2, named.length));
}

function embeddedCommandLine({ fat }: SurveyedVolume, path: string): string | undefined {
  const pe = asPe(fat.readPath(path));
  if (!pe) return undefined;
  const { kind } = recognise(pe);
  if (kind === 'ebg-stub') return readUnifiedImage(pe).commandLine ?? '';
  return kind === 'systemd-stub' ? readUnifiedImage(pe).commandLine : undefined;
}

function findRoot(commandLine: string, roots: readonly Place[]): Place | undefined {
  const name = parseDeviceName(rootParameter(commandLine) ?? '');
  const uuid = imageUuidParameter(commandLine);
  if (name && roots[0]) return findDevice(roots, name, roots[0].disk);
  const imageUuid = ({ region }: Place): string | undefined =>
    readOsRelease((at, length) => region.slice(at, length).read(0, length))?.get('IMAGE_UUID');
  const twin = (place: Place): boolean =>
    roots.some((other) => other !== place && other.region.size === place.region.size);
  return uuid ? (roots.find((place) => imageUuid(place)?.toUpperCase() === uuid) ?? roots.find(twin)) : undefined;
}

/** `root=` in the style that it had, for another partition. */
function pointAt(commandLine: string, { uuid, name, number }: Partition): string {
  const root = rootParameter(commandLine) ?? '';
  const style = parseDeviceName(root)?.by;
  if (style === 'number') return withRoot(commandLine, root.replace(/\d+$/, String(number)));
  return style
    ? withRoot(commandLine, style === 'partlabel' && name ? `PARTLABEL=${name}` : `PARTUUID=${uuid.toLowerCase()}`)
    : commandLine;
}

export function deriveSlots({ name, initial, sectorSize }: Disk, settings: ToolSettings): Slot[] {
  const places = placesOf(new Disk(name, initial, sectorSize));
  const volumes = survey(places, settings);
  // What a damaged env says may be noise, so it counts only where nothing else is known.
  const all = newestFirst(volumes);
  const sound = newestFirst(volumes.filter(({ damaged }) => !damaged));
  const envs = sound.length > 0 ? sound : all;
  const esp = volumes.find(({ fat }) => fat.find(['EFI'])) ?? volumes[0];
  if (!envs[0] || !esp) return [];
  const roots = places.filter((place) => !volumes.some((volume) => volume.place === place));

  const drafts = chooseKernelFiles(volumes, envs, envs[0].kernel).map((kernelFile) => {
    const { volume, path } = resolveKernelPath(kernelFile, volumes, esp);
    const embedded = embeddedCommandLine(volume, path);
    const args = envs.find(({ kernel }) => kernel === kernelFile)?.args;
    return { kernelFile, volume, path, embedded, args };
  });
  const template = drafts.find(({ embedded }) => embedded !== undefined)?.embedded;
  const unified = template !== undefined;
  const taken: Place[] = [];
  const spare = (): Place | undefined => {
    const free = roots.filter((place) => !taken.includes(place));
    const named = all.map(({ args }) => findRoot(args, roots)).find((place) => place && free.includes(place));
    return named ?? free.find(({ region }) => region.size === taken[0]?.region.size);
  };
  return drafts.map(({ kernelFile, volume, path, embedded, args }) => {
    const commandLine = (unified ? (embedded ?? template) : (args ?? envs[0]?.args)) ?? '';
    const named = findRoot(commandLine, roots);
    const root = named && taken.includes(named) ? spare() : named;
    if (root) taken.push(root);
    return {
      kernelFile,
      kernelPartition: volume.place.partition?.number,
      kernelPath: path,
      rootPartition: root?.partition?.number,
      commandLine: root?.partition && root !== named ? pointAt(commandLine, root.partition) : commandLine,
      unified,
    };
  });
}
