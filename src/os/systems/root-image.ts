// What can be read from a root file system's image.
import type { Bytes } from '../../base/bytes.js';
import { FormatError, tryParse } from '../../base/errors.js';
import { alignUp } from '../../base/ranges.js';
import { KIB, MIB } from '../../base/units.js';
import { readExt4File } from '../../formats/ext4.js';
import type { Reader } from '../../formats/file-systems/file-system.js';
import { readUuid } from '../../formats/guid.js';
import { readU64 } from '../../formats/integers.js';

const VERITY_MAGIC = Buffer.from('verity\0\0');
const EROFS_MAGIC = 0xe0f5e1e2;
const LONGEST_SEARCH = 256 * MIB;
export const BLANK_TEST_BYTES = 128 * KIB;

const isExt4 = (read: Reader): boolean => read(1080, 2).readUInt16LE() === 0xef53;

/** Empty for an ext4 file system without the file, and undefined where there is no ext4 that we can read. */
export function readOsRelease(read: Reader): Map<string, string> | undefined {
  const file = tryParse(() => (isExt4(read) ? (readExt4File(read, '/etc/os-release') ?? Buffer.alloc(0)) : undefined));
  if (!file || file instanceof FormatError) return undefined;
  const assignments = [...file.toString().matchAll(/^(\w+)=["']?(.*?)["']?[ \t\r]*$/gm)];
  return new Map(assignments.map(([, key, value]) => [key as string, value as string]));
}

/** The size that an ext4, SquashFS or EROFS file system gives itself. */
function fileSystemSize(image: Bytes): number | undefined {
  const head = image
    .slice(0, 2 * KIB)
    .resize(2 * KIB)
    .read();
  if (isExt4((offset, length) => head.subarray(offset, offset + length)))
    return head.readUInt32LE(1028) * 2 ** (10 + (head.readUInt32LE(1048) & 7));
  if (head.toString('latin1', 0, 4) === 'hsqs') return readU64(head, 40);
  return head.readUInt32LE(1024) === EROFS_MAGIC
    ? head.readUInt32LE(1060) * 2 ** (head.readUInt8(1036) & 31)
    : undefined;
}

function searchForVerity(image: Bytes): number[] {
  let position = 0;
  for (const chunk of image.slice(0, LONGEST_SEARCH).chunks()) {
    for (let at = 0; at + 8 <= chunk.length; at += 512) {
      if (chunk[at] === VERITY_MAGIC[0] && VERITY_MAGIC.equals(chunk.subarray(at, at + 8))) return [position + at];
    }
    position += chunk.length;
  }
  return [];
}

/** The UUID of a dm-verity superblock, which comes first or follows the file system. */
export function readVerityUuid(image: Bytes): string | undefined {
  const end = fileSystemSize(image);
  for (const offset of end === undefined
    ? searchForVerity(image)
    : [512, 4 * KIB, MIB].map((unit) => alignUp(end, unit))) {
    const superblock = image.slice(offset, 32).read();
    if (superblock.length === 32 && superblock.subarray(0, 8).equals(VERITY_MAGIC)) return readUuid(superblock, 16);
  }
  return undefined;
}
