// ext2, ext3 and ext4, with the field names of Linux's Documentation/filesystems/ext4.
import { FormatError, NotModelledError } from '../../base/errors.js';
import { alignUp } from '../../base/ranges.js';
import { fromCString } from '../../base/text.js';
import { readUuid } from '../guid.js';
import { isPowerOfTwo } from '../integers.js';
import {
  checkedSize,
  type FileSystemFormat,
  type Inode,
  type NamedInode,
  type Reader,
  typeAndMode,
} from './file-system.js';

const SUPERBLOCK = 1024;
export const EXT_MAGIC = 0xef53;
export const ROOT_INODE = 2;
const COMPAT_SPARSE_SUPER2 = 0x200;
const RO_COMPAT_SPARSE_SUPER = 0x1;
const INCOMPAT_JOURNAL_DEV = 0x8;
const INCOMPAT_META_BG = 0x10;
const INCOMPAT_64BIT = 0x80;
/** All that Linux knows. A journal that needs recovery (0x4) is not replayed. */
const INCOMPAT_KNOWN = 0x3e7d6;
const ENCRYPT_FL = 0x800;
const EXTENTS_FL = 0x80000;
const INLINE_DATA_FL = 0x10000000;
const CASEFOLD_FL = 0x40000000;
const EXTENT_MAGIC = 0xf30a;
const DEEPEST_EXTENT_TREE = 5;
const XATTR_MAGIC = 0xea020000;
const XATTR_INDEX_SYSTEM = 7;
const DIRECT_BLOCKS = 12;
const GOOD_OLD_INODE_SIZE = 128;

const blockMapOf = (inode: Buffer): Buffer => inode.subarray(40, 100);

function isPowerOf(base: number, value: number): boolean {
  let power = 1;
  while (power < value) power *= base;
  return power === value;
}

/** Inline data that does not fit the block map continues in the attribute `system.data`. */
function inlineRest(inode: Buffer): Buffer {
  const first = inode.length > GOOD_OLD_INODE_SIZE ? GOOD_OLD_INODE_SIZE + inode.readUInt16LE(128) + 4 : Infinity;
  if (first > inode.length || inode.readUInt32LE(first - 4) !== XATTR_MAGIC) return Buffer.alloc(0);
  for (let at = first; inode.readUInt32LE(at) !== 0; at += alignUp(16 + inode.readUInt8(at), 4)) {
    const name = inode.toString('latin1', at + 16, at + 16 + inode.readUInt8(at));
    const start = first + inode.readUInt16LE(at + 2);
    if (inode[at + 1] === XATTR_INDEX_SYSTEM && name === 'data')
      return inode.subarray(start, start + inode.readUInt32LE(at + 8));
  }
  return Buffer.alloc(0);
}

class Ext {
  private readonly superblock: Buffer;
  private readonly blockSize: number;
  private readonly incompat: number;
  private readonly inodesPerGroup: number;
  private readonly inodeSize: number;
  private readonly descriptorSize: number;

  constructor(private readonly read: Reader) {
    const superblock = read(SUPERBLOCK, 1024);
    const logBlockSize = superblock.readUInt32LE(24);
    this.superblock = superblock;
    this.blockSize = 1024 << logBlockSize;
    this.incompat = superblock.readUInt32LE(96);
    this.inodesPerGroup = superblock.readUInt32LE(40);
    this.inodeSize = superblock.readUInt32LE(76) === 0 ? GOOD_OLD_INODE_SIZE : superblock.readUInt16LE(88);
    this.descriptorSize = this.incompat & INCOMPAT_64BIT ? superblock.readUInt16LE(254) : 32;
    const fits = (size: number, least: number): boolean =>
      isPowerOfTwo(size) && size >= least && size <= this.blockSize;
    if (this.incompat & INCOMPAT_JOURNAL_DEV) throw new FormatError("it is another file system's journal");
    if (logBlockSize > 6 || this.inodesPerGroup === 0 || !fits(this.inodeSize, 128) || !fits(this.descriptorSize, 32))
      throw new FormatError('its superblock is malformed');
    const unknown = (this.incompat & ~INCOMPAT_KNOWN) >>> 0;
    if (unknown) throw new NotModelledError(`it has the unknown features 0x${unknown.toString(16)}`);
  }

  inode(number: number): Inode {
    if (number > this.superblock.readUInt32LE(0)) throw new FormatError(`it has no inode ${number}`);
    const { inodesPerGroup, inodeSize, blockSize } = this;
    const table = this.inodeTable(Math.floor((number - 1) / inodesPerGroup));
    const raw = this.read(table * blockSize + ((number - 1) % inodesPerGroup) * inodeSize, inodeSize);
    const { type, mode } = typeAndMode(raw.readUInt16LE());
    const size = raw.readUInt32LE(4) + raw.readUInt32LE(108) * 2 ** 32;
    const flags = raw.readUInt32LE(32);
    const content = (): Buffer => {
      if (flags & ENCRYPT_FL) throw new NotModelledError('encrypted files are not read');
      if (flags & INLINE_DATA_FL) return Buffer.concat([blockMapOf(raw), inlineRest(raw)], checkedSize(size));
      if (type === 'link' && size < 60) return blockMapOf(raw).subarray(0, size);
      return this.blocksOf(blockMapOf(raw), (flags & EXTENTS_FL) !== 0, checkedSize(size));
    };
    // An inline directory starts with its parent's number.
    const entries = (): Iterable<NamedInode> => this.entries(content().subarray(flags & INLINE_DATA_FL ? 4 : 0));
    return { type, mode, size, content, entries, ignoresCase: (flags & CASEFOLD_FL) !== 0 };
  }

