// SquashFS 4.0.
import { Bytes } from '../../base/bytes.js';
import { getOrCreate } from '../../base/cache.js';
import { FormatError, NotModelledError } from '../../base/errors.js';
import { decompress } from '../compression/index.js';
import { decodeLz4Block } from '../compression/lz4.js';
import { decodeLzoBlock } from '../compression/lzo.js';
import { readU64 } from '../integers.js';
import { checkedSize, type FileSystemFormat, type Inode, type NamedInode, type Reader } from './file-system.js';

const METADATA_SIZE = 8192;
const METADATA_STORED = 0x8000;
const DATA_STORED = 1 << 24;
const NO_FRAGMENT = 0xffffffff;
const FRAGMENT_ENTRY = 16;
const MOST_ENTRIES_PER_HEADER = 256;
const [DIRECTORY, FILE, LINK, EXTENDED_DIRECTORY, EXTENDED_FILE, EXTENDED_LINK, LAST_TYPE] = [1, 2, 3, 8, 9, 10, 14];

type Codec = (stored: Buffer, limit: number) => Buffer;
/** Hands out the next bytes of a table. */
type Cursor = (length: number) => Buffer;

const streamOf =
  (format: 'gzip' | 'xz' | 'zstd'): Codec =>
  (stored, limit) =>
    decompress(format, Bytes.of(stored), limit);

/** By the superblock's number. 2 is LZMA, which mksquashfs can write and Linux cannot read. */
const CODECS: Record<number, Codec> = {
  1: streamOf('gzip'),
  3: decodeLzoBlock,
  4: streamOf('xz'),
  5: decodeLz4Block,
  6: streamOf('zstd'),
};

class SquashFs {
  private readonly superblock: Buffer;
  private readonly blockSize: number;
  private readonly codec: Codec;
  private readonly metadata = new Map<number, { data: Buffer; next: number }>();

  constructor(private readonly read: Reader) {
    const superblock = read(0, 96);
    const [major, minor, compression] = [28, 30, 20].map((at) => superblock.readUInt16LE(at)) as [
      number,
      number,
      number,
    ];
    if (major !== 4 || minor !== 0) throw new NotModelledError(`it has the SquashFS version ${major}.${minor}`);
    if (compression === 2) throw new FormatError('it is compressed with LZMA, which Linux does not mount');
    const codec = CODECS[compression];
    if (!codec) throw new NotModelledError(`it has the unknown compression ${compression}`);
    this.superblock = superblock;
    this.codec = codec;
    this.blockSize = superblock.readUInt32LE(12);
    const blockLog = superblock.readUInt16LE(22);
    if (blockLog < 12 || blockLog > 20 || this.blockSize !== 1 << blockLog)
      throw new FormatError('its superblock is malformed');
  }

  root(): Inode {
    const { superblock } = this;
    // The owners' table comes last, so an image that lacks its end fails here, as it does in Linux.
    this.tableEntry(readU64(superblock, 48), 0, 4);
    return this.inode(superblock.readUIntLE(34, 6), superblock.readUInt16LE(32));
  }

  private metadataBlock(position: number): { data: Buffer; next: number } {
    return getOrCreate(this.metadata, position, () => {
      const header = this.read(position, 2).readUInt16LE();
      const stored = this.read(position + 2, header & ~METADATA_STORED);
      if (stored.length === 0 || stored.length > METADATA_SIZE) throw new FormatError('a table is malformed');
      const data = header & METADATA_STORED ? stored : this.codec(stored, METADATA_SIZE);
      return { data, next: position + 2 + stored.length };
    });
  }

  private cursor(position: number, offset: number): Cursor {
    let block = this.metadataBlock(position);
    let at = offset;
    return (length) => {
      const parts: Buffer[] = [];
      let missing = checkedSize(length);
      while (at + missing > block.data.length) {
        if (at > block.data.length || block.data.length < METADATA_SIZE) throw new FormatError('a table is malformed');
        parts.push(block.data.subarray(at));
        missing -= block.data.length - at;
        block = this.metadataBlock(block.next);
        at = 0;
      }
      at += missing;
      const last = block.data.subarray(at - missing, at);
      return parts.length === 0 ? last : Buffer.concat([...parts, last]);
    };
  }

  /** Such a table starts with the positions of its blocks. */
  private tableEntry(table: number, index: number, size: number): Buffer {
    const position = readU64(this.read(table + 8 * Math.floor((index * size) / METADATA_SIZE), 8), 0);
    return this.cursor(position, (index * size) % METADATA_SIZE)(size);
  }

