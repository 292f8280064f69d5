import { Bytes } from '../../base/bytes.js';
import { alignUp } from '../../base/ranges.js';
import { pack } from '../../formats/integers.js';
import { type Purpose, patch } from '../disk.js';
import {
  ATTR_ARCHIVE,
  ATTR_DIRECTORY,
  buildEntries,
  buildShortEntry,
  DELETED,
  isLegalName,
  LARGEST_DIRECTORY,
  setExtent,
} from './directory.js';
import { clusterOffset, DIRECTORY_ENTRY, FIRST_CLUSTER } from './geometry.js';
import { type AllocationTable, addToRuns, FREE, type Run } from './table.js';
import { clipExtents, type FatFile, type FatVolume, type Folder, isDirectory } from './volume.js';

const FSI_LEAD_SIG = 0x41615252;
const FSI_FREE_COUNT = 488;
const UNKNOWN = 0xffffffff;

/** An operation that the file system refuses: no space, no such file, a bad name. */
export class FatError extends Error {}

/**
 * The single changes from which drivers compose a write. Each goes to the volume when it is made, except changes to the
 * allocation table, which wait for `writeTable`: the order is the driver's to choose.
 */
export class FatEditor {
  private readonly table: AllocationTable;
  private readonly tablePurpose: Purpose;
  private readonly hasInfo: boolean = false;
  private freeCount = UNKNOWN;
  /** Linux searches on from here; without an FSInfo sector it starts anew, just after cluster 2, at each mount. */
  private lastAllocated = FIRST_CLUSTER;
  /** More clusters are about to be allocated. */
  private isGrowing = false;

  constructor(
    readonly volume: FatVolume,
    readonly subject: string,
  ) {
    this.table = volume.table();
    this.tablePurpose = { subject, part: 'FAT' };
    const { fsInfo } = volume.geometry;
    const info = fsInfo === undefined ? undefined : volume.region.slice(fsInfo, 512).read();
    if (info?.readUInt32LE() === FSI_LEAD_SIG) {
      this.hasInfo = true;
      this.freeCount = info.readUInt32LE(FSI_FREE_COUNT);
      const hint = info.readUInt32LE(FSI_FREE_COUNT + 4);
      if (this.table.isCluster(hint)) this.lastAllocated = hint;
    }
  }

  /** Starts the search at the lowest cluster, as image tools and firmware do. */
  allocateFromStart(): this {
    this.lastAllocated = FIRST_CLUSTER - 1;
    return this;
  }

  /** Marks the next free cluster as the end of a chain. */
  allocate(): number {
    const { clusters } = this.volume.geometry;
    for (let tried = 0; tried < clusters; tried++) {
      const cluster = FIRST_CLUSTER + ((this.lastAllocated - FIRST_CLUSTER + 1 + tried) % clusters);
      if (this.table.get(cluster) !== FREE) continue;
      this.table.set(cluster, this.table.endOfChain);
      this.lastAllocated = cluster;
      if (this.freeCount !== UNKNOWN) this.freeCount = Math.max(0, this.freeCount - 1);
      return cluster;
    }
    throw new FatError('no space left on the volume');
  }

  /** Makes `runs` long enough for `size` bytes. `afterChange` runs after each change to the table. */
  grow(runs: Run[], size: number, afterChange?: () => void): void {
    const wanted = Math.ceil(size / this.volume.geometry.clusterSize);
    for (let held = runs.reduce((sum, { count }) => sum + count, 0); held < wanted; held++) {
      this.isGrowing = held + 1 < wanted;
      const cluster = this.allocate();
      afterChange?.();
      const last = runs[runs.length - 1];
      if (last) {
        this.table.set(last.first + last.count - 1, cluster);
        afterChange?.();
      }
      addToRuns(runs, cluster);
    }
  }

  /** Frees as much of the chain as can be followed. */
  free(first: number): void {
    for (let cluster = first; this.table.isCluster(cluster); ) {
      const next = this.table.get(cluster);
      if (next === FREE) return;
      this.table.set(cluster, FREE);
      if (this.freeCount !== UNKNOWN) this.freeCount++;
      cluster = next;
    }
  }

  /** Frees what the chain has beyond `size` bytes. */
  shorten(first: number, size: number): void {
    let last = first;
    for (let held = this.volume.geometry.clusterSize; held < size; held += this.volume.geometry.clusterSize)
      last = this.table.get(last);
    this.free(this.table.get(last));
    this.table.set(last, this.table.endOfChain);
  }

  /** Writes the changed sectors to the first table, then to each mirror. */
  writeTable(): void {
    const { fatStart, fatSize, fatCount } = this.volume.geometry;
    const changes = this.table.takeChanges(this.isGrowing);
    for (let copy = 0; copy < fatCount; copy++) {
      for (const { offset, data } of changes) this.put(fatStart + copy * fatSize + offset, data, this.tablePurpose);
    }
  }

  writeInfo(): void {
    if (!this.hasInfo) return;
    const counts = Bytes.of(pack(4, this.freeCount, Math.max(FIRST_CLUSTER, this.lastAllocated)));
    this.put((this.volume.geometry.fsInfo ?? 0) + FSI_FREE_COUNT, counts, {
      subject: this.subject,
      part: 'free count',
    });
  }

  /** Writes `data` at position `from` of the file that has these clusters, one request for each run. */
  writeData(runs: readonly Run[], from: number, data: Bytes): void {
    let done = 0;
    for (const { start, end } of clipExtents(this.volume.extentsOf(runs), from, data.size)) {
      this.put(start, data.slice(done, end - start), { subject: this.subject, part: 'data' });
      done += end - start;
    }
  }

