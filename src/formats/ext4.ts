// Just enough of ext2, ext3 and ext4 to read one small file, and to make a file system that holds one.
import { Bytes } from '../base/bytes.js';
import { FormatError } from '../base/errors.js';
import { uuidBytes } from './guid.js';
import { pack } from './integers.js';

const SUPERBLOCK = 1024;
const MAGIC = 0xef53;
const ROOT_INODE = 2;
const INCOMPAT_FILETYPE = 0x2;
const INCOMPAT_64BIT = 0x80;
const EXTENTS_FL = 0x80000;
const INLINE_DATA_FL = 0x10000000;
const EXTENT_MAGIC = 0xf30a;
const S_IFDIR = 0x4000;
const S_IFREG = 0x8000;
const S_IFLNK = 0xa000;
const I_BLOCK = 40;
const LARGEST_FILE = 1 << 20;
const MOST_LINKS = 8;

export type Reader = (offset: number, length: number) => Buffer;

export const isExt4 = (read: Reader): boolean => read(SUPERBLOCK + 56, 2).readUInt16LE() === MAGIC;

class Ext4 {
  private readonly superblock: Buffer;
  private readonly blockSize: number;

  constructor(private readonly read: Reader) {
    this.superblock = read(SUPERBLOCK, 1024);
    const shift = this.superblock.readUInt32LE(24);
    if (shift > 6 || this.superblock.readUInt32LE(40) === 0) throw new FormatError('its superblock is malformed');
    this.blockSize = 1024 << shift;
  }

  inode(number: number): Buffer {
    const { superblock, blockSize } = this;
    const perGroup = superblock.readUInt32LE(40);
    const descriptorSize = superblock.readUInt32LE(96) & INCOMPAT_64BIT ? superblock.readUInt16LE(254) : 32;
    const descriptors = (superblock.readUInt32LE(20) + 1) * blockSize;
    const descriptor = this.read(descriptors + Math.floor((number - 1) / perGroup) * descriptorSize, descriptorSize);
    const table = descriptor.readUInt32LE(8) + (descriptorSize >= 64 ? descriptor.readUInt32LE(40) * 2 ** 32 : 0);
    const inodeSize = superblock.readUInt32LE(76) === 0 ? 128 : superblock.readUInt16LE(88);
    return this.read(table * blockSize + ((number - 1) % perGroup) * inodeSize, 128);
  }

  private block(number: number): Buffer {
    return number === 0 ? Buffer.alloc(this.blockSize) : this.read(number * this.blockSize, this.blockSize);
  }

  private byExtents(node: Buffer, logical: number, levelsLeft = 6): number {
    if (node.readUInt16LE() !== EXTENT_MAGIC || levelsLeft === 0) throw new FormatError('an extent tree is malformed');
    for (let at = 12 * node.readUInt16LE(2); at >= 12; at -= 12) {
      const distance = logical - node.readUInt32LE(at);
      if (distance < 0) continue;
      if (node.readUInt16LE(6) > 0)
        return this.byExtents(this.block(node.readUIntLE(at + 4, 6)), logical, levelsLeft - 1);
      const start = node.readUInt16LE(at + 6) * 2 ** 32 + node.readUInt32LE(at + 8);
      return distance < node.readUInt16LE(at + 4) ? start + distance : 0;
    }
    return 0;
  }

  private byBlockMap(map: Buffer, logical: number): number {
    if (logical < 12) return map.readUInt32LE(4 * logical);
    return this.block(map.readUInt32LE(48)).readUInt32LE(4 * (logical - 12));
  }

  content(inode: Buffer): Buffer {
    const size = Math.min(inode.readUInt32LE(4), LARGEST_FILE);
    const flags = inode.readUInt32LE(32);
    const map = inode.subarray(I_BLOCK, I_BLOCK + 60);
    if (size < 60 && (flags & INLINE_DATA_FL || fileType(inode) === S_IFLNK)) return map.subarray(0, size);
    if (flags & INLINE_DATA_FL) throw new FormatError('it keeps data in its inodes');
    const blocks = Array.from({ length: Math.ceil(size / this.blockSize) }, (_, logical) =>
      this.block(flags & EXTENTS_FL ? this.byExtents(map, logical) : this.byBlockMap(map, logical)),
    );
    return Buffer.concat(blocks, size);
  }

