// The handlers that write to disks: raw, rawfile, rdiff_image and rdiff_file.
import type { Bytes } from '../../base/bytes.js';
import { ContentCache } from '../../base/cache.js';
import { NotModelledError, parseInput } from '../../base/errors.js';
import { FatVolume, splitPath } from '../../disk/fat/volume.js';
import { type Place, samePlace } from '../../disk/partition-table.js';
import { applyDelta, type Patched } from '../../formats/rdiff.js';
import type { RootFiles } from '../systems/root-files.js';
import { CommandFailure } from '../tools/command.js';
import type { DescriptionEntry } from './entry.js';
import { notInstalled, type Remarks } from './remarks.js';
import { type Disks, isOtherStorage, lookUpDevice, openDevice } from './targets.js';
import type { Placement } from './update.js';

const LARGEST_FAT_FILE = 0xffffffff;

export interface RunningParts {
  readonly commandLine: string;
  readonly kernel: { readonly place: Place; readonly path: string };
  /** Undefined where we cannot tell, or cannot read it. */
  readonly rootPlace: Place | undefined;
  readonly root: RootFiles | undefined;
  /** Where that root came from. */
  readonly origin: 'image' | 'generated' | 'this bundle' | 'another bundle';
}

export interface HandlerContext extends Disks, Remarks {
  readonly running: RunningParts;
  /** The running root if it is a real one; else that of the image, for which a generated root stands in. */
  readonly realRoot: RootFiles | undefined;
  /** Makes the result of a delta count as part of the system that is being installed. */
  adopt(data: Bytes): void;
}

export interface Job {
  readonly entry: DescriptionEntry;
  /** Unpacked. */
  readonly data: Bytes;
  /** What the roundrobin handler has chosen in the place of the entry's own device, and the slot that it leaves. */
  readonly target?: Place;
  readonly base?: Place;
}

type Handler = (job: Job, context: HandlerContext) => Placement | undefined;

export const noSlotFor = (kernelFile: string, known: readonly string[]): CommandFailure =>
  new CommandFailure(`the env's kernelfile "${kernelFile}" is none of ${known.join(', ')}, so there is no next slot`);

export const isSet = ({ properties }: DescriptionEntry, key: string): boolean =>
  /^(true|TRUE)$/.test(properties[key] ?? '');

const refusal = ({ filename }: DescriptionEntry, why: string): CommandFailure =>
  new CommandFailure(`cannot install ${filename}: ${why}`);

function deviceOf({ entry, target }: Job, context: HandlerContext): Place | undefined {
  if (target || !isOtherStorage(entry.device)) return target ?? openDevice(context, entry.device, entry.filename);
  if (entry.device !== '/dev/null')
    context.assume(notInstalled(entry.filename, `${entry.device} is none of the disks`));
  return undefined;
}

const raw: Handler = (job, context) => {
  const place = deviceOf(job, context);
  return place && { place, data: job.data, offset: job.entry.offset };
};

const rawfile: Handler = (job, context) => {
  const { entry, data } = job;
  const { filename, path, device, filesystem } = entry;
  if (!path) throw refusal(entry, 'it has no path');
  if (!device || !filesystem) {
    if (device) context.warn(`SWUpdate ignores the device of ${filename}, which has no "filesystem".`);
    context.assume(notInstalled(filename, `it goes to ${path} on the running system, whose mounts are not modelled`));
    return undefined;
  }
  const place = deviceOf(job, context);
  if (!place) return undefined;
  if (filesystem === 'vfat') {
    if (entry.offset > 0) throw new NotModelledError(`${filename} is a file with an offset, which is not modelled`);
    const [atomic, createsFolders] = [isSet(entry, 'atomic-install'), isSet(entry, 'create-destination')];
    return { place, data, file: { path, atomic, createsFolders } };
  }
  if (!FatVolume.open(place.region)) {
    context.assume(notInstalled(filename, 'only files on FAT are written'));
    return undefined;
  }
  if (filesystem === 'msdos') throw new NotModelledError(`${filename}: the file system msdos is not modelled; vfat is`);
  throw refusal(entry, `${context.linux.nameOf(place)} holds FAT, and cannot be mounted as ${filesystem}`);
};

const patches = new ContentCache<Patched>(16);

/** A delta has no checksum of its base or its result, and SWUpdate does not notice if it ends early. */
function patch({ entry, data }: Job, base: Bytes, room: number, context: HandlerContext, trusted = true): Patched {
  const key = `${data.key} ${room} ${base.key}`;
  const patched = patches.get(key, () => parseInput(entry.filename, () => applyDelta(data, base, room)));
  if (patched.truncated) context.warn(`The delta ${entry.filename} is cut short, which SWUpdate does not notice.`);
  else if (trusted && !patched.problem) context.adopt(patched.data);
  return patched;
}

