// Works out from bytes alone whose kernel or root something is, by comparing it with what the scenario knows.
import { Bytes } from '../../base/bytes.js';
import { ContentCache } from '../../base/cache.js';
import { FormatError, NotModelledError } from '../../base/errors.js';
import { type Range, RangeSet } from '../../base/ranges.js';
import { Disk } from '../../disk/disk.js';
import { FatVolume } from '../../disk/fat/volume.js';
import { initialContents, type Place } from '../../disk/partition-table.js';
import type { LoadedImage } from '../../firmware/load-image.js';
import { isInitramfs } from '../../formats/initramfs.js';
import { payloadsOf } from '../swupdate/bundle-update.js';
import { readKernelMark, regenerateRoot } from './generated.js';
import { BLANK_TEST_BYTES, examineFileSystem, findVerityUuid, notingReader } from './root-image.js';
import { FACTORY, type System } from './system.js';

const QUICK_LOOK = 4096;

type Part = 'kernel' | 'root';

export interface KernelIdentity {
  /** The systems that have this kernel. None means that it is damaged or half written. */
  readonly owners: readonly string[];
  readonly generated: boolean;
}

export interface RootIdentity {
  readonly state: 'whole' | 'damaged' | 'blank';
  /** The systems that have this root. */
  readonly owners: readonly string[];
  readonly generated: boolean;
  /** As `rootfstype=` would name it. */
  readonly format: string | undefined;
  /** Undefined where we cannot read the file system. */
  readonly osRelease: ReadonlyMap<string, string> | undefined;
  /** Of an image that is all there: why it does not mount, or why we cannot tell whether it does. */
  readonly problem: string | undefined;
  /** The UUIDs that the scenario states for it. */
  readonly stated: readonly string[];
  /** That of a dm-verity superblock in it. */
  readonly verityUuid: () => string | undefined;
  /** The bytes that this verdict rests on. */
  readonly evidence: readonly Range[];
}

const isProgram = (payload: Bytes): boolean => payload.slice(0, 2).read().toString('latin1') === 'MZ';

const DEVICE_TREE_MAGIC = 'd00dfeed';
const couldBeRoot = (payload: Bytes): boolean =>
  !isProgram(payload) && !isInitramfs(payload) && payload.slice(0, 4).read().toString('hex') !== DEVICE_TREE_MAGIC;

/** Whether the partition held such a file in the image that we were given. */
function cameWithImage(place: Place, data: Bytes): boolean {
  const original = FatVolume.open(new Disk(place.disk.name, initialContents(place), place.disk.sectorSize));
  return !!original?.walk().some(({ file }) => file.entry.size === data.size && original.read(file).data.equals(data));
}

/** A mismatch rests on one byte. The last one is chosen, which stays wrong while an image is being written. */
function startsWith(content: Bytes, image: Bytes, evidence: RangeSet): boolean {
  if (image.size > content.size) return false;
  const differing = content.slice(0, QUICK_LOOK).findDifference(image) ?? content.findDifference(image, 'last');
  evidence.add(differing ?? 0, differing === undefined ? image.size : differing + 1);
  return differing === undefined;
}

function once<T>(compute: () => T): () => T {
  let result: { value: T } | undefined;
  return () => {
    result ??= { value: compute() };
    return result.value;
  };
}

export class KnownSystems {
  private readonly systems = new Map<string, System>();
  private readonly payloads: { readonly owner: string; readonly data: Bytes; readonly part: Part | undefined }[] = [];
  private kernels = new ContentCache<KernelIdentity>();
  private files = new ContentCache<boolean>();
  private roots = new ContentCache<RootIdentity>();

  constructor(
    declared: readonly System[],
    /** What a system that is not declared is like. */
    private readonly healthy: System,
    /** IMAGE_UUIDs that the scenario states for roots that we cannot read. */
    private readonly statedUuid: (place: Place) => string | undefined,
  ) {
    for (const system of declared) this.declare(system);
    this.get(FACTORY);
  }

  /** One that is not declared is healthy. */
  get(name: string): System {
    return this.systems.get(name) ?? this.declare({ ...this.healthy, name });
  }

  /** The test key that signs what is generated, unless a system names another. */
  get defaultSigner(): string | undefined {
    return this.healthy.signer;
  }

  /** Makes a file that the scenario writes count as whole, and as part of the system that is there. */
  addFile(data: Bytes): void {
    if (!this.payloads.some((known) => known.data.equals(data)) && isProgram(data)) this.addPayload(FACTORY, data);
  }

  /** Makes what an installation computes, such as the result of a delta, count as whole and as part of `owner`. */
  addComputed(owner: string, data: Bytes): void {
    if (!this.payloads.some((known) => known.owner === owner && known.data.equals(data))) this.addPayload(owner, data);
  }

  /** Whether this program is one that the image came with, or that the scenario or a bundle brings. */
  isWhole(image: LoadedImage): boolean {
    return this.identifyKernel(image).owners.length > 0;
  }

