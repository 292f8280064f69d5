// A compressed file of EROFS is a row of extents, each stored in one run of blocks. Its index has an entry for each
// cluster of the file, which says whether an extent starts in that cluster, and where.
import { inflateRawSync } from 'node:zlib';
import { Bytes } from '../../base/bytes.js';
import { FormatError, NotModelledError } from '../../base/errors.js';
import { alignDown } from '../../base/ranges.js';
import { MIB } from '../../base/units.js';
import { decompressStart } from '../compression/index.js';
import { decodeLz4Block } from '../compression/lz4.js';
import { decodeMicroLzma } from '../compression/lzma.js';
import { checkedSize, type Reader, workLimit } from './file-system.js';

const ADVISE_COMPACTED_2B = 0x1;
const ADVISE_BIG_PCLUSTER_1 = 0x2;
const ADVISE_INLINE_PCLUSTER = 0x8;
const ADVISE_INTERLACED_PCLUSTER = 0x10;
const ADVISE_FRAGMENT_PCLUSTER = 0x20;
const WHOLE_FILE_IS_FRAGMENT = 0x80;
const [PLAIN, NONHEAD, HEAD2] = [0, 2, 3];
/** Marks the entry after an extent's first as holding the number of its blocks. */
const D0_CBLKCNT = 0x800;
const LARGEST_EXTENT = 12 * MIB;
const MAP_HEADER = 8;

function inflate(stored: Buffer): Buffer {
  try {
    return inflateRawSync(stored, { maxOutputLength: LARGEST_EXTENT });
  } catch {
    throw new FormatError('its deflate data is damaged');
  }
}

/** Each yields at least `length` bytes, if the data holds as many. */
const CODECS: ((stored: Buffer, length: number) => Buffer)[] = [
  decodeLz4Block,
  decodeMicroLzma,
  inflate,
  (stored, length) => decompressStart('zstd', Bytes.of(stored), length),
];

export interface ErofsDevice {
  readonly read: Reader;
  readonly readPacked: Reader;
  readonly blockSize: number;
  /** Compressed data lies at the end of its blocks, behind zeros. */
  readonly zeroPadded: boolean;
}

interface CompressedInode {
  readonly size: number;
  /** The position of the index's header. */
  readonly header: number;
  readonly compact: boolean;
}

interface Entry {
  readonly type: number;
  /** Where an extent starts: its offset in the cluster, and its first block. */
  readonly offset: number;
  readonly block: number;
  /** Elsewhere: the number of blocks of the extent that started in the cluster before, or 0. */
  readonly blocks: number;
  /** The position after the part of the index that holds this entry. */
  readonly end: number;
}

const blocksIn = (type: number, value: number): number =>
  type === NONHEAD && value & D0_CBLKCNT ? value - D0_CBLKCNT : 0;

function fullEntry(read: Reader, start: number, cluster: number): Entry {
  const position = start + 8 + 8 * cluster;
  const raw = read(position, 8);
  const type = raw.readUInt8() & 3;
  const blocks = blocksIn(type, raw.readUInt16LE(4));
  return { type, offset: raw.readUInt16LE(2), block: raw.readUInt32LE(4), blocks, end: position + 8 };
}

/** Packs of 2 entries up to a multiple of 32 bytes, then packs of 16, then packs of 2 again. */
function packOf(
  start: number,
  clusters: number,
  dense: boolean,
  cluster: number,
): [position: number, count: number, slot: number] {
  const leading = ((32 - (start % 32)) % 32) / 4;
  const middle = dense && clusters > leading ? alignDown(clusters - leading, 16) : 0;
  const inMiddle = cluster - leading;
  if (inMiddle >= 0 && inMiddle < middle) return [start + 4 * leading + 2 * alignDown(inMiddle, 16), 16, inMiddle % 16];
  return [start + 4 * alignDown(cluster, 2) - (inMiddle < 0 ? 0 : 2 * middle), 2, cluster % 2];
}

/** A pack ends with one block number, from which those of its extents are counted. */
function compactEntry(pack: Buffer, count: number, slot: number, valueBits: number, big: boolean): Omit<Entry, 'end'> {
  const width = ((pack.length - 4) * 8) / count;
  const field = (index: number): { type: number; value: number } => {
    const bits = pack.readUInt32LE((index * width) >> 3) >>> ((index * width) & 7);
    return { type: (bits >> valueBits) & 3, value: bits & ((1 << valueBits) - 1) };
  };
  let block = pack.readUInt32LE(pack.length - 4) + (big ? 0 : 1);
  for (let index = 0; index < slot; index++) {
    const { type, value } = field(index);
    const blocks = big ? blocksIn(type, value) : 0;
    if (type !== NONHEAD) block++;
    // The extent's first entry has counted one of these already, unless it lies in the pack before.
    else if (blocks > 0) block += index === 0 ? blocks : blocks - 1;
  }
  const { type, value } = field(slot);
  return { type, offset: value, block, blocks: blocksIn(type, value) };
}

