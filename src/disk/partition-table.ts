import type { Bytes } from '../base/bytes.js';
import { getOrCreate } from '../base/cache.js';
import { type Disk, type Region, SubRegion } from './disk.js';
import { readGeometry } from './fat/geometry.js';
import { type GptCopy, readGptCopy } from './gpt.js';
import { isProtective, readBootRecord, readMbrPartitions } from './mbr.js';
import type { Partition } from './partition.js';

export type PartitionTable = { readonly partitions: readonly Partition[] } & (
  | { readonly kind: 'none' }
  | { readonly kind: 'mbr'; readonly signature: number }
  | { readonly kind: 'gpt'; readonly protective: boolean; readonly primary: GptCopy; readonly backup: GptCopy }
);

/** Firmware passes over entries that overlap, or that leave the usable part of the disk. */
function usable({ header, partitions }: GptCopy, sectorSize: number): Partition[] {
  if (!header) return [];
  const endOf = ({ start, size }: Partition): number => start + size;
  const [first, end] = [header.firstUsableLba * sectorSize, (header.lastUsableLba + 1) * sectorSize];
  const inRange = partitions.filter(
    (partition) => partition.size > 0 && partition.start >= first && endOf(partition) <= end,
  );
  const overlapping = new Set<Partition>();
  let furthest: Partition | undefined;
  for (const partition of inRange.toSorted((a, b) => a.start - b.start)) {
    if (furthest && partition.start < endOf(furthest)) overlapping.add(furthest).add(partition);
    if (!furthest || endOf(partition) > endOf(furthest)) furthest = partition;
  }
  return inRange.filter((partition) => !overlapping.has(partition));
}

function parsePartitionTable(disk: Disk): PartitionTable {
  const record = readBootRecord(disk);
  const protective = record !== null && isProtective(record);
  if (record && !protective) {
    const partitions = readMbrPartitions(disk, record);
    // A FAT boot sector has the same signature, and some formatters describe the volume itself in its first slot.
    const outside = ({ start, size }: Partition): boolean => start === 0 || start + size > disk.size;
    const isVolume = partitions.some(outside) && readGeometry(disk) !== null;
    if (partitions.length > 0 && !isVolume) return { kind: 'mbr', signature: record.signature, partitions };
  }
  const primary = readGptCopy(disk, 1);
  const lastLba = Math.max(0, Math.floor(disk.size / disk.sectorSize) - 1);
  const backup = readGptCopy(disk, primary.header && !primary.damage ? primary.header.otherLba : lastLba);
  if (!protective && ((primary.damage === 'missing' && backup.damage === 'missing') || readGeometry(disk))) {
    return { kind: 'none', partitions: [] };
  }
  const good = [primary, backup].find((copy) => !copy.damage);
  return {
    kind: 'gpt',
    protective,
    primary,
    backup,
    partitions: protective && good ? usable(good, disk.sectorSize) : [],
  };
}

/** The table as a careful reader sees it: `partitions` is empty where firmware would find none. */
export const readPartitionTable = (disk: Disk): PartitionTable => disk.derive(parsePartitionTable);

/** A partition, or a whole disk that has no table. */
export interface Place {
  readonly disk: Disk;
  readonly partition: Partition | undefined;
  readonly region: Region;
}

function listPlaces(disk: Disk, table: PartitionTable): Place[] {
  if (table.kind === 'none') return [{ disk, partition: undefined, region: disk }];
  return table.partitions.map((partition) => ({
    disk,
    partition,
    region: new SubRegion(disk, partition.start, partition.size),
  }));
}

const places = new WeakMap<PartitionTable, readonly Place[]>();

export const placesOf = (disk: Disk, table = readPartitionTable(disk)): Place[] =>
  getOrCreate(places, table, () => listPlaces(disk, table)).slice();

export const samePlace = (a: Place, b: Place): boolean =>
  a.disk === b.disk && a.partition?.number === b.partition?.number;

/** What the place held when the simulation began. */
export const initialContents = ({ disk, partition }: Place): Bytes =>
  partition ? disk.initial.slice(partition.start, partition.size) : disk.initial;
