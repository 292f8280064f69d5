// Makes a disk in memory from a description.
import { Bytes } from '../base/bytes.js';
import { seededBytes } from '../base/checksums.js';
import { InputError } from '../base/errors.js';
import { alignUp } from '../base/ranges.js';
import { MIB } from '../base/units.js';
import { seededGuid } from '../formats/guid.js';
import { Disk, patch, type Region, SubRegion } from './disk.js';
import { FatError } from './fat/editor.js';
import { type FormatOptions, formatFat } from './fat/format.js';
import { type FilePlan, populate } from './fat/populate.js';
import { gptSize, writeGpt } from './gpt.js';
import { mbrPartUuid, writeMbr, writeProtectiveMbr } from './mbr.js';
import { PARTITION_TYPES, type Partition } from './partition.js';

export interface PartitionPlan {
  readonly number?: number;
  readonly type: keyof typeof PARTITION_TYPES;
  readonly size: number;
  readonly name?: string;
  readonly uuid?: string;
  readonly noBlockIo?: boolean;
  readonly fat?: Omit<FormatOptions, 'serial'> & { readonly files: readonly FilePlan[] };
  readonly raw?: Bytes;
}

export interface DiskPlan {
  readonly name: string;
  /** Decides the GUIDs and serial numbers, so that two disks of one device differ. */
  readonly seed: string;
  readonly table: 'gpt' | 'mbr' | 'none';
  readonly sectorSize: number;
  readonly partitions: readonly PartitionPlan[];
}

/** What stays free at each end of the disk. */
function marginOf({ table, partitions, sectorSize }: DiskPlan): number {
  const numbers = partitions.map(({ number }, index) => number ?? index + 1);
  return table === 'gpt' ? alignUp(gptSize(numbers, sectorSize), MIB) : MIB;
}

function place({ name, table, seed, partitions }: DiskPlan, signature: number, margin: number): Partition[] {
  const needsLogical = table === 'mbr' && partitions.length > 4;
  let end = margin;
  const placed = partitions.map((plan, index) => {
    const number = plan.number ?? index + (needsLogical && index >= 3 ? 2 : 1);
    const start = end + (table === 'mbr' && number > 4 ? MIB : 0);
    const size = alignUp(plan.size, MIB);
    end = start + size;
    const gpt = table === 'gpt';
    return {
      number,
      start,
      size,
      type: PARTITION_TYPES[plan.type][gpt ? 'gpt' : 'mbr'],
      uuid: gpt ? (plan.uuid?.toUpperCase() ?? seededGuid(`${seed}/${number}`)) : mbrPartUuid(signature, number),
      name: plan.name ?? '',
      active: false,
      noBlockIo: plan.noBlockIo ?? false,
    };
  });
  const numbers = placed.map(({ number }) => number);
  if (new Set(numbers).size < numbers.length) throw new InputError(`${name}: two partitions have the same number`);
  const logicals = numbers.filter((number) => number > 4);
  const inOrder = numbers.slice(-logicals.length).every((number, index) => number === 5 + index);
  if (table === 'mbr' && logicals.length > 0 && (numbers.includes(4) || !inOrder)) {
    throw new InputError(`${name}: logical partitions must come last, numbered from 5, and leave number 4 free`);
  }
  return placed;
}

function fill(region: Region, { fat, raw }: PartitionPlan, seed: string): void {
  if (raw && raw.size > region.size) throw new FatError('its content is larger than the partition');
  if (raw) patch(region, 0, raw, { subject: 'a new partition', part: 'data' });
  if (!fat) return;
  populate(formatFat(region, { ...fat, serial: seededBytes(seed, 4).readUInt32LE() }), fat.files);
}

export function buildDisk(plan: DiskPlan): Bytes {
  const { name, table, seed, sectorSize } = plan;
  if (table === 'none' && plan.partitions.length !== 1) {
    throw new InputError(`${name}: a disk without a table holds exactly one file system`);
  }
  const signature = seededBytes(seed, 4).readUInt32LE();
  const margin = marginOf(plan);
  const partitions = place(plan, signature, margin);
  const last = partitions.at(-1) ?? { start: MIB, size: 0 };
  const size = table === 'none' ? last.size : last.start + last.size + margin;
  if (table === 'mbr' && size / sectorSize > 0xffffffff) throw new InputError(`${name}: it is too large for an MBR`);
  const disk = new Disk(name, Bytes.zeros(size), sectorSize);
  if (table === 'mbr') writeMbr(disk, signature, partitions);
  if (table === 'gpt') {
    writeProtectiveMbr(disk);
    writeGpt(disk, seededGuid(seed), partitions);
  }
  partitions.forEach(({ number, start, size }, index) => {
    try {
      fill(
        table === 'none' ? disk : new SubRegion(disk, start, size),
        plan.partitions[index] as PartitionPlan,
        `${seed}/${number}`,
      );
    } catch (error) {
      throw error instanceof FatError ? new InputError(`${name}, partition ${number}: ${error.message}`) : error;
    }
  });
  return disk.contents;
}