/** A delta that is given beside an image is one from that image. On any other base it makes a damaged root. */
function fitsBase({ filename }: DescriptionEntry, base: Place, { running, realRoot, assume }: HandlerContext): boolean {
  const { rootPlace, origin } = running;
  if (!rootPlace || !samePlace(rootPlace, base) || origin === 'image') return true;
  if (origin === 'generated' && !realRoot)
    throw new NotModelledError(
      `${filename} is a delta, and needs the image that it was made from, not a generated root`,
    );
  if (origin !== 'another bundle') return false;
  assume({
    code: 'delta-base',
    message: `${filename} is taken to be made from the root that runs, which an earlier bundle has brought.`,
    fix: 'Start from an image of the system that the delta was made from.',
  });
  return true;
}

const rdiffImage: Handler = (job, context) => {
  const { entry } = job;
  const { filename, properties } = entry;
  if (entry.offset > 0) throw refusal(entry, 'a delta cannot have an offset');
  if (!job.base && properties.rdiffbase === undefined) throw refusal(entry, 'it lacks the property rdiffbase');
  const place = deviceOf(job, context);
  if (!place) return undefined;
  if (!job.base && isOtherStorage(properties.rdiffbase ?? ''))
    throw new NotModelledError(`the base of ${filename} is none of the disks, which is not modelled`);
  const base = job.base ?? openDevice(context, properties.rdiffbase ?? '', filename);
  if (samePlace(base, place)) throw new NotModelledError(`${filename} overwrites its own base, which is not modelled`);
  const fits = fitsBase(entry, base, context);
  const { region } = base;
  const { data, baseUsed, problem } = patch(job, region.peek(0, region.size), place.region.size, context, fits);
  region.slice(0, baseUsed);
  return { place, data, problem: problem && `cannot apply ${filename}: ${problem}` };
};

function readFile({ linux }: HandlerContext, place: Place, path: string): Bytes | undefined {
  const volume = linux.volume(place);
  const file = volume?.find(splitPath(path));
  return file && volume?.read(file).data;
}

/** The file is its own base, and is overwritten once the whole result is there. */
const rdiffFile: Handler = (job, context) => {
  const { entry } = job;
  const placement = rawfile(job, context);
  if (!placement) return undefined;
  const own = readFile(context, placement.place, entry.path);
  const base = job.base ? readFile(context, job.base, entry.path) : own;
  if (!base) throw refusal(entry, `its base ${entry.path} is missing`);
  if (job.base && !own?.equals(base)) {
    context.assume({
      code: 'delta-base',
      message: `${entry.filename} is applied to the running slot's ${entry.path}, which differs from that in the slot that is written.`,
      fix: 'Ship the whole file rather than a delta.',
    });
  }
  const { data, problem } = patch(job, base, LARGEST_FAT_FILE, context);
  if (problem) throw new CommandFailure(`cannot apply ${entry.filename}: ${problem}`);
  return { place: placement.place, data, file: { path: entry.path } };
};

/** Each with the properties that it reads. */
const HANDLERS = new Map<string, readonly [Handler, ...string[]]>([
  ['raw', [raw]],
  ['rawfile', [rawfile, 'atomic-install', 'create-destination']],
  ['rdiff_image', [rdiffImage, 'rdiffbase']],
  ['rdiff_file', [rdiffFile, 'create-destination']],
  ['dummy', [() => undefined]],
  ['bootloader', [() => undefined, 'nooverride']],
  ['uboot', [() => undefined, 'nooverride']],
]);

/** What we cannot write is passed over only where no boot reads it: not on FAT, nor in a twin of the running root. */
function passOver({ entry, target }: Job, why: string, context: HandlerContext): undefined {
  const { filename, device } = entry;
  const place = target ?? lookUpDevice(context, device);
  const rootSize = context.running.rootPlace?.region.size;
  if (
    place &&
    (target ||
      !place.partition ||
      FatVolume.open(place.region) ||
      place.region.size === (rootSize ?? place.region.size))
  )
    throw new NotModelledError(`${filename} goes to ${context.linux.nameOf(place)}, but ${why} is not modelled`);
  context.assume(notInstalled(filename, `${why} is not modelled`));
}

/** `used` are the properties that a handler before this one has read. */
export function runHandler(
  type: string,
  job: Job,
  context: HandlerContext,
  used: readonly string[] = [],
): Placement | undefined {
  const { filename, properties, encrypted, hook } = job.entry;
  const [handler, ...known] = HANDLERS.get(type) ?? [undefined];
  if (hook && type !== 'dummy' && !job.entry.device && !job.entry.path)
    throw new NotModelledError(`the Lua hook ${hook} decides where ${filename} goes, which is not modelled`);
  if (!handler) return passOver(job, `the handler "${type}"`, context);
  if (encrypted) return passOver(job, 'encryption', context);
  for (const key of Object.keys(properties).filter((name) => ![...used, ...known].includes(name))) {
    context.assume({
      code: 'property-unknown',
      message: `The property "${key}" of ${filename} is taken to have no effect: the handler ${type} does not read it.`,
      fix: `Correct its name, or remove it. Known here: ${[...used, ...known].join(', ') || 'none'}.`,
    });
  }
  return handler(job, context);
}