  /** Whether the system brings a kernel, or a root, of its own. */
  brings(name: string, part: Part): boolean {
    return (
      !this.get(name).bundle ||
      name === FACTORY ||
      this.payloads.some((payload) => payload.owner === name && payload.part === part)
    );
  }

  identifyKernel({ pe, volume, path, cyclic }: LoadedImage): KernelIdentity {
    const { disk, partition } = volume.place;
    return this.kernels.get(`${disk.index}/${partition?.number}/${path}/${pe.bytes.key}`, () => {
      const mark = readKernelMark(pe);
      const owners = this.payloads
        .filter(({ data, part }) => part === 'kernel' && data.equals(pe.bytes))
        .map(({ owner }) => owner);
      if (mark)
        return { generated: true, owners: !mark.intact ? [] : owners.length > 0 ? owners : [this.knownAs(mark.name)] };
      const fromFactory = !cyclic && cameWithImage(volume.place, pe.bytes);
      return { generated: false, owners: fromFactory ? [FACTORY, ...owners] : owners };
    });
  }

  /** Whether a file, such as an initrd, is one that its partition came with or that a bundle brings. */
  knowsFile(place: Place, data: Bytes): boolean {
    return this.files.get(
      `${place.disk.index}/${place.partition?.number}/${data.key}`,
      () => this.payloads.some((known) => known.data.equals(data)) || cameWithImage(place, data),
    );
  }

  identifyRoot(place: Place): RootIdentity {
    const { region, disk, partition } = place;
    const content = region.peek(0, region.size);
    const identity = this.roots.get(`${disk.index}/${partition?.number}/${content.key}`, () =>
      this.examineRoot(place, content),
    );
    for (const { start, end } of identity.evidence) region.slice(start, end - start);
    return identity;
  }

  private declare(system: System): System {
    this.systems.set(system.name, system);
    if (system.kernel) this.addPayload(system.name, system.kernel);
    for (const data of system.bundle ? payloadsOf(system.bundle) : [])
      if (data.size >= QUICK_LOOK || isProgram(data)) this.addPayload(system.name, data);
    this.forget();
    return system;
  }

  private addPayload(owner: string, data: Bytes): void {
    this.payloads.push({ owner, data, part: isProgram(data) ? 'kernel' : couldBeRoot(data) ? 'root' : undefined });
    this.forget();
  }

  private forget(): void {
    this.kernels = new ContentCache();
    this.files = new ContentCache();
    this.roots = new ContentCache();
  }

  /** A generated system that this scenario does not speak of came with the image. */
  private knownAs(name: string): string {
    return this.systems.has(name) ? name : FACTORY;
  }

  private examineRoot(place: Place, content: Bytes): RootIdentity {
    const evidence = new RangeSet();
    const { superblock, osRelease: found } = examineFileSystem(notingReader(content, evidence), content.size);
    const osRelease = found instanceof Error ? undefined : found;
    const verdict = (state: RootIdentity['state'], more?: Partial<RootIdentity>): RootIdentity => ({
      state,
      owners: [],
      generated: false,
      format: superblock?.format,
      osRelease,
      problem: undefined,
      stated: [],
      verityUuid: () => undefined,
      evidence: evidence.within(0, content.size),
      ...more,
    });

    const matches = this.payloads.filter(({ data, part }) => part !== 'kernel' && startsWith(content, data, evidence));
    const ours = matches.length === 0 && osRelease && regenerateRoot(osRelease);
    if (ours)
      return startsWith(content, ours.image, evidence)
        ? verdict('whole', { owners: [this.knownAs(ours.name)], generated: true })
        : verdict('damaged');
    const unchanged = startsWith(content, initialContents(place), evidence);
    const owners = [...(unchanged ? [FACTORY] : []), ...matches.map(({ owner }) => owner)];
    if (matches.length === 0 && startsWith(content, Bytes.zeros(Math.min(content.size, BLANK_TEST_BYTES)), evidence))
      return verdict('blank');
    if (owners.length === 0) return verdict('damaged');

    // What follows a truncated image is left from before. Only ext4 may have no use for its last blocks.
    const length = unchanged ? content.size : Math.max(...matches.map(({ data }) => data.size));
    const short = superblock && length < superblock.size && `its image has ${length} of its ${superblock.size} bytes`;
    if (found instanceof FormatError) return verdict('damaged', { problem: short || found.message });
    if (short && osRelease && superblock.format !== 'ext4') return verdict('damaged', { problem: short });
    const stated = [
      unchanged ? this.statedUuid(place) : undefined,
      ...matches.map(({ owner }) => this.get(owner).uuid),
    ];
    return verdict('whole', {
      owners,
      generated: osRelease?.has('EBGSIM_SYSTEM') ?? false,
      problem: found instanceof NotModelledError ? found.message : short || undefined,
      stated: stated.flatMap((uuid) => uuid?.toUpperCase() ?? []),
      verityUuid: once(() => findVerityUuid(matches[0]?.data ?? content)),
    });
  }
}
