// The firmware's own flash. Every board lays this out differently, so the layout is ours: a sector that selects a bank,
// then banks that each start with a header. Zeros stand for the firmware that the board came with.
import { Bytes } from '../base/bytes.js';
import { crc32 } from '../base/checksums.js';
import { MIB } from '../base/units.js';
import { Disk, patch } from '../disk/disk.js';
import { pack } from '../formats/integers.js';

const SECTOR = 512;
const BANK_SIZE = 64 * MIB;
const HEADER = 8;
export const LARGEST_FIRMWARE = BANK_SIZE - SECTOR;

const bankOffset = (bank: number): number => SECTOR + bank * BANK_SIZE;
const activeBank = (flash: Disk): number => flash.slice(0, 1).read().readUInt8() & 1;

export const newFlash = (): Disk => new Disk('firmware flash', Bytes.zeros(bankOffset(2)), SECTOR);

export function isFirmwareIntact(flash: Disk): boolean {
  const start = bankOffset(activeBank(flash));
  const header = flash.slice(start, HEADER).read();
  const size = header.readUInt32LE();
  return size <= LARGEST_FIRMWARE && crc32(flash.slice(start + SECTOR, size)) === header.readUInt32LE(4);
}

/** With one bank the running firmware is erased first. With two, the other bank is written and then selected. */
export function writeFirmware(flash: Disk, banks: 1 | 2, firmware: Buffer): void {
  const bank = banks === 2 ? 1 - activeBank(flash) : 0;
  const start = bankOffset(bank);
  const data = Bytes.of(firmware);
  const put = (offset: number, bytes: Bytes, part: string): void => {
    patch(flash, offset, bytes, { subject: 'the firmware flash', part });
    flash.flush();
  };
  put(start, Bytes.of(Buffer.alloc(HEADER, 0xff)), 'erasure');
  put(start + SECTOR, data, 'image');
  put(start, Bytes.of(pack(4, data.size, crc32(data))), 'header');
  if (banks === 2) put(0, Bytes.of(Buffer.of(bank)), 'bank switch');
}
