// Which root file system a kernel mounts.
import type { Assumption } from '../../base/assumption.js';
import type { Bytes } from '../../base/bytes.js';
import { FormatError } from '../../base/errors.js';
import { SECOND } from '../../base/units.js';
import { Disk } from '../../disk/disk.js';
import { readGeometry } from '../../disk/fat/geometry.js';
import { initialContents, type Place, readPartitionTable } from '../../disk/partition-table.js';
import { blockDevices, findDevice, hasTag, parseDeviceName } from '../linux/devices.js';
import type { Linux } from '../linux/linux.js';
import { rootTypes, rootWait } from './command-line.js';
import type { KernelIdentity, KnownSystems, RootIdentity } from './known-systems.js';
import * as assumptions from './root-assumptions.js';
import { checkVerity, readImageUuid, verityUuidAt } from './root-image.js';
import { type RootRequest, requestInInitramfs, requestOnCommandLine } from './root-request.js';
import { FACTORY } from './system.js';

/** isar-cip-core's initramfs looks for this long before it panics. */
const INITRAMFS_PATIENCE = 30 * SECOND;

export type RootChoice =
  | { readonly kind: 'mounted'; readonly place: Place; readonly identity: RootIdentity }
  | {
      readonly kind: 'failed';
      readonly ends: 'panic' | 'hang' | 'error';
      readonly reason: string;
      readonly after: number;
    }
  | { readonly kind: 'unidentified'; readonly assumption: assumptions.UnidentifiedRoot };

export interface BootingKernel {
  readonly identity: KernelIdentity;
  readonly commandLine: string;
  readonly initramfs: Bytes | undefined;
  /** The disk that it came from. */
  readonly home: Disk;
}

export const panic = (reason: string, after = 0): RootChoice => ({ kind: 'failed', ends: 'panic', reason, after });
const unidentified = (assumption: assumptions.UnidentifiedRoot): RootChoice => ({ kind: 'unidentified', assumption });

const imageUuidIn = ({ osRelease }: RootIdentity): string | undefined => osRelease?.get('IMAGE_UUID')?.toUpperCase();

/** Our own roots, and those that the scenario vouches for, have no verity tree to check. */
const standsInFor = (root: RootIdentity, uuid: string): boolean =>
  root.stated.includes(uuid) || (root.generated && imageUuidIn(root) === uuid);

const isUnreadable = (root: RootIdentity): boolean => root.state === 'whole' && !root.osRelease;

/** Seen on Linux 6.1: without the parameter `gpt`, it does not go on to the backup where the primary GPT is damaged. */
function hidesPartitions(disk: Disk, commandLine: string): boolean {
  const table = readPartitionTable(disk);
  return table.kind === 'gpt' && table.primary.damage !== undefined && !/(^|\s)gpt(\s|$)/.test(commandLine);
}

export class RootSearch {
  private readonly places: readonly Place[];
  /** The partitions that could hold a root. */
  private readonly candidates: readonly Place[];

  constructor(
    private readonly linux: Linux,
    private readonly knownSystems: KnownSystems,
    private readonly kernel: BootingKernel,
    private readonly assume: (assumption: Assumption) => void,
  ) {
    this.places = blockDevices(linux);
    this.candidates = this.places.filter(({ region }) => !readGeometry(region));
  }

  select(): RootChoice {
    const { commandLine, initramfs } = this.kernel;
    const named = requestOnCommandLine(commandLine);
    if (named.uuid !== undefined || !initramfs || (named.device && !this.hasVerityTree(named.device)))
      return this.find(named);
    const hidden = requestInInitramfs(initramfs);
    if (hidden instanceof FormatError) return panic(`its initramfs is damaged: ${hidden.message}`);
    if (!(hidden instanceof Error)) return this.find({ ...hidden, device: named.device });
    return named.device ? this.find(named) : unidentified(assumptions.initramfsUnreadable(hidden.message));
  }

  private find(request: RootRequest): RootChoice {
    const { device, uuid } = request;
    if (uuid === undefined || /^PART(UUID|LABEL)=/.test(device ?? ''))
      return device ? this.byDevice(device, request) : unidentified(assumptions.rootNotNamed());
    if (device && !this.kernel.identity.generated) this.assume(assumptions.rootParameterIgnored(device));
    return this.byUuid(uuid, request);
  }

  private hasVerityTree(device: string): boolean {
    const name = parseDeviceName(device);
    const place = name && findDevice(this.places, name, this.kernel.home);
    const root = place && this.knownSystems.identifyRoot(place);
    return root?.format !== undefined && root.verityUuid() !== undefined;
  }

  /** An image may hold just the boot partitions, or leave its roots for the factory to fill. */
  private carriesNoRoot(): boolean {
    return this.candidates.every((place) => this.knownSystems.identifyRoot(place).state === 'blank');
  }

