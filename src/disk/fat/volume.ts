import { Bytes } from '../../base/bytes.js';
import { getOrCreate, VariantCache } from '../../base/cache.js';
import type { Range } from '../../base/ranges.js';
import type { Region } from '../disk.js';
import { ATTR_DIRECTORY, type Directory, type DirectoryEntry, LARGEST_DIRECTORY, parseDirectory } from './directory.js';
import { clusterOffset, type Geometry, readGeometry } from './geometry.js';
import { AllocationTable, type Chain, type Run } from './table.js';

const MOST_REPEATED_RUNS = 100_000;

/** A directory as it is on this volume now. Cluster 0 is the root. */
export interface Folder extends Directory {
  readonly cluster: number;
  readonly extents: readonly Range[];
  readonly problem: Chain['problem'];
}

export interface FatFile {
  readonly folder: Folder;
  readonly entry: DirectoryEntry;
}

export interface FileContent {
  /** What a driver gets: less than the file's size after a break, and the same clusters again in a cycle. */
  readonly data: Bytes;
  readonly problem: Chain['problem'];
}

export const isDirectory = ({ entry }: FatFile): boolean => (entry.attributes & ATTR_DIRECTORY) !== 0;

export const splitPath = (path: string): string[] => path.split(/[\\/]/).filter((name) => name !== '');

/** The parts of `extents` that hold a file's bytes from `from` on, for `length`. */
export function clipExtents(extents: readonly Range[], from: number, length: number): Range[] {
  const parts: Range[] = [];
  let position = 0;
  for (const { start, end } of extents) {
    if (position >= from + length) break;
    const part = { start: start + Math.max(0, from - position), end: Math.min(end, start + from + length - position) };
    if (part.start < part.end) parts.push(part);
    position += end - start;
  }
  return parts;
}

const chainsByGeometry = new WeakMap<Geometry, VariantCache<Chain>>();
const directories = new VariantCache<Directory>();

/** Reads a FAT12, FAT16 or FAT32 file system. It keeps no state, so it always sees what the region holds now. */
export class FatVolume {
  /** Told of each directory that is opened with a cyclic chain. Drivers differ in what that does to them. */
  onCyclicDirectory?: () => void;

  private constructor(
    readonly region: Region,
    readonly geometry: Geometry,
  ) {}

  static open(region: Region): FatVolume | undefined {
    const geometry = readGeometry(region);
    return geometry ? new FatVolume(region, geometry) : undefined;
  }

  /** The same file system through another view of its sectors. */
  through(region: Region): FatVolume {
    return new FatVolume(region, this.geometry);
  }

  /** The root directory's label entry; the boot sector's copy does not count. */
  get label(): string {
    return this.folder(0).label ?? '';
  }

  table(): AllocationTable {
    return new AllocationTable(this.geometry, this.tableBytes());
  }

  chain(first: number): Chain {
    if (first === 0) return { runs: [] };
    const { geometry } = this;
    const table = this.tableBytes();
    const chains = getOrCreate(chainsByGeometry, geometry, () => new VariantCache<Chain>());
    return chains.get(table.key, first, () => new AllocationTable(geometry, table).follow(first));
  }

  extentsOf(runs: readonly Run[]): Range[] {
    return runs.map(({ first, count }) => {
      const start = clusterOffset(this.geometry, first);
      return { start, end: start + count * this.geometry.clusterSize };
    });
  }

  folder(cluster: number): Folder {
    const { bits, rootCluster, rootStart, rootSize } = this.geometry;
    const chain = cluster === 0 && bits !== 32 ? undefined : this.chain(cluster || rootCluster);
    if (chain?.problem === 'cyclic') this.onCyclicDirectory?.();
    const extents = chain
      ? clipExtents(this.extentsOf(chain.runs), 0, LARGEST_DIRECTORY)
      : [{ start: rootStart, end: rootStart + rootSize }];
    const raw = this.gather(extents);
    const { label, entries, byName } = directories.get(raw.key, bits, () => parseDirectory(raw, bits === 32));
    return { label, entries, byName, cluster, extents, problem: chain?.problem };
  }

  /** Names match in any letter case. */
  find(names: readonly string[]): FatFile | undefined {
    let found: FatFile | undefined;
    for (const name of names) {
      if (name === '.') continue;
      if (found && !isDirectory(found)) return undefined;
      const folder = this.folder(found?.entry.cluster ?? 0);
      const entry = folder.byName.get(name.toUpperCase());
      if (!entry) return undefined;
      found = { folder, entry };
    }
    return found;
  }

  list(cluster: number): FatFile[] {
    const folder = this.folder(cluster);
    return folder.entries.filter(({ name }) => name !== '.' && name !== '..').map((entry) => ({ folder, entry }));
  }

  /** Every file and directory. A directory that is reached a second time is marked and not entered. */
  walk(): { path: string; file: FatFile; repeated: boolean }[] {
    const found = [];
    const paths = new Map([[0, '']]);
    for (const [cluster, prefix] of paths) {
      for (const file of this.list(cluster)) {
        const path = prefix + file.entry.name;
        const { cluster: target } = file.entry;
        const repeated = isDirectory(file) && (paths.has(target) || target === this.geometry.rootCluster);
        if (isDirectory(file) && !repeated) paths.set(target, `${path}/`);
        found.push({ path, file, repeated });
      }
    }
    return found;
  }

  read(file: FatFile, limit = file.entry.size): FileContent {
    const size = isDirectory(file) ? 0 : Math.min(limit, file.entry.size);
    if (size === 0) return { data: Bytes.zeros(0), problem: undefined };
    const { runs, loopsTo } = this.chain(file.entry.cluster);
    const extents = this.extentsOf(runs);
    let reach = extents.reduce((sum, { start, end }) => sum + end - start, 0);
    const cyclic = loopsTo !== undefined;
    for (let index = loopsTo ?? 0; cyclic && reach < size && index < MOST_REPEATED_RUNS; index++) {
      const again = extents[index] as Range;
      extents.push(again);
      reach += again.end - again.start;
    }
    const data = this.gather(clipExtents(extents, 0, size));
    const repeats = extents.length > runs.length || (cyclic && overlaps(clipExtents(extents, 0, size)));
    return { data, problem: repeats ? 'cyclic' : data.size < size ? 'broken' : undefined };
  }

  readPath(path: string): Bytes | undefined {
    const file = this.find(splitPath(path));
    return file && this.read(file).data;
  }

  private tableBytes(): Bytes {
    return this.region.slice(this.geometry.fatStart, this.geometry.fatSize).resize(this.geometry.fatSize);
  }

  private gather(extents: readonly Range[]): Bytes {
    return Bytes.concat(extents.map(({ start, end }) => this.region.slice(start, end - start)));
  }
}

function overlaps(extents: readonly Range[]): boolean {
  return extents
    .toSorted((a, b) => a.start - b.start)
    .some(({ start }, index, all) => start < (all[index - 1]?.end ?? 0));
}
