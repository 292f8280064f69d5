// The handlers raw and rawfile, and isar-cip-core's roundrobin.
import type { Bytes } from '../../base/bytes.js';
import { parseSize } from '../../base/units.js';
import type { Disk } from '../../disk/disk.js';
import type { Place } from '../../disk/partition-table.js';
import type { ConfigGroup } from '../../formats/libconfig.js';
import { CommandFailure } from '../command.js';
import { findDevice, findNamedPlace, parseDeviceName } from '../devices.js';
import type { Linux } from '../linux.js';
import { groupOf, textOf } from './description.js';
import type { Placement } from './update.js';

export interface HandlerContext {
  readonly linux: Linux;
  /** The disk that the running kernel came from. */
  readonly home: Disk;
  /** The running system's /etc/os-release, if we can read it. */
  readonly osRelease: ReadonlyMap<string, string> | undefined;
  warn(message: string): void;
}

export interface Entry {
  readonly name: string;
  readonly type: string;
  readonly settings: ConfigGroup;
  readonly data: Bytes;
}

type Handler = (entry: Entry, context: HandlerContext, currentKernelFile: () => string) => Placement | undefined;

const propertyOf = ({ settings }: Entry, key: string): string | undefined =>
  textOf(groupOf(settings.get('properties')), key);

function resolve({ name }: Entry, { linux, home }: HandlerContext, device: string, bareNames = false): Place {
  const parsed = parseDeviceName(device);
  if (!parsed && /^\/dev\/([sv]d[a-z]|mmcblk\d+|nvme\d+n\d+)$/.test(device))
    return { disk: home, partition: undefined, region: home };
  const byBareName = (): Place | undefined =>
    findDevice(linux.places(), { by: 'partuuid', value: device }, home) ?? findNamedPlace(linux, device);
  const place = parsed ? findDevice(linux.places(), parsed, home) : bareNames ? byBareName() : undefined;
  if (!place) throw new CommandFailure(`cannot install ${name}: there is no device "${device}"`);
  return place;
}

function imagePlacement(entry: Entry, place: Place): Placement {
  const offset = parseSize(textOf(entry.settings, 'offset') ?? 0);
  if (Number.isNaN(offset)) throw new CommandFailure(`cannot install ${entry.name}: its offset is no size`);
  return { place, data: entry.data, offset };
}

function filePlacement(entry: Entry, place: Place): Placement {
  const path = textOf(entry.settings, 'path');
  if (!path) throw new CommandFailure(`cannot install ${entry.name}: it has no path`);
  const [atomic, createsFolders] = ['atomic-install', 'create-destination'].map(
    (key) => propertyOf(entry, key) === 'true',
  );
  return { place, data: entry.data, file: { path, atomic, createsFolders } };
}

/** `FILE@match@KEY=VALUE`, or `not_match`. */
function checkConfigFile(entry: Entry, { osRelease, warn }: HandlerContext): void {
  const check = propertyOf(entry, 'configfilecheck');
  if (check === undefined) return;
  const [, file, relation, key = '', value] = /^([^@]+)@(match|not_match)@([^=]+)=(.*)$/.exec(check) ?? [];
  if (file !== '/etc/os-release' || !osRelease) {
    warn(`The configfilecheck of ${entry.name} is skipped: the running system's file cannot be read.`);
  } else if ((osRelease.get(key) === value) !== (relation === 'match')) {
    throw new CommandFailure(
      `configfilecheck refuses ${entry.name}: the running system's ${key} is ${osRelease.get(key) ?? 'not set'}`,
    );
  }
}

export const noSlotFor = (kernelFile: string, known: readonly string[]): CommandFailure =>
  new CommandFailure(`the env's kernelfile "${kernelFile}" is none of ${known.join(', ')}, so there is no next slot`);

export const HANDLERS: Record<string, Handler> = {
  raw: (entry, context) => imagePlacement(entry, resolve(entry, context, textOf(entry.settings, 'device') ?? '')),

  rawfile(entry, context) {
    const device = textOf(entry.settings, 'device');
    if (device && textOf(entry.settings, 'filesystem') === 'vfat')
      return filePlacement(entry, resolve(entry, context, device));
    context.warn(`${entry.name} is not written: only files on FAT are modelled.`);
    return undefined;
  },

  /** The payload's slot comes from the current kernelfile, whatever the revisions say. */
  roundrobin(entry, context, currentKernelFile) {
    const map = (textOf(entry.settings, 'device') ?? '')
      .split(',')
      .map((item) => item.split('->').map((side) => side.trim()));
    if (map.some((item) => item.length !== 2)) {
      context.warn(`${entry.name} is not written: only roundrobin maps of the form KERNELFILE->DEVICE are modelled.`);
      return undefined;
    }
    checkConfigFile(entry, context);
    const kernelFiles = map.map(([kernelFile = '']) => kernelFile);
    const current = currentKernelFile();
    if (!kernelFiles.includes(current)) throw noSlotFor(current, kernelFiles);
    const [kernelFile = '', device = ''] = map[(kernelFiles.indexOf(current) + 1) % map.length] ?? [];
    const place = resolve(entry, context, device, true);
    const subtype = propertyOf(entry, 'subtype') ?? (entry.settings.has('path') ? 'kernel' : 'image');
    const placement = subtype === 'image' ? imagePlacement(entry, place) : filePlacement(entry, place);
    return { ...placement, bootenv: [['kernelfile', kernelFile]] };
  },
};
