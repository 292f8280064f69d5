// Which root file system a kernel mounts.
import { SECOND } from '../../base/units.js';
import type { Disk } from '../../disk/disk.js';
import { readGeometry } from '../../disk/fat/geometry.js';
import type { Place } from '../../disk/partition-table.js';
import { findDevice, parseDeviceName } from '../devices.js';
import type { Linux } from '../linux.js';
import type { Catalogue, RootIdentity } from './catalogue.js';
import { imageUuidParameter, rootParameter } from './command-line.js';

/** isar-cip-core's initramfs looks for this long before it panics. */
const INITRAMFS_PATIENCE = 30 * SECOND;

export type RootChoice =
  | { readonly kind: 'mounted'; readonly place: Place; readonly identity: RootIdentity }
  | { readonly kind: 'panic'; readonly reason: string; readonly after: number }
  /** Taken as healthy. Without a reason, the command line asks for no root. */
  | { readonly kind: 'unidentified'; readonly reason: string | undefined };

interface Search {
  readonly linux: Linux;
  readonly catalogue: Catalogue;
  readonly places: readonly Place[];
  /** The partitions that could hold a root. */
  readonly candidates: readonly Place[];
  readonly patience: number;
}

function mount({ linux, catalogue, patience }: Search, place: Place): RootChoice {
  const identity = catalogue.identifyRoot(place);
  if (identity.state === 'whole') return { kind: 'mounted', place, identity };
  const name = linux.nameOf(place);
  if (identity.state === 'damaged')
    return { kind: 'panic', reason: `its root in ${name} is half written or damaged`, after: 0 };
  return { kind: 'panic', reason: `its root is missing: ${name} is empty`, after: patience };
}

/** An image may hold just the boot partitions, or leave its roots for the factory to fill. */
const carriesNoRoot = ({ catalogue, candidates }: Search): boolean =>
  candidates.every((place) => catalogue.identifyRoot(place).state === 'blank');

function byDevice(search: Search, root: string, home: Disk): RootChoice {
  const name = parseDeviceName(root);
  if (!name || name.by === 'label')
    return { kind: 'unidentified', reason: `root=${root} is not a form that is modelled` };
  const place = findDevice(search.places, name, home);
  if (!place && search.candidates.length > 0)
    return { kind: 'panic', reason: `its root is missing: there is no ${root}`, after: search.patience };
  const choice = place && mount(search, place);
  if (choice && (choice.kind === 'mounted' || !carriesNoRoot(search))) return choice;
  return { kind: 'unidentified', reason: 'the image holds no root file system' };
}

/** The first file system with the UUID is taken, on whatever disk and however old. */
function byUuid(search: Search, uuid: string, kernelIsOurs: boolean): RootChoice {
  const { catalogue, candidates } = search;
  const place = candidates.find((candidate) => catalogue.identifyRoot(candidate).uuids().includes(uuid));
  if (place) return mount(search, place);
  const unreadable = (candidate: Place): boolean => {
    const { state, osRelease, uuids } = catalogue.identifyRoot(candidate);
    return state === 'whole' && !osRelease && uuids().length === 0;
  };
  if (!kernelIsOurs && (candidates.some(unreadable) || carriesNoRoot(search))) {
    return { kind: 'unidentified', reason: `no file system that we can read has the IMAGE_UUID ${uuid.toLowerCase()}` };
  }
  return {
    kind: 'panic',
    reason: `its root is missing: no file system has the IMAGE_UUID ${uuid.toLowerCase()}`,
    after: INITRAMFS_PATIENCE,
  };
}

export function selectRoot(
  linux: Linux,
  catalogue: Catalogue,
  commandLine: string,
  home: Disk,
  kernelIsOurs: boolean,
): RootChoice {
  const root = rootParameter(commandLine);
  const uuid = imageUuidParameter(commandLine);
  const places = linux.places();
  const candidates = places.filter(({ region }) => !readGeometry(region));
  const search = { linux, catalogue, places, candidates, patience: uuid ? INITRAMFS_PATIENCE : 0 };
  if (uuid && !/^PART(UUID|LABEL)=/.test(root ?? '')) return byUuid(search, uuid, kernelIsOurs);
  return root ? byDevice(search, root, home) : { kind: 'unidentified', reason: undefined };
}
