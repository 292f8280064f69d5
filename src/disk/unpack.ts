// Decompression of whole files, into temporary ones.
import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { createUnzip } from 'node:zlib';
import type { Bytes } from '../base/bytes.js';
import { FormatError, InputError } from '../base/errors.js';
import { startProgress } from '../base/progress.js';
import { KIB, MIB } from '../base/units.js';
import { asFormatError } from '../formats/compression/gzip.js';
import { type Compression, decodeAll } from '../formats/compression/index.js';
import { ByteReader, endsTooSoon, type Sink, UnsupportedError } from '../formats/compression/stream.js';
import { bytesOfOpenFile } from './host-files.js';
import { SparseFile } from './sparse-file.js';

export type { Compression };

export interface Unpacked {
  /** All that could be decompressed. */
  readonly data: Bytes;
  readonly problem?: string;
  /** The only problem is that the input ends too soon. */
  readonly truncated?: boolean;
}

/** An unpacked file by its descriptor, which the threads of a process share. */
export interface Spool {
  readonly descriptor: number;
  readonly size: number;
  /** What the decoder complained of. */
  readonly damage?: string;
}

async function decodeGzip(input: ByteReader, emit: Sink): Promise<void> {
  function* blocks(): Generator<Buffer> {
    while (input.left > 0) yield input.take(Math.min(input.left, 256 * KIB));
  }
  const output = createUnzip({ chunkSize: 256 * KIB });
  Readable.from(blocks(), { highWaterMark: 1 })
    .on('error', (error) => output.destroy(error))
    .pipe(output);
  try {
    for await (const chunk of output) emit(chunk as Buffer);
  } catch (error) {
    throw asFormatError(error);
  }
}

/** The size that a zstd frame announces, where it needs all eight bytes for it. */
function announcedSize(input: Bytes): number {
  const header = input.slice(0, 18).resize(18).read();
  const flags = header.readUInt8(4);
  if (header.readUInt32BE() !== 0x28b52ffd || flags >> 6 !== 3) return 0;
  return Number(header.readBigUInt64LE(5 + (flags & 0x20 ? 0 : 1) + ([0, 1, 2, 4][flags & 3] as number)));
}

async function spool(data: Bytes, compression: Compression, name: string): Promise<Spool> {
  const input = new ByteReader(data);
  const output = new SparseFile(name, 'unpack');
  const progress = startProgress(`Unpacking ${basename(name)}`);
  const emit: Sink = (chunk) => {
    output.append(chunk);
    progress.update(input.position / data.size, `${Math.floor(output.size / MIB)} MiB`);
  };
  try {
    output.checkSize(announcedSize(data));
    if (compression === 'gzip') await decodeGzip(input, emit);
    else decodeAll(compression, input, emit);
    return output.finish();
  } catch (error) {
    if (error instanceof FormatError && !(error instanceof UnsupportedError))
      return { ...output.finish(), damage: error.message };
    output.discard();
    throw error instanceof FormatError ? new InputError(`${name}: cannot unpack it: ${error.message}`) : error;
  } finally {
    progress.end();
  }
}

const spools = new Map<string, Spool>();

export const sharedSpools = (): [string, Spool][] => [...spools];

/** Lets a worker thread use what the main thread has unpacked. */
export function adoptSpools(shared: readonly [string, Spool][]): void {
  for (const [version, found] of shared) spools.set(version, found);
}

/** `version` identifies the input, which is unpacked once however many scenarios use it. */
export async function unpack(input: Bytes, compression: Compression, name: string, version: string): Promise<Unpacked> {
  const found = spools.get(version) ?? (await spool(input, compression, name));
  spools.set(version, found);
  const { size, damage } = found;
  const truncated = damage === endsTooSoon().message;
  const problem = damage && `its ${compression} data is damaged or truncated (${damage})`;
  return { data: bytesOfOpenFile(found, size, name), problem, truncated };
}
