// Linux's view of the disks, and its vfat driver's mounting. Seen on Linux 6.1.
import { Bytes } from '../../base/bytes.js';
import { CachedRegion, type Disk, type PendingWrite, patch } from '../../disk/disk.js';
import { FatError } from '../../disk/fat/editor.js';
import { FatVolume } from '../../disk/fat/volume.js';
import { nameOf, namesOf } from '../../disk/labels.js';
import { type Place, placesOf, samePlace } from '../../disk/partition-table.js';
import type { Platform } from '../../firmware/platform.js';

const FAT_STATE_DIRTY = 1;
const SINGLE_BYTES = Array.from({ length: 256 }, (_, value) => Bytes.of(Buffer.of(value)));

/** A partition that stays mounted, with what its page cache has not yet written. */
export interface Mount {
  readonly place: Place;
  readonly pending: PendingWrite[];
  readonly marked: boolean;
}

export interface MountedVolume {
  readonly volume: FatVolume;
  readonly name: string;
  /** It was mounted before, so writes stay in the page cache. */
  readonly cached: boolean;
}

/** False if the flag already had that value. A volume that was dirty when mounted is never marked clean. */
function setDirty(volume: FatVolume, subject: string, dirty: boolean): boolean {
  const { region, geometry } = volume;
  const state = region.slice(geometry.stateOffset, 1).read().readUInt8();
  const wanted = dirty ? state | FAT_STATE_DIRTY : state & ~FAT_STATE_DIRTY;
  if (wanted !== state)
    patch(region, geometry.stateOffset, SINGLE_BYTES[wanted] as Bytes, { subject, part: 'dirty flag' });
  return wanted !== state;
}

function openWritable(place: Place): FatVolume {
  const volume = FatVolume.open(place.region);
  if (!volume) throw new FatError('it holds no FAT file system');
  if (place.disk.readOnly) throw new FatError('the disk is write-protected');
  return volume;
}

export class Linux {
  mounts: Mount[] = [];

  constructor(readonly platform: Platform) {}

  /** In the order in which they were given, which the boot order does not change. */
  get disks(): Disk[] {
    return this.platform.disks.toSorted((a, b) => a.index - b.index);
  }

  places(): Place[] {
    return this.disks.flatMap((disk) => placesOf(disk));
  }

  /** For reading, with what the page cache holds. */
  volume(place: Place): FatVolume | undefined {
    const mount = this.mountOf(place);
    return FatVolume.open(mount ? new CachedRegion(place.region, mount.pending) : place.region);
  }

  namesOf(place: Place): string[] {
    return namesOf(place, this.volume(place));
  }

  nameOf(place: Place): string {
    return nameOf(place, this.volume(place));
  }

  /** Mounts the partition for the length of `use`, unless it is mounted already. */
  withMount<T>(place: Place, use: (mounted: MountedVolume) => T): T {
    const volume = openWritable(place);
    const name = nameOf(place, volume);
    const mount = this.mountOf(place);
    if (mount)
      return use({ volume: volume.through(new CachedRegion(place.region, mount.pending)), name, cached: true });
    const marked = setDirty(volume, name, true);
    try {
      return use({ volume, name, cached: false });
    } finally {
      if (marked) setDirty(volume, name, false);
    }
  }

  mount(place: Place): void {
    const volume = openWritable(place);
    if (!this.mountOf(place))
      this.mounts.push({ place, pending: [], marked: setDirty(volume, nameOf(place, volume), true) });
  }

  isMounted(place: Place): boolean {
    return this.mountOf(place) !== undefined;
  }

  get hasUnwrittenData(): boolean {
    return this.mounts.some(({ pending }) => pending.length > 0);
  }

  writeBack(): void {
    for (const { place, pending } of this.mounts) new CachedRegion(place.region, pending).writeBack();
  }

  sync(): void {
    this.writeBack();
    for (const disk of this.disks) disk.flush();
  }

  unmountAll(): void {
    this.writeBack();
    for (const { place, marked } of this.mounts) {
      const volume = FatVolume.open(place.region);
      if (volume && marked) setDirty(volume, nameOf(place, volume), false);
    }
    this.mounts = [];
  }

  private mountOf(place: Place): Mount | undefined {
    return this.mounts.find((mount) => samePlace(mount.place, place));
  }
}
