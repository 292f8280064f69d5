// EROFS, with the field names of its erofs_fs.h. Compressed files are in erofs-compressed.ts.
import crc32c from 'crc-32/crc32c.js';
import { FormatError, NotModelledError } from '../../base/errors.js';
import { alignDown, alignUp } from '../../base/ranges.js';
import { fromCString } from '../../base/text.js';
import { readUuid } from '../guid.js';
import { readU64 } from '../integers.js';
import { compressedFile } from './erofs-compressed.js';
import {
  checkedSize,
  type FileSystemFormat,
  type Inode,
  type NamedInode,
  type Reader,
  typeAndMode,
} from './file-system.js';

const SUPERBLOCK = 1024;
const MAGIC = 0xe0f5e1e2;
const COMPAT_SB_CHKSUM = 0x1;
const INCOMPAT_ZERO_PADDING = 0x1;
/** All before the experimental 48-bit layout and compressed metadata. */
const INCOMPAT_KNOWN = 0x7f;
const [FLAT_PLAIN, COMPRESSED_FULL, FLAT_INLINE, COMPRESSED_COMPACT, CHUNK_BASED] = [0, 1, 2, 3, 4];
const CHUNK_FORMAT_INDEXES = 0x20;
const NULL_ADDR = 0xffffffff;
const INODE_SLOT = 32;
const DIRENT = 12;

interface StoredInode {
  readonly layout: number;
  readonly mode: number;
  readonly size: number;
  /** The first block, or the format of the chunks. */
  readonly union: number;
  /** Where the inode and its attributes end, and its inline data or its index starts. */
  readonly end: number;
}

function* entriesOf(data: Buffer, blockSize: number, open: (nid: number) => Inode): Generator<NamedInode> {
  for (let start = 0; start < data.length; start += blockSize) {
    const block = data.subarray(start, start + blockSize);
    const names = block.readUInt16LE(8);
    if (names < DIRENT) throw new FormatError('a directory is malformed');
    for (let at = 0; at + DIRENT <= names; at += DIRENT) {
      const from = block.readUInt16LE(at + 8);
      const to = at + 2 * DIRENT <= names ? block.readUInt16LE(at + DIRENT + 8) : block.length;
      if (from >= to || to > block.length) throw new FormatError('a directory is malformed');
      const name = fromCString(block.subarray(from, to), 0, undefined, 'utf8');
      yield { name, open: () => open(readU64(block, at)) };
    }
  }
}

class Erofs {
  private readonly superblock: Buffer;
  private readonly blockSize: number;

  constructor(private readonly read: Reader) {
    const superblock = read(SUPERBLOCK, 128);
    const blockBits = superblock.readUInt8(12);
    if (blockBits < 9 || blockBits > 16) throw new FormatError('its superblock is malformed');
    this.superblock = superblock;
    this.blockSize = 1 << blockBits;
    if (superblock.readUInt32LE(8) & COMPAT_SB_CHKSUM) {
      const covered = Buffer.from(read(SUPERBLOCK, this.blockSize - (this.blockSize > SUPERBLOCK ? SUPERBLOCK : 0)));
      if (~crc32c.buf(covered.fill(0, 4, 8)) !== superblock.readInt32LE(4))
        throw new FormatError("its superblock's checksum is wrong");
    }
    const unknown = (superblock.readUInt32LE(80) & ~INCOMPAT_KNOWN) >>> 0;
    if (unknown) throw new NotModelledError(`it has the unknown features 0x${unknown.toString(16)}`);
    if (superblock.readUInt16LE(86) > 0) throw new NotModelledError('it keeps data on another device');
  }

  root(): Inode {
    return this.inode(this.superblock.readUInt16LE(14));
  }

  private inode(nid: number): Inode {
    const stored = this.storedInode(nid);
    const content = (): Buffer =>
      stored.size === 0 ? Buffer.alloc(0) : this.dataOf(stored, true)(0, checkedSize(stored.size));
    const entries = (): Iterable<NamedInode> => entriesOf(content(), this.blockSize, (child) => this.inode(child));
    return { ...typeAndMode(stored.mode), size: stored.size, content, entries };
  }