  private inode(block: number, offset: number): Inode {
    const start = (): Cursor => this.cursor(readU64(this.superblock, 64) + block, offset);
    const next = start();
    const header = next(16);
    const kind = header.readUInt16LE();
    const bare = { mode: header.readUInt16LE(2) & 0o7777, size: 0, content: () => Buffer.alloc(0), entries: () => [] };
    if (kind === DIRECTORY || kind === EXTENDED_DIRECTORY) {
      const body = next(kind === DIRECTORY ? 16 : 24);
      const [position, size, within] =
        kind === DIRECTORY
          ? [body.readUInt32LE(0), body.readUInt16LE(8), body.readUInt16LE(10)]
          : [body.readUInt32LE(8), body.readUInt32LE(4), body.readUInt16LE(18)];
      // The size counts `.` and `..`, which are not stored.
      return { ...bare, type: 'directory', size, entries: () => this.entries(position, within, checkedSize(size) - 3) };
    }
    if (kind === FILE || kind === EXTENDED_FILE) {
      const body = next(kind === FILE ? 16 : 40);
      const [position, size, fragment] =
        kind === FILE
          ? [body.readUInt32LE(0), body.readUInt32LE(12), body.subarray(4, 12)]
          : [readU64(body, 0), readU64(body, 8), body.subarray(28, 36)];
      const content = (): Buffer => {
        const blockSizes = start();
        blockSizes(header.length + body.length);
        return this.content(position, checkedSize(size), blockSizes, fragment);
      };
      return { ...bare, type: 'file', size, content };
    }
    if (kind === LINK || kind === EXTENDED_LINK) {
      const target = next(next(8).readUInt32LE(4));
      return { ...bare, type: 'link', size: target.length, content: () => target };
    }
    if (kind === 0 || kind > LAST_TYPE) throw new FormatError('an inode is malformed');
    return { ...bare, type: 'other' };
  }

  private *entries(position: number, offset: number, size: number): Generator<NamedInode> {
    if (size <= 0) return;
    const next = this.cursor(readU64(this.superblock, 72) + position, offset);
    for (let left = size; left > 0; left -= 12) {
      const header = next(12);
      const count = header.readUInt32LE() + 1;
      if (count > MOST_ENTRIES_PER_HEADER) throw new FormatError('a directory is malformed');
      for (let index = 0; index < count; index++) {
        const entry = next(8);
        const name = next(entry.readUInt16LE(6) + 1);
        left -= entry.length + name.length;
        if (left < 12) throw new FormatError('a directory is malformed');
        yield { name: name.toString(), open: () => this.inode(header.readUInt32LE(4), entry.readUInt16LE()) };
      }
    }
  }

  private dataBlock(position: number, sizeWord: number, from: number, length: number): Buffer {
    const size = sizeWord % DATA_STORED;
    if (size === 0) return Buffer.alloc(length);
    if (size > this.blockSize) throw new FormatError('a block of a file is malformed');
    const stored = this.read(position, size);
    const data = sizeWord & DATA_STORED ? stored : this.codec(stored, this.blockSize);
    if (from + length > data.length) throw new FormatError('a block of a file is too short');
    return data.subarray(from, from + length);
  }

  /** `fragment` says which shared block holds the file's tail, and where in it. */
  private content(start: number, size: number, blockSizes: Cursor, fragment: Buffer): Buffer {
    const { blockSize, superblock } = this;
    const index = fragment.readUInt32LE();
    const tail = index === NO_FRAGMENT ? 0 : size % blockSize;
    const parts: Buffer[] = [];
    let position = start;
    for (let left = size - tail; left > 0; left -= blockSize) {
      const sizeWord = blockSizes(4).readUInt32LE();
      parts.push(this.dataBlock(position, sizeWord, 0, Math.min(left, blockSize)));
      position += sizeWord % DATA_STORED;
    }
    if (tail > 0) {
      if (index >= superblock.readUInt32LE(16)) throw new FormatError(`it has no fragment ${index}`);
      const entry = this.tableEntry(readU64(superblock, 80), index, FRAGMENT_ENTRY);
      parts.push(this.dataBlock(readU64(entry, 0), entry.readUInt32LE(8), fragment.readUInt32LE(4), tail));
    }
    return Buffer.concat(parts);
  }
}

export const squashfs: FileSystemFormat = {
  probe: (head) =>
    head.toString('latin1', 0, 4) === 'hsqs' ? { format: 'squashfs', size: readU64(head, 40) } : undefined,
  mount: (read) => new SquashFs(read).root(),
};
