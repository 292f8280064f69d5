import type { Bytes } from '../base/bytes.js';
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

const overlap = (a: Partition, b: Partition): boolean => a.start < b.start + b.size && b.start < a.start + a.size;

const usableOf = new WeakMap<readonly Partition[], { header: unknown; usable: Partition[] }>();

/** Firmware passes over entries that overlap, or that leave the usable part of the disk. */
function usable({ header, partitions }: GptCopy, sectorSize: number): Partition[] {
  const known = usableOf.get(partitions);
  if (known && known.header === header) return known.usable;
  const inRange = partitions.filter(
    ({ start, size }) =>
      header &&
      size > 0 &&
      start >= header.firstUsableLba * sectorSize &&
      start + size <= (header.lastUsableLba + 1) * sectorSize,
  );
  const result = inRange.filter((a) => !inRange.some((b) => a !== b && overlap(a, b)));
  usableOf.set(partitions, { header, usable: result });
  return result;
}

/** The table as a careful reader sees it: `partitions` is empty where firmware would find none. */
export function readPartitionTable(disk: Disk): PartitionTable {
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

/** A partition, or a whole disk that has no table. */
export interface Place {
  readonly disk: Disk;
  readonly partition: Partition | undefined;
  readonly region: Region;
}

export function placesOf(disk: Disk, table = readPartitionTable(disk)): Place[] {
  if (table.kind === 'none') return [{ disk, partition: undefined, region: disk }];
  return table.partitions.map((partition) => ({
    disk,
    partition,
    region: new SubRegion(disk, partition.start, partition.size),
  }));
}

export const samePlace = (a: Place, b: Place): boolean =>
  a.disk === b.disk && a.partition?.number === b.partition?.number;

/** What the place held when the simulation began. */
export const initialContents = ({ disk, partition }: Place): Bytes =>
  partition ? disk.initial.slice(partition.start, partition.size) : disk.initial;