  private mount(place: Place, { uuid, verity }: RootRequest): RootChoice {
    const identity = this.knownSystems.identifyRoot(place);
    const { state, problem, format, generated } = identity;
    const name = (): string => this.linux.nameOf(place);
    const refuse = (why: string): RootChoice => panic(`its root in ${name()} does not mount: ${why}`);
    if (place.partition && hidesPartitions(place.disk, this.kernel.commandLine))
      return this.missing('Linux finds no partition, because the primary GPT is damaged', uuid);
    if (state === 'blank')
      return panic(`its root is missing: ${name()} is empty`, uuid === undefined ? 0 : INITRAMFS_PATIENCE);
    if (state === 'damaged')
      return problem ? refuse(problem) : panic(`its root in ${name()} is half written or damaged`);
    const verityProblem = verity && !standsInFor(identity, verity.uuid) ? checkVerity(place.region, verity) : undefined;
    if (verityProblem instanceof FormatError) return refuse(verityProblem.message);
    const types = format && !generated ? rootTypes(this.kernel.commandLine) : undefined;
    if (types && !types.some((type) => type === 'auto' || type.replace(/^ext[23]$/, 'ext4') === format))
      return refuse(`it is ${format}, and rootfstype= says ${types.join(',')}`);
    const doubt = verityProblem?.message ?? problem;
    if (doubt && identity.stated.length === 0) this.assume(assumptions.rootUnchecked(name(), doubt));
    return { kind: 'mounted', place, identity };
  }

  private byDevice(device: string, request: RootRequest): RootChoice {
    const { knownSystems, candidates, kernel } = this;
    const name = parseDeviceName(device);
    if (!name) return unidentified(assumptions.rootFormUnknown(device));
    const place = findDevice(this.places, name, kernel.home);
    const byTag = name.by === 'uuid' || name.by === 'label';
    if (byTag) {
      const twins = candidates.filter((candidate) => hasTag(candidate, name));
      if (twins.length > 1)
        this.assume(
          assumptions.rootAmbiguous(
            device,
            twins.map((twin) => this.linux.nameOf(twin)),
          ),
        );
      const mayBeIt = (root: RootIdentity): boolean => root.generated || (isUnreadable(root) && !root.format);
      if (!place && candidates.some((candidate) => mayBeIt(knownSystems.identifyRoot(candidate))))
        return unidentified(assumptions.tagUnreadable(device));
    }
    const choice = place && this.mount(place, request);
    if (choice?.kind === 'mounted') return choice;
    if ((place || byTag || candidates.length === 0) && this.carriesNoRoot())
      return unidentified(assumptions.rootAbsent());
    if (choice) return choice;
    return this.missing(`there is no ${device}`, request.uuid, byTag);
  }

  private missing(cause: string, uuid: string | undefined, byTag = false): RootChoice {
    const { kernel } = this;
    const reason = `its root is missing: ${cause}`;
    if (uuid !== undefined) return panic(reason, INITRAMFS_PATIENCE);
    // `rootwait` is the kernel's own, and means nothing once an initramfs runs.
    const wait = kernel.initramfs || byTag ? 0 : rootWait(kernel.commandLine);
    return wait === Infinity
      ? { kind: 'failed', ends: 'hang', reason: `${reason}, and rootwait waits for it for ever`, after: 0 }
      : panic(reason, wait * SECOND);
  }

  /** The first file system with the UUID is taken, on whatever disk and however old. */
  private byUuid(uuid: string, request: RootRequest): RootChoice {
    const { knownSystems, candidates, kernel } = this;
    const { verity } = request;
    const place = candidates.find((candidate) => {
      const root = knownSystems.identifyRoot(candidate);
      if (standsInFor(root, uuid)) return true;
      if (verity) return root.state !== 'blank' && verityUuidAt(candidate.region, verity) === uuid;
      return imageUuidIn(root) === uuid || root.verityUuid() === uuid;
    });
    if (place) return this.mount(place, request);
    if (!kernel.identity.generated) {
      if (this.carriesNoRoot()) return unidentified(assumptions.rootAbsent());
      if (!verity && this.mayBeUnreadable(uuid)) return unidentified(assumptions.imageUuidUnreadable(uuid));
    }
    const missing = verity ? 'no verity superblock has the UUID' : 'no file system has the IMAGE_UUID';
    return panic(`its root is missing: ${missing} ${uuid.toLowerCase()}`, INITRAMFS_PATIENCE);
  }

  /** A partition of the image that we cannot read, such as an encrypted one, is not the root where we know better. */
  private mayBeUnreadable(uuid: string): boolean {
    const { knownSystems, candidates, kernel } = this;
    const owners = candidates
      .map((place) => knownSystems.identifyRoot(place))
      .flatMap((root) => (isUnreadable(root) && root.stated.length === 0 && !root.verityUuid() ? root.owners : []));
    if (owners.some((owner) => owner !== FACTORY)) return true;
    const heldIt = (place: Place): boolean =>
      readImageUuid(new Disk('', initialContents(place), place.disk.sectorSize)) === uuid;
    const usesFactoryRoot = (owner: string): boolean => owner === FACTORY || !knownSystems.brings(owner, 'root');
    return owners.length > 0 && kernel.identity.owners.some(usesFactoryRoot) && !candidates.some(heldIt);
  }
}
