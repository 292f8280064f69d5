// The A/B slots of a disk as it was given to us. A real bundle carries this map; for a generated one we work it out.

import { Bytes } from '../../base/bytes.js';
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
import { findSection } from '../../formats/pe.js';
import type { ToolSettings } from '../libebgenv/tool-versions.js';
import { findDevice, parseDeviceName } from '../linux/devices.js';
import { imageUuidArgument, rootParameter, withArguments, withRoot } from './command-line.js';
import { BLANK_TEST_BYTES, readImageUuid, verityUuidAt } from './root-image.js';
import { initrdFiles, joinInitrds, type RootRequest, requestOnCommandLine, rootRequestOf } from './root-request.js';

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

function initramfsOf({ fat, place }: SurveyedVolume, path: string, commandLine: string): Bytes | undefined {
  const pe = asPe(fat.readPath(path));
  return (pe && findSection(pe, '.initrd')) ?? joinInitrds(initrdFiles(commandLine, place));
}

function findRoot(
  { device, uuid, verity }: RootRequest,
  places: readonly Place[],
  roots: readonly Place[],
): Place | undefined {
  const name = parseDeviceName(device ?? '');
  if (name && roots[0]) {
    const place = findDevice(places, name, roots[0].disk);
    return roots.find((root) => root === place);
  }
  const hasUuid = ({ region }: Place): boolean =>
    (verity ? verityUuidAt(region, verity) : readImageUuid(region)) === uuid;
  const twin = (place: Place): boolean =>
    roots.some((other) => other !== place && other.region.size === place.region.size);
  return uuid ? (roots.find(hasUuid) ?? roots.find(twin)) : undefined;
}

/** The other slot's root: named like the first (systema and systemb), or else as large, and rather empty than not. */
function partnerOf(first: Place, free: readonly Place[]): Place | undefined {
  const stem = ({ partition }: Place): string | undefined => /^(.+)[ab012]$/i.exec(partition?.name ?? '')?.[1];
  const isBlank = ({ region }: Place): boolean =>
    region.slice(0, BLANK_TEST_BYTES).findDifference(Bytes.zeros(BLANK_TEST_BYTES)) === undefined;
  const namesakes = free.filter((place) => stem(first) !== undefined && stem(place) === stem(first));
  const asLarge = free.filter(({ region }) => region.size === first.region.size);
  const holdsRoot = ({ region }: Place): boolean => readImageUuid(region) !== undefined;
  return (
    namesakes.find((place) => asLarge.includes(place)) ??
    asLarge.find((place) => isBlank(place) || holdsRoot(place)) ??
    asLarge[0] ??
    namesakes[0]
  );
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
    const initramfs = initramfsOf(volume, path, embedded ?? args ?? '');
    return { kernelFile, volume, path, embedded, args, initramfs };
  });
  const template = drafts.find(({ embedded }) => embedded !== undefined)?.embedded;
  const anyInitramfs = drafts.find(({ initramfs }) => initramfs)?.initramfs;
  const unified = template !== undefined;
  const taken: Place[] = [];
  const spare = (first: Place): Place | undefined => {
    const free = roots.filter((place) => !taken.includes(place));
    const named = all.map(({ args }) => findRoot(requestOnCommandLine(args), places, roots));
    return named.find((place) => place && free.includes(place)) ?? partnerOf(first, free);
  };
  return drafts.map(({ kernelFile, volume, path, embedded, args, initramfs }) => {
    const given = (unified ? (embedded ?? template) : (args ?? envs[0]?.args)) ?? '';
    const request = rootRequestOf(given, initramfs ?? anyInitramfs);
    // A generated kernel has no initramfs, and a generated root has neither the label nor the UUID of the real one.
    const inInitramfs = requestOnCommandLine(given).uuid === undefined && request.uuid;
    const commandLine = inInitramfs ? withArguments(given, imageUuidArgument(inInitramfs)) : given;
    const style = parseDeviceName(request.device ?? '')?.by;
    const byFileSystem = style === 'uuid' || style === 'label';
    const named = findRoot(request, places, roots);
    const root = taken[0] && (named ? taken.includes(named) : byFileSystem) ? spare(taken[0]) : named;
    if (root) taken.push(root);
    return {
      kernelFile,
      kernelPartition: volume.place.partition?.number,
      kernelPath: path,
      rootPartition: root?.partition?.number,
      commandLine:
        root?.partition && (root !== named || byFileSystem) ? pointAt(commandLine, root.partition) : commandLine,
      unified,
    };
  });
}
