// Compressed data, in every format that images, bundles and file systems come in. All of it is synchronous.
import type { Bytes } from '../../base/bytes.js';
import { tryParse } from '../../base/errors.js';
import { GIB } from '../../base/units.js';
import { BZIP2_MAGIC, decodeBzip2Stream } from './bzip2.js';
import { GZIP_MAGIC, readGzipMember, unzip, unzipStart } from './gzip.js';
import { decodeLz4Frame, LZ4_LEGACY_MAGIC, LZ4_MAGIC } from './lz4.js';
import { decodeLzmaFile } from './lzma.js';
import { ByteReader, type Decoder, type Sink, skipSkippableFrames, tooLarge } from './stream.js';
import { decodeXzStream, XZ_MAGIC } from './xz.js';
import { decodeZstdFrame, ZSTD_MAGIC } from './zstd.js';

/** `gzip` stands for zlib's format too. */
export type Compression = 'gzip' | 'xz' | 'zstd' | 'bzip2' | 'lz4';
/** A .lzma file has no magic to know it by. */
type Format = Compression | 'lzma';

const MAGICS: [Compression, string][] = [
  ['gzip', GZIP_MAGIC],
  ['xz', XZ_MAGIC],
  ['zstd', ZSTD_MAGIC],
  ['bzip2', BZIP2_MAGIC],
  ['lz4', LZ4_MAGIC],
  ['lz4', LZ4_LEGACY_MAGIC],
];

const DECODERS: Record<Exclude<Format, 'gzip'>, Decoder> = {
  xz: decodeXzStream,
  zstd: decodeZstdFrame,
  bzip2: decodeBzip2Stream,
  lz4: decodeLz4Frame,
  lzma: decodeLzmaFile,
};

export function detectCompression(data: Bytes): Compression | undefined {
  const head = data.slice(0, 8).read().toString('hex');
  if (!/^5.2a4d18/.test(head)) return MAGICS.find(([, magic]) => head.startsWith(magic))?.[0];
  const input = new ByteReader(data);
  tryParse(() => skipSkippableFrames(input));
  return input.startsWith(LZ4_MAGIC) ? 'lz4' : 'zstd';
}

/** Passes over what the format's own tool allows between streams, and says whether another follows. */
function findNextStream(format: Format, input: ByteReader): boolean {
  if (format === 'zstd' || format === 'lz4') skipSkippableFrames(input);
  while (format === 'xz' && input.startsWith('00000000')) input.skip(4);
  return format === 'bzip2' ? input.startsWith(BZIP2_MAGIC) : format !== 'lzma' && input.left > 0;
}

/** A whole file, stream after stream. */
export function decodeAll(format: Exclude<Format, 'gzip'>, input: ByteReader, emit: Sink): void {
  if (format === 'zstd' || format === 'lz4') skipSkippableFrames(input);
  do DECODERS[format](input, emit);
  while (findNextStream(format, input));
}

/** One stream or frame, whatever follows it. Returns its length. gzip's comes as one chunk, of up to `limit` bytes. */
export function decompressFirst(format: Format, data: Bytes, emit: Sink, limit = GIB): number {
  const input = new ByteReader(data);
  if (format === 'gzip') emit(readGzipMember(input, limit));
  else DECODERS[format](input, emit);
  return input.position;
}

const ENOUGH = new Error('enough');

/** The first `length` bytes, or all if there are fewer. What follows them is not checked. */
export function decompressStart(format: Format, input: Bytes, length: number): Buffer {
  if (format === 'gzip') return unzipStart(input, length);
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    decodeAll(format, new ByteReader(input), (chunk) => {
      chunks.push(Buffer.from(chunk.subarray(0, length - size)));
      size += chunk.length;
      if (size >= length) throw ENOUGH;
    });
  } catch (error) {
    if (error !== ENOUGH) throw error;
  }
  return chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
}

/** All of it, checked. More than `limit` bytes are an error. */
export function decompress(format: Format, input: Bytes, limit: number): Buffer {
  const output = format === 'gzip' ? unzip(input, limit) : decompressStart(format, input, limit + 1);
  if (output.length > limit) throw tooLarge(limit);
  return output;
}