  private hasSuperblock(group: number): boolean {
    const { superblock } = this;
    if (superblock.readUInt32LE(92) & COMPAT_SPARSE_SUPER2)
      return group === superblock.readUInt32LE(588) || group === superblock.readUInt32LE(592);
    return !(superblock.readUInt32LE(100) & RO_COMPAT_SPARSE_SUPER) || [3, 5, 7].some((base) => isPowerOf(base, group));
  }

  private inodeTable(group: number): number {
    const { superblock, blockSize, descriptorSize } = this;
    const perBlock = blockSize / descriptorSize;
    const index = Math.floor(group / perBlock);
    // With meta_bg, each block of descriptors lies in the first group that it describes.
    const scattered = this.incompat & INCOMPAT_META_BG && index > 0 && index >= superblock.readUInt32LE(260);
    const first = index * perBlock;
    const block = scattered
      ? superblock.readUInt32LE(20) + first * superblock.readUInt32LE(32) + Number(this.hasSuperblock(first))
      : Math.floor(SUPERBLOCK / blockSize) + 1 + index;
    const descriptor = this.read(block * blockSize + (group % perBlock) * descriptorSize, descriptorSize);
    return descriptor.readUInt32LE(8) + (descriptorSize >= 64 ? descriptor.readUInt32LE(40) * 2 ** 32 : 0);
  }

  /** Block 0 stands for a hole. */
  private block(number: number): Buffer {
    return number === 0 ? Buffer.alloc(this.blockSize) : this.read(number * this.blockSize, this.blockSize);
  }

  private blocksOf(map: Buffer, hasExtents: boolean, size: number): Buffer {
    const blocks = Array.from({ length: Math.ceil(size / this.blockSize) }, (_, logical) =>
      this.block(hasExtents ? this.byExtents(map, logical, DEEPEST_EXTENT_TREE) : this.byBlockMap(map, logical)),
    );
    return Buffer.concat(blocks, size);
  }

  private byExtents(node: Buffer, logical: number, deepest: number): number {
    const depth = node.readUInt16LE(6);
    if (node.readUInt16LE() !== EXTENT_MAGIC || depth > deepest) throw new FormatError('an extent tree is malformed');
    for (let at = 12 * node.readUInt16LE(2); at >= 12; at -= 12) {
      const distance = logical - node.readUInt32LE(at);
      if (distance < 0) continue;
      if (depth > 0) return this.byExtents(this.block(node.readUIntLE(at + 4, 6)), logical, depth - 1);
      const length = node.readUInt16LE(at + 4);
      const unwritten = length > 32_768;
      const start = node.readUInt16LE(at + 6) * 2 ** 32 + node.readUInt32LE(at + 8);
      return distance < length && !unwritten ? start + distance : 0;
    }
    return 0;
  }

  private byBlockMap(map: Buffer, logical: number): number {
    if (logical < DIRECT_BLOCKS) return map.readUInt32LE(4 * logical);
    const perBlock = this.blockSize / 4;
    let rest = logical - DIRECT_BLOCKS;
    let levels = 1;
    for (; rest >= perBlock ** levels; levels++) rest -= perBlock ** levels;
    let block = map.readUInt32LE(4 * (DIRECT_BLOCKS + levels - 1));
    for (let level = levels - 1; level >= 0 && block !== 0; level--) {
      const index = Math.floor(rest / perBlock ** level) % perBlock;
      block = this.read(block * this.blockSize + 4 * index, 4).readUInt32LE();
    }
    return block;
  }

  /** A plain scan, which also works on indexed directories. */
  private *entries(data: Buffer): Generator<NamedInode> {
    for (let at = 0; at < data.length; ) {
      const number = data.readUInt32LE(at);
      const stored = data.readUInt16LE(at + 4);
      const length = this.blockSize === 65_536 && (stored === 0 || stored === 65_535) ? 65_536 : stored;
      const nameEnd = at + 8 + data.readUInt8(at + 6);
      if (length < 12 || at + length > data.length || nameEnd > at + length)
        throw new FormatError('a directory is malformed');
      if (number) yield { name: data.toString('utf8', at + 8, nameEnd), open: () => this.inode(number) };
      at += length;
    }
  }
}

export const ext: FileSystemFormat = {
  probe(head) {
    const superblock = head.subarray(SUPERBLOCK);
    if (superblock.readUInt16LE(56) !== EXT_MAGIC) return undefined;
    const high = superblock.readUInt32LE(96) & INCOMPAT_64BIT ? superblock.readUInt32LE(336) : 0;
    return {
      format: 'ext4',
      size: (superblock.readUInt32LE(4) + high * 2 ** 32) * 2 ** (10 + (superblock.readUInt32LE(24) & 7)),
      uuid: readUuid(superblock, 104),
      label: fromCString(superblock.subarray(120, 136), 0, undefined, 'utf8'),
    };
  },
  mount: (read) => new Ext(read).inode(ROOT_INODE),
};