  /** A plain scan, which also works on indexed directories. */
  lookUp(directory: Buffer, name: string): Buffer | undefined {
    if (fileType(directory) !== S_IFDIR) return undefined;
    const entries = this.content(directory);
    for (let at = 0; at < entries.length; at += entries.readUInt16LE(at + 4)) {
      if (entries.readUInt16LE(at + 4) < 12) throw new FormatError('a directory is malformed');
      const number = entries.readUInt32LE(at);
      if (number && entries.toString('utf8', at + 8, at + 8 + entries.readUInt8(at + 6)) === name)
        return this.inode(number);
    }
    return undefined;
  }
}

const fileType = (inode: Buffer): number => inode.readUInt16LE() & 0xf000;

/** The file's content, following symbolic links, or undefined if there is no such file. */
export function readExt4File(read: Reader, path: string): Buffer | undefined {
  const fileSystem = new Ext4(read);
  const root = fileSystem.inode(ROOT_INODE);
  let current = root;
  let links = 0;
  const names = path.split('/');
  for (let name = names.shift(); name !== undefined; name = names.shift()) {
    if (name === '') continue;
    const next = fileSystem.lookUp(current, name);
    if (!next) return undefined;
    if (fileType(next) !== S_IFLNK) {
      current = next;
      continue;
    }
    if (++links > MOST_LINKS) return undefined;
    const target = fileSystem.content(next).toString('utf8', 0, 4096);
    if (target.startsWith('/')) current = root;
    names.unshift(...target.split('/'));
  }
  return fileType(current) === S_IFREG ? fileSystem.content(current) : undefined;
}

/** A 64 KiB file system whose only file is /etc/os-release, of at most 1 KiB. */
export function buildExt4(uuid: string, osRelease: string): Bytes {
  const BLOCK = 1024;
  const [blocks, inodes, usedBlocks, usedInodes] = [64, 16, 10, 13];
  const [descriptors, blockBitmap, inodeBitmap, inodeTable] = [2, 3, 4, 5];
  const [lostAndFound, etc, file] = [11, 12, 13];
  const image = Buffer.alloc(blocks * BLOCK);
  const put = (block: number, offset: number, ...parts: Buffer[]): number =>
    Buffer.concat(parts).copy(image, block * BLOCK + offset);

  const [freeBlocks, freeInodes] = [blocks - 1 - usedBlocks, inodes - usedInodes];
  put(1, 0, pack(4, inodes, blocks, 0, freeBlocks, freeInodes, 1, 0, 0, 8 * BLOCK, 8 * BLOCK, inodes));
  put(1, 54, pack(2, 0xffff, MAGIC, 1, 1));
  put(1, 76, pack(4, 1, 0, lostAndFound, 128, 0, INCOMPAT_FILETYPE, 0), uuidBytes(uuid));
  put(descriptors, 0, pack(4, blockBitmap, inodeBitmap, inodeTable), pack(2, freeBlocks, freeInodes, 3));
  for (const [block, used, total] of [
    [blockBitmap, usedBlocks, blocks - 1],
    [inodeBitmap, usedInodes, inodes],
  ] as const) {
    const free = (1n << BigInt(total)) - (1n << BigInt(used));
    put(block, 0, Buffer.alloc(BLOCK, 0xff));
    image.writeBigUInt64LE(BigInt.asUintN(64, ~free), block * BLOCK);
  }

  let nextBlock = inodeTable + 2;
  const addInode = (number: number, mode: number, links: number, content: Buffer): void => {
    const fields = [
      pack(2, mode, 0),
      pack(4, content.length, 0, 0, 0, 0),
      pack(2, 0, links),
      pack(4, 2, 0, 0, nextBlock),
    ];
    put(inodeTable, (number - 1) * 128, ...fields);
    put(nextBlock++, 0, content);
  };
  const addDirectory = (number: number, links: number, children: Record<string, number>): void => {
    const entries = Object.entries({ '.': number, '..': ROOT_INODE, ...children }).map(([name, inode], index, all) => {
      const length = index === all.length - 1 ? BLOCK - 20 * index : 20;
      return Buffer.concat(
        [pack(4, inode), pack(2, length), pack(1, name.length, inode === file ? 1 : 2), Buffer.from(name)],
        length,
      );
    });
    addInode(number, S_IFDIR | 0o755, links, Buffer.concat(entries));
  };
  addDirectory(ROOT_INODE, 4, { 'lost+found': lostAndFound, etc });
  addDirectory(lostAndFound, 2, {});
  addDirectory(etc, 2, { 'os-release': file });
  addInode(file, S_IFREG | 0o644, 1, Buffer.from(osRelease));
  return Bytes.of(image);
}
