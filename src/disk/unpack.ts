// Decompression into a sparse, nameless temporary file, so that no image is ever held in memory.
import { closeSync, ftruncateSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { createUnzip } from 'node:zlib';
import type { Bytes } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { GIB, KIB } from '../base/units.js';
import { bytesOfOpenFile, onFile, writeSparse } from './host-files.js';

export type Compression = 'gzip' | 'xz' | 'zstd';

const MAGICS: [Compression, string][] = [
  ['gzip', '1f8b08'],
  ['xz', 'fd377a585a00'],
  ['zstd', '28b52ffd'],
  ['zstd', '502a4d18'], // a skippable frame, with which pzstd starts
];

export function detectCompression(data: Bytes): Compression | undefined {
  const head = data.slice(0, 8).read().toString('hex');
  return MAGICS.find(([, magic]) => head.startsWith(magic))?.[0];
}

export interface Unpacked {
  /** All that could be decompressed. */
  readonly data: Bytes;
  readonly problem?: string;
}

/** An unpacked file by its descriptor, which the threads of a process share. */
export interface Spool {
  readonly descriptor: number;
  readonly size: number;
  readonly problem?: string;
}

function* blocks(data: Bytes): Generator<Buffer> {
  for (let at = 0; at < data.size; at += 256 * KIB) yield data.slice(at, 256 * KIB).read();
}

type Decoder = (input: Bytes, emit: (chunk: Uint8Array) => void) => Promise<void>;

const DECODERS: Record<Compression, Decoder> = {
  async gzip(input, emit) {
    const output = createUnzip({ chunkSize: 256 * KIB });
    Readable.from(blocks(input), { highWaterMark: 1 })
      .on('error', (error) => output.destroy(error))
      .pipe(output);
    for await (const chunk of output) emit(chunk as Buffer);
  },
  async xz(input, emit) {
    const { XzReadableStream } = (await import('xz-decompress')).default;
    if (
      input
        .slice(Math.max(0, input.size - 64))
        .read()
        .toString('latin1')
        .replace(/\0+$/, '')
        .slice(-2) !== 'YZ'
    ) {
      throw new Error('unexpected end of file');
    }
    for await (const chunk of new XzReadableStream(Readable.toWeb(Readable.from(blocks(input), { objectMode: false }))))
      emit(chunk);
  },
  async zstd(input, emit) {
    const decoder = new (await import('fzstd')).Decompress(emit);
    let read = 0;
    for (const block of blocks(input)) {
      read += block.length;
      decoder.push(block, read === input.size);
    }
  },
};

/** The size that a zstd frame announces, where it needs all eight bytes for it. */
function announcedSize(input: Bytes): number {
  const header = input.slice(0, 18).resize(18).read();
  const flags = header.readUInt8(4);
  if (header.readUInt32BE() !== 0x28b52ffd || flags >> 6 !== 3) return 0;
  return Number(header.readBigUInt64LE(5 + (flags & 0x20 ? 0 : 1) + ([0, 1, 2, 4][flags & 3] as number)));
}

async function spool(input: Bytes, compression: Compression, name: string): Promise<Spool> {
  const limitGiB = Number(process.env.EBGSIM_MAX_UNPACKED_GIB) || LIMITS.unpackedGiB;
  const check = (size: number): void => {
    if (size <= limitGiB * GIB) return;
    throw new InputError(
      `${name}: it unpacks to more than the limit of ${limitGiB} GiB (EBGSIM_MAX_UNPACKED_GIB raises it)`,
    );
  };
  check(announcedSize(input));
  const verb = `unpack it into ${tmpdir()}`;
  const descriptor = onFile(name, verb, () => {
    const folder = mkdtempSync(join(tmpdir(), 'ebgsim-'));
    const opened = openSync(join(folder, 'unpacked'), 'w+');
    rmSync(folder, { recursive: true, force: true });
    return opened;
  });
  let size = 0;
  let problem: string | undefined;
  try {
    await DECODERS[compression](input, (chunk) => {
      check(size + chunk.length);
      onFile(name, verb, () =>
        writeSparse(descriptor, Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length), size),
      );
      size += chunk.length;
    });
  } catch (error) {
    if (error instanceof InputError) {
      closeSync(descriptor);
      throw error;
    }
    problem = `its ${compression} data is damaged or truncated (${(error as Error).message})`;
  }
  onFile(name, verb, () => ftruncateSync(descriptor, size));
  return { descriptor, size, problem };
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
  return { data: bytesOfOpenFile(found, found.size, name), problem: found.problem };
}
