// gzip and zlib data in one piece, since Node has no synchronous stream for them.
import { constants, crc32, inflateRawSync, unzipSync } from 'node:zlib';
import type { Bytes } from '../../base/bytes.js';
import { FormatError } from '../../base/errors.js';
import { KIB, MIB } from '../../base/units.js';
import { type ByteReader, tooLarge } from './stream.js';

export const GZIP_MAGIC = '1f8b08';
const FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16 };
/** The most bytes that deflate packs into one. */
const BEST_RATIO = 1032;

export function asFormatError(error: unknown): unknown {
  const { code, message } = error as NodeJS.ErrnoException;
  return code?.startsWith('Z_') ? new FormatError(message) : error;
}

function limited<T>(limit: number, inflate: (options: { maxOutputLength: number }) => T): T {
  try {
    return inflate({ maxOutputLength: Math.min(Math.max(1, limit), 2 ** 32) });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? tooLarge(limit) : asFormatError(error);
  }
}

export const unzip = (input: Bytes, limit: number): Buffer =>
  limited(limit, (options) => unzipSync(input.read(), options));

/** zlib cannot be stopped part of the way, so it is given more and more input until that makes enough. */
export function unzipStart(input: Bytes, length: number): Buffer {
  for (let used = KIB; ; used *= 2) {
    const start = limited(BEST_RATIO * Math.min(used, MIB) + 2 * length, (options) =>
      unzipSync(input.slice(0, used).read(), { ...options, finishFlush: constants.Z_SYNC_FLUSH }),
    );
    if (start.length >= length || used >= input.size) return start.subarray(0, length);
  }
}

/** One member, whatever follows it. */
export function readGzipMember(input: ByteReader, limit: number): Buffer {
  const flags = input.take(10).readUInt8(3);
  if (flags & FLAGS.extra) input.skip(input.take(2).readUInt16LE());
  for (const text of [FLAGS.name, FLAGS.comment]) while (flags & text && input.byte() !== 0);
  if (flags & FLAGS.headerCrc) input.skip(2);
  const { buffer, engine } = limited(limit, (options) =>
    inflateRawSync(input.peek(input.left), { ...options, info: true }),
  ) as unknown as { buffer: Buffer; engine: { bytesWritten: number } };
  input.skip(engine.bytesWritten);
  if (input.take(8).readUInt32LE() !== crc32(buffer)) throw new FormatError('its checksum is wrong');
  return buffer;
}
