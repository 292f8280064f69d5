// Starts an entry's program, with its initrds and its device tree.
import { Bytes } from '../../base/bytes.js';
import { alignUp } from '../../base/ranges.js';
import { MIB } from '../../base/units.js';
import type { BootServices, DeviceTree, Exit } from '../../firmware/boot-services.js';
import { isRefusal, type Refusal } from '../../firmware/status.js';
import type { Volume } from '../../firmware/volume.js';
import type { Definition } from './definitions.js';
import type { LoaderEntry } from './entries.js';
import { toEfiPath } from './text.js';
import type { Traits } from './versions.js';

const TREE_SIZES = { least: 28, most: 32 * MIB };

/** `part` is what could not be loaded. */
export type StartFailure = Refusal & { readonly part: 'initrd' | 'program' | 'device tree' };

export type Startable = Pick<Definition, 'initrds' | 'deviceTree' | 'options' | 'profile'> & {
  readonly volume: Volume;
  readonly path: string;
};

/** `name` is what the entry's file is called by now. A unified image of 257 or later reads its own command line. */
export const startableOf = (entry: LoaderEntry, traits: Traits, name = entry.name): Startable => ({
  ...entry,
  path: entry.program?.path ?? toEfiPath(`/${entry.folder}/${name}`),
  options: !entry.program && traits.listsProfiles ? undefined : entry.options,
});

function readFile(volume: Volume, path: string): Bytes | Refusal {
  const file = volume.open(path);
  if (!file) return { status: 'EFI_NOT_FOUND', reason: `${path} is not in ${volume.ref.label}` };
  const { data, problem } = volume.fat.read(file);
  return problem === 'broken' ? { status: 'EFI_VOLUME_CORRUPTED', reason: `${path} has a broken cluster chain` } : data;
}

function joinInitrds({ volume, initrds }: Startable, { padsInitrds }: Traits): Bytes | Refusal {
  const parts: Bytes[] = [];
  for (const [index, path] of initrds.entries()) {
    const data = readFile(volume, path);
    if (isRefusal(data)) return data;
    parts.push(padsInitrds && index < initrds.length - 1 ? data.resize(alignUp(data.size, 4)) : data);
  }
  return Bytes.concat(parts);
}

function loadDeviceTree(services: BootServices, volume: Volume, path: string): DeviceTree | Refusal {
  if (!services.deviceTree)
    return { status: 'EFI_UNSUPPORTED', reason: `the firmware has no tree that ${path} could replace` };
  const data = readFile(volume, path);
  if (isRefusal(data)) return data;
  if (data.size < TREE_SIZES.least || data.size > TREE_SIZES.most)
    return { status: 'EFI_INVALID_PARAMETER', reason: `${path} has the wrong size for a device tree` };
  return services.fixUpDeviceTree({ source: path, data: data.read() });
}

const loadOptionsOf = ({ profile, initrds, options }: Startable): string =>
  [profile && `@${profile.number}`, ...initrds.map((path) => `initrd=${path}`), options]
    .filter((word) => word !== undefined)
    .join(' ');

export function startProgram(services: BootServices, target: Startable, traits: Traits): Exit | StartFailure {
  const { volume, path } = target;
  const initrd = joinInitrds(target, traits);
  if (isRefusal(initrd)) return { ...initrd, part: 'initrd' };
  const image = services.loadImage(volume, path, false);
  if (isRefusal(image)) return { ...image, part: 'program' };
  // Nothing vouches for a tree in a file of its own.
  const tree =
    target.deviceTree && !services.secureBoot ? loadDeviceTree(services, volume, target.deviceTree) : undefined;
  if (tree && isRefusal(tree)) return { ...tree, part: 'device tree' };
  if (initrd.size > 0 && services.initrd)
    return { status: 'EFI_ALREADY_STARTED', reason: 'an earlier program has set one', part: 'initrd' };

  const before = { initrd: services.initrd, deviceTree: services.deviceTree };
  if (initrd.size > 0) services.initrd = initrd;
  if (tree) services.deviceTree = tree;
  const exit = services.startImage(image, loadOptionsOf(target));
  if (exit.kind === 'returned') Object.assign(services, before);
  return exit;
}
