// The GUID partition table: UEFI 2.10 section 5.3.
import GPT from 'gpt';
import { Bytes } from '../base/bytes.js';
import { ContentCache, VariantCache } from '../base/cache.js';
import { crc32, crc32OfBuffer } from '../base/checksums.js';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { alignUp } from '../base/ranges.js';
import { type Disk, patch } from './disk.js';
import { GPT_LEGACY_BOOTABLE, GPT_NO_BLOCK_IO, type Partition } from './partition.js';

export const GPT_SIGNATURE = 'EFI PART';
const HEADER_SIZE = 92;
const ENTRY_SIZE = 128;
const LARGEST_ENTRY = 4096;

interface Header {
  readonly raw: Buffer;
  readonly intact: boolean;
  readonly otherLba: number;
  readonly firstUsableLba: number;
  readonly lastUsableLba: number;
  readonly entriesLba: number;
  readonly entryCount: number;
  readonly entrySize: number;
  readonly entriesCrc: number;
}

/** One of the table's two copies. A damaged one still lists what could be read, for readers that check nothing. */
export interface GptCopy {
  readonly lba: number;
  readonly damage: 'missing' | 'header' | 'entries' | undefined;
  readonly header?: Header;
  readonly partitions: readonly Partition[];
}

const headers = new VariantCache<Header | null>();
const entryArrays = new ContentCache<{ crc: number; partitions: Partition[] }>();

function parseHeader(raw: Buffer, lba: number): Header | null {
  if (raw.length < HEADER_SIZE || raw.toString('latin1', 0, 8) !== GPT_SIGNATURE) return null;
  const header = new GPT().parseHeader(raw);
  const summed = Buffer.from(raw.subarray(0, Math.max(HEADER_SIZE, header.headerSize))).fill(0, 16, 20);
  const sane = header.currentLBA === BigInt(lba) && header.entrySize >= ENTRY_SIZE && header.entrySize <= LARGEST_ENTRY;
  return {
    raw,
    intact: sane && summed.length === header.headerSize && crc32OfBuffer(summed) === header.headerChecksum,
    otherLba: Number(header.backupLBA),
    firstUsableLba: Number(header.firstLBA),
    lastUsableLba: Number(header.lastLBA),
    entriesLba: Number(header.tableOffset),
    entryCount: header.entries,
    entrySize: header.entrySize,
    entriesCrc: header.tableChecksum,
  };
}

function parseEntries(array: Buffer, entrySize: number, sectorSize: number): Partition[] {
  const partitions: Partition[] = [];
  for (let at = 0; at + entrySize <= array.length; at += entrySize) {
    if (array.subarray(at, at + 16).every((byte) => byte === 0)) continue;
    const entry = GPT.PartitionEntry.parse(array, at);
    partitions.push({
      number: at / entrySize + 1,
      start: Number(entry.firstLBA) * sectorSize,
      size: Number(entry.lastLBA - entry.firstLBA + 1n) * sectorSize,
      type: entry.type.toUpperCase(),
      uuid: entry.guid.toUpperCase(),
      name: entry.name,
      active: (entry.attr & GPT_LEGACY_BOOTABLE) !== 0n,
      noBlockIo: (entry.attr & GPT_NO_BLOCK_IO) !== 0n,
    });
  }
  return partitions;
}

const entriesOf = (disk: Disk, header: Header): Bytes =>
  disk.slice(header.entriesLba * disk.sectorSize, header.entryCount * header.entrySize);

export function readGptCopy(disk: Disk, lba: number): GptCopy {
  const { sectorSize } = disk;
  const sector = disk.slice(lba * sectorSize, sectorSize);
  const header = headers.get(sector.key, lba, () => parseHeader(sector.read(), lba));
  if (!header) return { lba, damage: 'missing', partitions: [] };
  const { entryCount, entrySize, intact } = header;
  if (entryCount > LIMITS.partitionEntries && intact) {
    throw new InputError(
      `${disk.name}: the GPT has ${entryCount} partition entries; the limit is ${LIMITS.partitionEntries}`,
    );
  }
  if (!intact && (entryCount > LIMITS.partitionEntries || entrySize !== ENTRY_SIZE)) {
    return { lba, damage: 'header', partitions: [] };
  }
  const array = entriesOf(disk, header);
  const { crc, partitions } = entryArrays.get(`${sectorSize}/${entrySize}/${array.key}`, () => ({
    crc: crc32(array),
    partitions: parseEntries(array.read(), entrySize, sectorSize),
  }));
  return { lba, header, partitions, damage: !intact ? 'header' : crc !== header.entriesCrc ? 'entries' : undefined };
}

/** Rewrites the other copy from `good`. False where that copy's place is not on the disk. */
export function restoreGptCopy(disk: Disk, good: GptCopy): boolean {
  const { header } = good;
  const { sectorSize } = disk;
  if (!header || (header.otherLba + 1) * sectorSize > disk.size) return false;
  const other = new GPT().parseHeader(header.raw);
  other.currentLBA = BigInt(header.otherLba);
  other.backupLBA = BigInt(good.lba);
  other.tableOffset = BigInt(good.lba === 1 ? header.lastUsableLba + 1 : 2);
  const entries = entriesOf(disk, header);
  const subject = good.lba === 1 ? 'the backup GPT' : 'the primary GPT';
  disk.write(header.otherLba * sectorSize, Bytes.of(other.writeHeader(Buffer.alloc(sectorSize))), {
    subject,
    part: 'header',
  });
  patch(disk, Number(other.tableOffset) * sectorSize, entries, { subject, part: 'entries' });
  disk.flush();
  return true;
}

const entriesFor = (numbers: readonly number[]): number => alignUp(Math.max(1, ...numbers), 128);

/** What a table with these partition numbers takes at the start of a disk, and at most at its end. */
export const gptSize = (numbers: readonly number[], sectorSize: number): number =>
  2 * sectorSize + entriesFor(numbers) * ENTRY_SIZE;

/** Writes both copies, but not the protective MBR. */
export function writeGpt(disk: Disk, guid: string, partitions: readonly Partition[]): void {
  const { sectorSize } = disk;
  const lastLba = disk.size / sectorSize - 1;
  const entries = entriesFor(partitions.map(({ number }) => number));
  const tableSectors = (entries * ENTRY_SIZE) / sectorSize;
  const table = new GPT({
    blockSize: sectorSize,
    guid,
    entries,
    backupLBA: BigInt(lastLba),
    firstLBA: BigInt(2 + tableSectors),
    lastLBA: BigInt(lastLba - tableSectors - 1),
  });
  table.partitions = Array.from({ length: entries }, () => new GPT.PartitionEntry());
  for (const { number, start, size, type, uuid, name, active, noBlockIo } of partitions) {
    table.partitions[number - 1] = new GPT.PartitionEntry({
      type: String(type),
      guid: uuid,
      name,
      firstLBA: BigInt(start / sectorSize),
      lastLBA: BigInt((start + size) / sectorSize - 1),
      attr: (active ? GPT_LEGACY_BOOTABLE : 0n) | (noBlockIo ? GPT_NO_BLOCK_IO : 0n),
    });
  }
  const purpose = { subject: 'the GPT', part: 'table' };
  disk.write(sectorSize, Bytes.of(table.write()), purpose);
  disk.write((lastLba - tableSectors) * sectorSize, Bytes.of(table.writeBackupFromPrimary()), purpose);
}