  /** Fills the last sector with zeros, as the page cache does. */
  padded(data: Bytes): Bytes {
    return data.resize(alignUp(data.size, this.volume.geometry.sectorSize));
  }

  writeEntry({ folder, entry }: FatFile, cluster: number, size: number, attributes = entry.attributes): void {
    const raw = setExtent(
      this.volume.region.slice(slotOffset(folder, entry.slot), DIRECTORY_ENTRY).copy(),
      cluster,
      size,
    );
    raw.writeUInt8(attributes, 11);
    this.writeSlots(folder, entry.slot, [raw]);
  }

  /** Rewrites the sector that holds the entry, as a change of its times does. Times are not modelled. */
  touchEntry({ folder, entry }: FatFile): void {
    this.put(slotOffset(folder, entry.slot), this.volume.region.peek(slotOffset(folder, entry.slot), 1), {
      subject: this.subject,
      part: 'directory entry',
    });
  }

  deleteEntry({ folder, entry }: FatFile): void {
    const slots = [];
    for (let slot = entry.firstSlot; slot <= entry.slot; slot++) slots.push(Buffer.of(DELETED));
    this.writeSlots(folder, entry.firstSlot, slots);
  }

  /** The file at `names`, made empty, with the directories that lead to it, if it is not there. */
  findOrCreate(names: readonly string[], attributes = ATTR_ARCHIVE): FatFile {
    const name = names.at(-1);
    if (name === undefined) throw new FatError('the path names no file');
    const wantsDirectory = (attributes & ATTR_DIRECTORY) !== 0;
    const existing = this.volume.find(names);
    if (existing && isDirectory(existing) !== wantsDirectory) {
      throw new FatError(`"${name}" is ${wantsDirectory ? 'not ' : ''}a directory`);
    }
    if (existing) return existing;
    if (!isLegalName(name)) throw new FatError(`"${name}" is not a legal FAT file name`);

    const parent = names.length > 1 ? this.findOrCreate(names.slice(0, -1), ATTR_DIRECTORY).entry.cluster : 0;
    const entries = buildEntries(name, attributes, this.volume.folder(parent));
    const { folder, slot } = this.findRoom(parent, entries.length);
    if (wantsDirectory) {
      const cluster = this.allocate();
      const dots = [buildShortEntry('.', ATTR_DIRECTORY, cluster), buildShortEntry('..', ATTR_DIRECTORY, parent)];
      this.fillCluster(cluster, Buffer.concat(dots));
      setExtent(entries.at(-1) as Buffer, cluster, 0);
    }
    this.writeSlots(folder, slot, entries);
    const created = this.volume.find(names);
    if (!created) throw new FatError('its directory is damaged');
    return created;
  }

  private findRoom(cluster: number, needed: number): { folder: Folder; slot: number } {
    const { region, geometry } = this.volume;
    const folder = this.volume.folder(cluster);
    if (folder.problem) throw new FatError(`its directory has a ${folder.problem} cluster chain`);
    const raw = Bytes.concat(folder.extents.map(({ start, end }) => region.slice(start, end - start))).read();
    for (let slot = 0, run = 0; slot * DIRECTORY_ENTRY < raw.length; slot++) {
      const mark = raw[slot * DIRECTORY_ENTRY];
      run = mark === 0 || mark === DELETED ? run + 1 : 0;
      if (run === needed) return { folder, slot: slot - needed + 1 };
    }
    const last = this.volume.chain(cluster || geometry.rootCluster).runs.at(-1);
    if (!last || raw.length >= LARGEST_DIRECTORY) throw new FatError('no space left in the directory');
    const added = this.allocate();
    this.table.set(last.first + last.count - 1, added);
    this.fillCluster(added, Buffer.alloc(0));
    return this.findRoom(cluster, needed);
  }

  private fillCluster(cluster: number, head: Buffer): void {
    const { geometry } = this.volume;
    const purpose = { subject: this.subject, part: 'directory' };
    this.put(clusterOffset(geometry, cluster), Bytes.of(head).resize(geometry.clusterSize), purpose);
    this.writeTable();
  }

  /** One request for each sector that the slots touch. */
  private writeSlots(folder: Folder, first: number, slots: readonly Buffer[]): void {
    const { region } = this.volume;
    const sectors = new Map<number, Buffer>();
    slots.forEach((raw, index) => {
      const offset = slotOffset(folder, first + index);
      const start = offset - (offset % region.sectorSize);
      const sector = sectors.get(start) ?? region.slice(start, region.sectorSize).copy();
      raw.copy(sector, offset - start);
      sectors.set(start, sector);
    });
    for (const [start, sector] of sectors)
      this.put(start, Bytes.of(sector), { subject: this.subject, part: 'directory entry' });
  }

  private put(offset: number, data: Bytes, purpose: Purpose): void {
    const { region } = this.volume;
    if (offset + data.size > region.size) throw new FatError('the file system is larger than its partition');
    if (offset % region.sectorSize === 0 && data.size % region.sectorSize === 0) region.write(offset, data, purpose);
    else patch(region, offset, data, purpose);
  }
}

const slotOffset = (folder: Folder, slot: number): number =>
  clipExtents(folder.extents, slot * DIRECTORY_ENTRY, 1)[0]?.start ?? 0;
