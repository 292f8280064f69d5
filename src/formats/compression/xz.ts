// The .xz file format, version 1.2: streams of blocks, each with a check, and an index that lists them.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { Bytes } from '../../base/bytes.js';
import { FormatError } from '../../base/errors.js';
import { alignUp } from '../../base/ranges.js';
import { pack } from '../integers.js';
import { Crc64 } from './crc64.js';
import { decodeLzma2 } from './lzma.js';
import { ByteReader, type Sink, UnsupportedError } from './stream.js';
import { createFilter, type Filter } from './xz-filters.js';

export const XZ_MAGIC = 'fd377a585a00';
const LZMA2 = 0x21;
const HAS_PACKED_SIZE = 0x40;
const HAS_SIZE = 0x80;

interface Check {
  update(chunk: Buffer): void;
  digest(): Buffer;
}

function crc32Check(): Check {
  let sum = 0;
  return {
    update(chunk) {
      if (chunk.length > 0) sum = crc32(chunk, sum);
    },
    digest: () => pack(4, sum),
  };
}

/** By the ID in a stream's header. */
const CHECKS: Record<number, () => Check> = {
  0: () => ({ update() {}, digest: () => Buffer.alloc(0) }),
  1: crc32Check,
  4: () => new Crc64(),
  10: () => createHash('sha256'),
};

const withCrc = (data: Buffer): Buffer => Buffer.concat([data, pack(4, crc32(data))]);

function demand(input: ByteReader, expected: Buffer, what: string): void {
  if (!input.take(expected.length).equals(expected)) throw new FormatError(`${what} is wrong`);
}

/** Seven bits a byte, lowest first. */
function readNumber(input: ByteReader): number {
  for (let value = 0, scale = 1; scale < 2 ** 63; scale *= 128) {
    const byte = input.byte();
    value += (byte & 0x7f) * scale;
    if (byte < 0x80) return value;
  }
  throw new FormatError('a number is too long');
}

const encodeNumber = (value: number): number[] =>
  value < 0x80 ? [value] : [0x80 | (value % 0x80), ...encodeNumber(Math.floor(value / 0x80))];

interface BlockHeader {
  readonly packedSize: number | undefined;
  readonly size: number | undefined;
  /** Those that were applied before LZMA2, in that order. */
  readonly filters: readonly { readonly id: number; readonly properties: Buffer }[];
  readonly windowSize: number;
}

function readBlockHeader(input: ByteReader): BlockHeader {
  const raw = input.take(4 * (input.peek(1)[0] ?? 1));
  demand(input, pack(4, crc32(raw)), "a block's header");
  const fields = new ByteReader(Bytes.of(raw.subarray(1)));
  const flags = fields.byte();
  const packedSize = flags & HAS_PACKED_SIZE ? readNumber(fields) : undefined;
  const size = flags & HAS_SIZE ? readNumber(fields) : undefined;
  const filters = Array.from({ length: 1 + (flags & 3) }, () => ({
    id: readNumber(fields),
    properties: fields.take(readNumber(fields)),
  }));
  const last = filters.pop();
  const [code = 0xff] = last?.properties ?? [];
  if (flags & 0x3c || last?.id !== LZMA2 || code > 40) throw new UnsupportedError('it uses unknown options');
  return { packedSize, size, filters, windowSize: (2 | (code & 1)) * 2 ** ((code >> 1) + 11) };
}

/** Returns the block's record in the index. */
function decodeBlock(input: ByteReader, check: Check, emit: Sink): number[] {
  const blockStart = input.position;
  const header = readBlockHeader(input);
  const dataStart = input.position;
  let size = 0;
  const deliver: Sink = (chunk) => {
    size += chunk.length;
    check.update(chunk);
    emit(chunk);
  };
  const chain: Filter[] = [];
  for (const { id, properties } of header.filters)
    chain.unshift(createFilter(id, properties, chain[0]?.write ?? deliver));
  decodeLzma2(input, Math.min(header.windowSize, header.size ?? header.windowSize), chain[0]?.write ?? deliver);
  for (const filter of chain) filter.end();

  const packedSize = input.position - dataStart;
  if (packedSize !== (header.packedSize ?? packedSize) || size !== (header.size ?? size))
    throw new FormatError('a block is not as long as it says');
  demand(input, Buffer.alloc(alignUp(packedSize, 4) - packedSize), "a block's padding");
  const sum = check.digest();
  demand(input, sum, 'its checksum');
  return [...encodeNumber(dataStart - blockStart + packedSize + sum.length), ...encodeNumber(size)];
}

export function decodeXzStream(input: ByteReader, emit: Sink): void {
  demand(input, Buffer.from(XZ_MAGIC, 'hex'), `the start of a stream at byte ${input.position}`);
  const flags = input.take(2);
  demand(input, pack(4, crc32(flags)), 'its header');
  const newCheck = CHECKS[flags.readUInt16BE()];
  if (!newCheck) throw new UnsupportedError('it has an unknown kind of checksum');
  const records: number[][] = [];
  while (!input.startsWith('00')) records.push(decodeBlock(input, newCheck(), emit));

  // There is only one right index and one right footer for these blocks.
  const listing = Buffer.from([0, ...encodeNumber(records.length), ...records.flat()]);
  const index = withCrc(Buffer.concat([listing], alignUp(listing.length, 4)));
  demand(input, index, 'its index');
  const footer = Buffer.concat([pack(4, index.length / 4 - 1), flags]);
  demand(input, Buffer.concat([pack(4, crc32(footer)), footer, Buffer.from('YZ')]), 'its footer');
}