  private storedInode(nid: number): StoredInode {
    const position = this.superblock.readUInt32LE(40) * this.blockSize + nid * INODE_SLOT;
    const raw = this.read(position, INODE_SLOT);
    const extended = (raw.readUInt16LE() & 1) !== 0;
    const attributes = raw.readUInt16LE(2);
    return {
      layout: (raw.readUInt16LE() >> 1) & 7,
      mode: raw.readUInt16LE(4),
      size: extended ? readU64(raw, 8) : raw.readUInt32LE(8),
      union: raw.readUInt32LE(16),
      end: position + (extended ? 64 : 32) + (attributes > 0 ? 8 + 4 * attributes : 0),
    };
  }

  /** Fragments lie in one hidden file, the packed inode, which may have none of its own. */
  private dataOf(inode: StoredInode, mayHaveFragments: boolean): Reader {
    const { read, blockSize, superblock } = this;
    const { layout, size, end } = inode;
    if (layout === FLAT_PLAIN || layout === FLAT_INLINE) return (offset, length) => this.flat(inode, offset, length);
    if (layout === CHUNK_BASED) return (offset, length) => this.chunked(inode, offset, length);
    if (layout !== COMPRESSED_FULL && layout !== COMPRESSED_COMPACT) throw new FormatError('an inode is malformed');
    const readPacked: Reader = (offset, length) => {
      const packed = this.storedInode(readU64(superblock, 96));
      if (!mayHaveFragments || offset + length > packed.size) throw new FormatError('a fragment is malformed');
      return this.dataOf(packed, false)(offset, length);
    };
    const zeroPadded = (superblock.readUInt32LE(80) & INCOMPAT_ZERO_PADDING) !== 0;
    const file = { size, header: alignUp(end, 8), compact: layout === COMPRESSED_COMPACT };
    return compressedFile({ read, readPacked, blockSize, zeroPadded }, file);
  }

  private flat({ layout, size, union, end }: StoredInode, offset: number, length: number): Buffer {
    const { read, blockSize } = this;
    const inBlocks = layout === FLAT_INLINE ? alignDown(size - 1, blockSize) : size;
    const head = Math.max(0, Math.min(length, inBlocks - offset));
    const parts = head > 0 ? [read(union * blockSize + offset, head)] : [];
    if (head < length) parts.push(read(end + offset + head - inBlocks, length - head));
    return Buffer.concat(parts);
  }

  private chunked({ union, end }: StoredInode, offset: number, length: number): Buffer {
    const { read, blockSize } = this;
    const chunkSize = blockSize * 2 ** (union & 31);
    const entrySize = union & CHUNK_FORMAT_INDEXES ? 8 : 4;
    const parts: Buffer[] = [];
    for (let at = offset; at < offset + length; at = alignDown(at, chunkSize) + chunkSize) {
      const entry = read(alignUp(end, entrySize) + Math.floor(at / chunkSize) * entrySize, entrySize);
      const block = entry.readUInt32LE(entrySize - 4);
      const wanted = Math.min(offset + length - at, chunkSize - (at % chunkSize));
      parts.push(block === NULL_ADDR ? Buffer.alloc(wanted) : read(block * blockSize + (at % chunkSize), wanted));
    }
    return Buffer.concat(parts);
  }
}

export const erofs: FileSystemFormat = {
  probe(head) {
    const superblock = head.subarray(SUPERBLOCK);
    if (superblock.readUInt32LE() !== MAGIC) return undefined;
    return {
      format: 'erofs',
      size: superblock.readUInt32LE(36) * 2 ** (superblock.readUInt8(12) & 31),
      uuid: readUuid(superblock, 48),
      label: fromCString(superblock.subarray(64, 80), 0, undefined, 'utf8'),
    };
  },
  mount: (read) => new Erofs(read).root(),
};
