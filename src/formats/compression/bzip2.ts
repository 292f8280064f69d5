// bzip2, by the package seek-bzip.
import { FormatError } from '../../base/errors.js';
import { KIB } from '../../base/units.js';
import { type ByteReader, requireLater, type Sink } from './stream.js';

export const BZIP2_MAGIC = '425a68';

interface SeekBzip {
  /** One stream. Its errors have an `errorCode`. */
  decode(
    input: { readByte(): number; read(target: Buffer, at: number, length: number): number },
    output: { writeByte(byte: number): void },
  ): void;
}

export function decodeBzip2Stream(input: ByteReader, emit: Sink): void {
  const library = requireLater()('seek-bzip') as SeekBzip;
  const chunk = Buffer.allocUnsafe(256 * KIB);
  let filled = 0;
  const writeByte = (byte: number): void => {
    chunk[filled++] = byte;
    if (filled < chunk.length) return;
    filled = 0;
    emit(chunk);
  };
  try {
    library.decode(
      { readByte: () => input.byte(), read: (target, at, length) => input.take(length).copy(target, at) },
      { writeByte },
    );
  } catch (error) {
    throw error instanceof Error && 'errorCode' in error ? new FormatError(error.message) : error;
  }
  emit(chunk.subarray(0, filled));
}
