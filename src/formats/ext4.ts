// Just enough of ext2 to make a file system that holds one small file.
import { Bytes } from '../base/bytes.js';
import { EXT_MAGIC, ROOT_INODE } from './file-systems/ext.js';
import { uuidBytes } from './guid.js';
import { pack } from './integers.js';

const INCOMPAT_FILETYPE = 0x2;
const S_IFDIR = 0x4000;
const S_IFREG = 0x8000;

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
  put(1, 54, pack(2, 0xffff, EXT_MAGIC, 1, 1));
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
