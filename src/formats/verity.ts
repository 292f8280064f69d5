// dm-verity: a tree of hashes over a device's blocks, behind the superblock that veritysetup writes.
import { createHash, getHashes } from 'node:crypto';
import { getOrCreate } from '../base/cache.js';
import { FormatError, NotModelledError } from '../base/errors.js';
import { alignDown, alignUp } from '../base/ranges.js';
import { fromCString } from '../base/text.js';
import type { Reader } from './file-systems/file-system.js';
import { readUuid } from './guid.js';
import { isPowerOfTwo, readU64 } from './integers.js';

export const VERITY_MAGIC = Buffer.from('verity\0\0');
const SUPERBLOCK = 512;
const LONGEST_SALT = 256;
const LARGEST_BLOCK = 512 * 1024;
const ONLY_IN_LINUX = /^(blake2[bs]-|streebog|wp|whirlpool|xxhash)\d*$/;

/** Undefined where there is no superblock at `offset`. */
export function readVerityUuid(read: Reader, deviceSize: number, offset: number): string | undefined {
  if (offset + 32 > deviceSize) return undefined;
  const head = read(offset, 32);
  return head.subarray(0, 8).equals(VERITY_MAGIC) ? readUuid(head, 16) : undefined;
}

export interface VerityDevice {
  readonly size: number;
  /** Checks each block that it touches, as Linux does. */
  readonly read: Reader;
}

/** Like veritysetup, it takes the salt, the sizes and the algorithm from the superblock, whatever else it is told. */
export function openVerity(read: Reader, hashOffset: number, rootHash: Buffer): VerityDevice {
  const superblock = read(hashOffset, SUPERBLOCK);
  if (!superblock.subarray(0, 8).equals(VERITY_MAGIC)) throw new FormatError('it has no verity superblock');
  const hashType = superblock.readUInt32LE(12);
  const algorithm = fromCString(superblock.subarray(32, 64), 0, undefined, 'utf8');
  const dataBlockSize = superblock.readUInt32LE(64);
  const hashBlockSize = superblock.readUInt32LE(68);
  const dataBlocks = readU64(superblock, 72);
  const saltSize = superblock.readUInt16LE(80);
  const isBlockSize = (size: number): boolean => isPowerOfTwo(size) && size >= 512 && size <= LARGEST_BLOCK;
  const sizesFit = isBlockSize(dataBlockSize) && isBlockSize(hashBlockSize) && saltSize <= LONGEST_SALT;
  if (superblock.readUInt32LE(8) !== 1 || hashType > 1 || !sizesFit)
    throw new FormatError('its verity superblock is malformed');
  if (!getHashes().includes(algorithm))
    throw ONLY_IN_LINUX.test(algorithm)
      ? new NotModelledError(`its verity tree has the hash ${algorithm}`)
      : new FormatError('its verity superblock names an unknown hash');

  // The first type, from Chrome OS, has the salt last and no padding between hashes.
  const salt = superblock.subarray(88, 88 + saltSize);
  const hash = (block: Buffer): Buffer =>
    hashType === 0
      ? createHash(algorithm).update(block).update(salt).digest()
      : createHash(algorithm).update(salt).update(block).digest();
  const hashSize = hash(salt).length;
  const perBlock = 2 ** Math.floor(Math.log2(hashBlockSize / hashSize));
  const stride = hashType === 0 ? hashSize : hashBlockSize / perBlock;

  // Level 0 is the data. The levels of hashes are stored from the top down.
  const counts = [dataBlocks];
  for (let count = dataBlocks; count > 1; counts.push(count)) count = Math.ceil(count / perBlock);
  const startOf = (level: number): number =>
    counts
      .slice(level + 1)
      .reduce((at, count) => at + count * hashBlockSize, alignUp(hashOffset + SUPERBLOCK, hashBlockSize));
  const hashBlocks = new Map<number, Buffer>();

  function checked(level: number, index: number, block: Buffer): Buffer {
    if (level === counts.length - 1) {
      if (!hash(block).equals(rootHash)) throw new FormatError("its verity tree does not fit the kernel's root hash");
      return block;
    }
    const parentIndex = Math.floor(index / perBlock);
    const position = startOf(level + 1) + parentIndex * hashBlockSize;
    const parent = getOrCreate(hashBlocks, position, () =>
      checked(level + 1, parentIndex, read(position, hashBlockSize)),
    );
    const at = (index % perBlock) * stride;
    if (hash(block).equals(parent.subarray(at, at + hashSize))) return block;
    throw new FormatError(level === 0 ? `block ${index} does not fit its verity tree` : 'its verity tree is damaged');
  }

  const size = dataBlocks * dataBlockSize;
  return {
    size,
    read(offset, length) {
      if (offset < 0 || offset + length > size) throw new FormatError('it reaches beyond what its verity tree covers');
      const start = alignDown(offset, dataBlockSize);
      const data = read(start, alignUp(offset + length, dataBlockSize) - start);
      for (let at = 0; at < data.length; at += dataBlockSize)
        checked(0, (start + at) / dataBlockSize, data.subarray(at, at + dataBlockSize));
      return data.subarray(offset - start, offset - start + length);
    },
  };
}
