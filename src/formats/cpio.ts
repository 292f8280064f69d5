// The "new ASCII" cpio format, with or without checksums.
import type { Bytes } from '../base/bytes.js';
import { LIMITS } from '../base/limits.js';
import { alignUp } from '../base/ranges.js';
import { fromCString } from '../base/text.js';

const HEADER = 110;
const TRAILER = 'TRAILER!!!';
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

export function parseCpio(archive: Bytes): CpioArchive {
  const members: CpioMember[] = [];
  for (let at = 0; members.length < LIMITS.bundleMembers; ) {
    const header = archive.slice(at, HEADER).read().toString('latin1');
    const truncated = { members, problem: `it is truncated: it ends at byte ${archive.size}, before its trailer` };
    if (header.length < HEADER && (at > 0 || header.startsWith('0707'))) return truncated;
    const field = (index: number): number => Number.parseInt(header.slice(6 + index * 8, 14 + index * 8), 16);
    if (!/^07070[12][0-9a-fA-F]{104}$/.test(header) || field(11) > LONGEST_NAME) {
      return { members, problem: `there is no cpio header at byte ${at} (the format must be crc or newc)` };
    }
    if (at + HEADER + field(11) > archive.size) return truncated;
    const name = fromCString(archive.read(at + HEADER, field(11)), 0, undefined, 'utf8');
    if (name === TRAILER) return { members };
    const start = alignUp(at + HEADER + field(11), 4);
    const data = archive.slice(start, field(6));
    members.push({ name, data, truncated: data.size < field(6), checksum: header[5] === '2' ? field(12) : undefined });
    at = alignUp(start + field(6), 4);
  }
  return { members, problem: `it has more than ${LIMITS.bundleMembers} members` };
}

export function cpioChecksum(data: Bytes): number {
  let sum = 0;
  for (const chunk of data.chunks()) {
    for (let index = 0; index < chunk.length; index++) sum = (sum + (chunk[index] as number)) | 0;
  }
  return sum >>> 0;
}
