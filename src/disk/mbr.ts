// The master boot record and its chain of extended boot records: UEFI 2.10 section 5.2.
import MBR from 'mbr';
import { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { pack } from '../formats/integers.js';
import { type Disk, patch } from './disk.js';
import type { Partition } from './partition.js';

const BOOT_SIGNATURE = 0xaa55;
const DISK_SIGNATURE_AT = 440;
const PROTECTIVE = 0xee;
const EXTENDED = [0x05, 0x0f, 0x85];
const ACTIVE = 0x80;

interface Slot {
  readonly status: number;
  readonly type: number;
  readonly firstLBA: number;
  readonly sectors: number;
}

export interface BootRecord {
  readonly signature: number;
  readonly slots: readonly Slot[];
}

const records = new ContentCache<BootRecord | null>();

export function readBootRecord(disk: Disk, lba = 0): BootRecord | null {
  const sector = disk.slice(lba * disk.sectorSize, 512);
  return records.get(sector.key, () => {
    const raw = sector.read();
    if (raw.length < 512 || raw.readUInt16LE(510) !== BOOT_SIGNATURE) return null;
    const slots = [0, 1, 2, 3].map((index) => MBR.Partition.parse(raw.subarray(MBR.TABLE_OFFSET + 16 * index)));
    return { signature: raw.readUInt32LE(DISK_SIGNATURE_AT), slots };
  });
}

export const isProtective = ({ slots }: BootRecord): boolean =>
  slots.some(({ type, firstLBA }) => type === PROTECTIVE && firstLBA === 1);

const inUse = (slot: Slot): boolean => slot.type !== 0 && slot.sectors > 0;

export const mbrPartUuid = (signature: number, number: number): string =>
  `${signature.toString(16).padStart(8, '0')}-${number.toString(16).padStart(2, '0')}`.toUpperCase();

/** Logical partitions stand where their extended partition does. */
export function readMbrPartitions(disk: Disk, { signature, slots }: BootRecord): Partition[] {
  const partitions: Partition[] = [];
  const add = (slot: Slot, number: number, base: number, container?: number): void => {
    partitions.push({
      number,
      start: (base + slot.firstLBA) * disk.sectorSize,
      size: slot.sectors * disk.sectorSize,
      type: slot.type,
      uuid: mbrPartUuid(signature, number),
      name: '',
      active: slot.status === ACTIVE,
      noBlockIo: false,
      container,
    });
  };
  let logical = 5;
  slots.forEach((slot, index) => {
    if (!inUse(slot) || slot.type === PROTECTIVE) return;
    if (!EXTENDED.includes(slot.type)) {
      add(slot, index + 1, 0);
      return;
    }
    const seen = new Set<number>();
    for (let lba = slot.firstLBA; !seen.has(lba); ) {
      if (seen.size === LIMITS.logicalPartitions)
        throw new InputError(`${disk.name}: the MBR has more than the limit of ${seen.size} logical partitions`);
      seen.add(lba);
      const [data, link] = readBootRecord(disk, lba)?.slots ?? [];
      if (data && inUse(data) && !EXTENDED.includes(data.type)) add(data, logical++, lba, index + 1);
      if (link && EXTENDED.includes(link.type)) lba = slot.firstLBA + link.firstLBA;
    }
  });
  return partitions;
}

function writeBootRecord(disk: Disk, lba: number, slots: readonly (Slot | undefined)[], signature = 0): void {
  const raw = Buffer.alloc(512);
  raw.writeUInt32LE(signature, DISK_SIGNATURE_AT);
  // The package's own writer uses a deprecated Buffer constructor, which would print a warning.
  slots.forEach((slot, index) => {
    if (!slot) return;
    const beyondChs = [0xfe, 0xff, 0xff];
    const head = pack(1, slot.status, ...(slot.type === PROTECTIVE ? [0, 2, 0] : beyondChs), slot.type, ...beyondChs);
    Buffer.concat([head, pack(4, slot.firstLBA, slot.sectors)]).copy(raw, MBR.TABLE_OFFSET + 16 * index);
  });
  raw.writeUInt16LE(BOOT_SIGNATURE, 510);
  patch(disk, lba * disk.sectorSize, Bytes.of(raw), { subject: 'the MBR', part: 'table' });
}

export function writeProtectiveMbr(disk: Disk): void {
  const sectors = Math.min(0xffffffff, disk.size / disk.sectorSize - 1);
  writeBootRecord(disk, 0, [{ status: 0, type: PROTECTIVE, firstLBA: 1, sectors }]);
}

/** Numbers from 5 are logical. They must come last on the disk, each after a free sector, and slot 4 must be free. */
export function writeMbr(disk: Disk, signature: number, partitions: readonly Partition[]): void {
  const lbaOf = (bytes: number): number => bytes / disk.sectorSize;
  const slotOf = ({ active, type, start, size }: Partition, base: number): Slot => ({
    status: active ? ACTIVE : 0,
    type: Number(type),
    firstLBA: lbaOf(start) - base,
    sectors: lbaOf(size),
  });
  const link = (first: Partition, last: Partition, base: number): Slot => ({
    status: 0,
    type: 0x05,
    firstLBA: lbaOf(first.start) - 1 - base,
    sectors: lbaOf(last.start + last.size - first.start) + 1,
  });
  const slots: (Slot | undefined)[] = [];
  const logicals = partitions.filter(({ number }) => number > 4);
  for (const partition of partitions) if (partition.number <= 4) slots[partition.number - 1] = slotOf(partition, 0);
  logicals.forEach((partition, index) => {
    slots[3] ??= link(partition, logicals.at(-1) ?? partition, 0);
    const lba = lbaOf(partition.start) - 1;
    const next = logicals[index + 1];
    writeBootRecord(disk, lba, [slotOf(partition, lba), next && link(next, next, slots[3].firstLBA)]);
  });
  writeBootRecord(disk, 0, slots, signature);
}
