// The "new ASCII" cpio format, with or without checksums.
import type { Bytes } from '../base/bytes.js';
import { LIMITS } from '../base/limits.js';
import { alignUp } from '../base/ranges.js';
import { fromCString } from '../base/text.js';

export const CPIO_HEADER = 110;
export const CPIO_TRAILER = 'TRAILER!!!';
const LONGEST_NAME = 4096;

export interface CpioMember {
  readonly name: string;
  /** As much as the archive holds. */
  readonly data: Bytes;
  readonly truncated: boolean;
  readonly checksum: number | undefined;
}

export interface CpioArchive {
  readonly members: readonly CpioMember[];
  /** Why reading stopped before the trailer. A stream's reader has acted on the members before that. */
  readonly problem?: string;
}

export function parseCpioHeader(
  header: string,
): { size: number; nameSize: number; checksum: number | undefined } | undefined {
  const field = (index: number): number => Number.parseInt(header.slice(6 + index * 8, 14 + index * 8), 16);
  if (!/^07070[12][0-9a-fA-F]{104}$/.test(header) || field(11) > LONGEST_NAME) return undefined;
  return { size: field(6), nameSize: field(11), checksum: header[5] === '2' ? field(12) : undefined };
}

export function parseCpio(archive: Bytes): CpioArchive {
  const members: CpioMember[] = [];
  for (let at = 0; members.length <= LIMITS.bundleMembers; ) {
    const header = archive.slice(at, CPIO_HEADER).read().toString('latin1');
    const truncated = { members, problem: `it is truncated: it ends at byte ${archive.size}, before its trailer` };
    if (header.length < CPIO_HEADER && (at > 0 || header.startsWith('0707'))) return truncated;
    const fields = parseCpioHeader(header);
    if (!fields) return { members, problem: `there is no cpio header at byte ${at} (the format must be crc or newc)` };
    const { size, nameSize, checksum } = fields;
    if (at + CPIO_HEADER + nameSize > archive.size) return truncated;
    const name = fromCString(archive.read(at + CPIO_HEADER, nameSize), 0, undefined, 'utf8');
    if (name === CPIO_TRAILER) return { members };
    const start = alignUp(at + CPIO_HEADER + nameSize, 4);
    const data = archive.slice(start, size);
    members.push({ name, data, truncated: data.size < size, checksum });
    at = alignUp(start + size, 4);
  }
  return { members, problem: `it has more than the limit of ${LIMITS.bundleMembers} members` };
}

/** The sum of the bytes, four at a time: two sums of 16 bits each hold those of 128 words. */
export function addToCpioChecksum(checksum: number, chunk: Buffer): number {
  const words = new DataView(chunk.buffer, chunk.byteOffset, chunk.length);
  let sum = checksum;
  let at = 0;
  while (at + 512 <= chunk.length) {
    let pair = 0;
    for (const end = at + 512; at < end; at += 4) {
      const word = words.getInt32(at, true);
      pair = (pair + (word & 0xff00ff) + ((word >>> 8) & 0xff00ff)) | 0;
    }
    sum = (sum + (pair & 0xffff) + (pair >>> 16)) | 0;
  }
  for (; at < chunk.length; at++) sum = (sum + (chunk[at] as number)) | 0;
  return sum >>> 0;
}