class CompressedFile {
  private readonly advise: number;
  private readonly clusterSize: number;
  private readonly clusters: number;
  private readonly spend = workLimit();

  constructor(
    private readonly device: ErofsDevice,
    private readonly inode: CompressedInode,
    private readonly header: Buffer,
  ) {
    this.advise = header.readUInt16LE(4);
    this.clusterSize = device.blockSize * 2 ** (header.readUInt8(7) & 15);
    this.clusters = Math.ceil(inode.size / this.clusterSize);
    if (!inode.compact && this.advise & ADVISE_COMPACTED_2B) throw new NotModelledError('it has encoded extents');
  }

  read(offset: number, length: number): Buffer {
    const { clusterSize, clusters, inode } = this;
    const startOf = (cluster: number): number =>
      cluster < clusters ? Math.min(inode.size, cluster * clusterSize + this.entry(cluster).offset) : inode.size;
    let head = Math.floor(offset / clusterSize);
    while (this.entry(head).type === NONHEAD || startOf(head) > offset) head--;
    const parts: Buffer[] = [];
    for (let at = offset; at < offset + length; ) {
      let next = head + 1;
      while (next < clusters && this.entry(next).type === NONHEAD) next++;
      const [start, end] = [startOf(head), startOf(next)];
      if (end <= at) throw new FormatError("a file's index is malformed");
      const wanted = checkedSize(Math.min(end, offset + length) - start);
      const data = this.extent(head, wanted, end === inode.size);
      this.spend(data.length);
      if (data.length < wanted) throw new FormatError('a block of a file is too short');
      parts.push(data.subarray(at - start, wanted));
      [at, head] = [end, next];
    }
    return Buffer.concat(parts);
  }

  private entry(cluster: number): Entry {
    const { device, inode, advise, clusterSize } = this;
    if (cluster < 0) throw new FormatError("a file's index is malformed");
    this.spend(256);
    const start = inode.header + MAP_HEADER;
    if (!inode.compact) return fullEntry(device.read, start, cluster);
    const [position, count, slot] = packOf(start, this.clusters, (advise & ADVISE_COMPACTED_2B) !== 0, cluster);
    const pack = device.read(position, count === 2 ? 8 : 32);
    const valueBits = Math.max(12, Math.log2(clusterSize));
    const entry = compactEntry(pack, count, slot, valueBits, (advise & ADVISE_BIG_PCLUSTER_1) !== 0);
    return { ...entry, end: position + pack.length };
  }

  /** At least the first `length` bytes of the extent that starts in the cluster `head`. */
  private extent(head: number, length: number, isLast: boolean): Buffer {
    const { device, header, advise, clusters } = this;
    const { type, block, offset } = this.entry(head);
    if (isLast && advise & ADVISE_FRAGMENT_PCLUSTER)
      return device.readPacked(header.readUInt32LE() + (this.inode.compact ? 0 : block * 2 ** 32), length);
    const blocks = (head + 1 < clusters && this.entry(head + 1).blocks) || 1;
    const stored =
      isLast && advise & ADVISE_INLINE_PCLUSTER
        ? device.read(this.entry(clusters - 1).end, header.readUInt16LE(2))
        : device.read(block * device.blockSize, blocks * device.blockSize);
    this.spend(stored.length);
    if (type === PLAIN) {
      const turn = advise & ADVISE_INTERLACED_PCLUSTER ? offset % device.blockSize : 0;
      return Buffer.concat([stored.subarray(turn), stored.subarray(0, turn)]);
    }
    const algorithm = (header.readUInt8(6) >> (type === HEAD2 ? 4 : 0)) & 15;
    const codec = CODECS[algorithm];
    if (!codec) throw new NotModelledError(`it has the unknown compression ${algorithm}`);
    const padding = device.zeroPadded || codec !== decodeLz4Block ? stored.findIndex((byte) => byte !== 0) : 0;
    return codec(stored.subarray(padding), length);
  }
}

export function compressedFile(device: ErofsDevice, inode: CompressedInode): Reader {
  const header = device.read(inode.header, MAP_HEADER);
  if (header.readUInt8(7) & WHOLE_FILE_IS_FRAGMENT)
    return (offset, length) => device.readPacked(header.readUIntLE(0, 6) + offset, length);
  return (offset, length) => new CompressedFile(device, inode, header).read(offset, length);
}
