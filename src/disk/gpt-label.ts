// Changes a partition's GPT name as libfdisk 2.38 does (seen with sfdisk).
import { Bytes } from '../base/bytes.js';
import { crc32OfBuffer } from '../base/checksums.js';
import { utf16 } from '../base/text.js';
import { type Disk, patch } from './disk.js';
import { readPartitionTable } from './partition-table.js';

export const LONGEST_GPT_NAME = 36;
const NAME = 56;
const HEADER = { size: 12, crc: 16, ownLba: 24, otherLba: 32, entriesLba: 72, entriesCrc: 88 };

/**
 * The whole table is written from its good copy: backup entries, backup header, primary entries, primary header and
 * MBR, each synced. False where there is no good copy.
 */
export function setPartitionName(disk: Disk, number: number, name: string): boolean {
  const table = readPartitionTable(disk);
  if (table.kind !== 'gpt') return false;
  const good = [table.primary, table.backup].find(({ damage }) => !damage)?.header;
  if (!good) return false;
  const { sectorSize } = disk;
  const entries = disk.slice(good.entriesLba * sectorSize, good.entryCount * good.entrySize).copy();
  const at = (number - 1) * good.entrySize + NAME;
  entries.fill(0, at, at + 2 * LONGEST_GPT_NAME).set(utf16(name.slice(0, LONGEST_GPT_NAME)), at);

  const write = (lba: number, data: Bytes, subject: string, part: string): void => {
    patch(disk, lba * sectorSize, data, { subject, part });
    disk.flush();
  };
  const copies = [
    ['the backup GPT', table.backup, table.primary, table.backup.lba - Math.ceil(entries.length / sectorSize)],
    ['the primary GPT', table.primary, table.backup, 2],
  ] as const;
  for (const [subject, own, other, usualLba] of copies) {
    if ((own.lba + 1) * sectorSize > disk.size) continue;
    const entriesLba = own.header?.intact ? own.header.entriesLba : usualLba;
    const header = Buffer.from(good.raw);
    header.writeBigUInt64LE(BigInt(own.lba), HEADER.ownLba);
    header.writeBigUInt64LE(BigInt(other.lba), HEADER.otherLba);
    header.writeBigUInt64LE(BigInt(entriesLba), HEADER.entriesLba);
    header.writeUInt32LE(crc32OfBuffer(entries), HEADER.entriesCrc);
    header.writeUInt32LE(0, HEADER.crc);
    header.writeUInt32LE(crc32OfBuffer(header.subarray(0, header.readUInt32LE(HEADER.size))), HEADER.crc);
    write(entriesLba, Bytes.of(entries), subject, 'entries');
    write(own.lba, Bytes.of(header), subject, 'header');
  }
  write(0, disk.peek(0, sectorSize), 'the protective MBR', 'table');
  return true;
}
