// An initramfs: cpio archives, each plain or compressed, end to end with zeros between them.
import type { Bytes } from '../base/bytes.js';
import { FormatError, NotModelledError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { alignUp } from '../base/ranges.js';
import { fromCString } from '../base/text.js';
import { KIB, MIB } from '../base/units.js';
import { decompressFirst, detectCompression } from './compression/index.js';
import { decodeLzop, LZOP_MAGIC } from './compression/lzo.js';
import { tooLarge } from './compression/stream.js';
import { CPIO_HEADER, CPIO_TRAILER, parseCpioHeader } from './cpio.js';

const LARGEST = LIMITS.initramfsMiB * MIB;
const MOST_STREAMS = 64;
const LARGEST_KEPT_FILE = 64 * KIB;

/** Takes archives a chunk at a time, and keeps only the files that are wanted. A later file replaces an earlier one. */
class Unpacker {
  readonly files = new Map<string, Buffer>();
  sawTrailer = false;
  private pending: Buffer = Buffer.alloc(0);
  private toSkip = 0;

  constructor(private readonly wanted: readonly string[]) {}

  get isBetweenMembers(): boolean {
    return this.pending.length === 0 && this.toSkip === 0;
  }

  /** Returns where in `chunk` it stopped, at something that is no member. */
  push(chunk: Buffer): number {
    const data = this.pending.length > 0 ? Buffer.concat([this.pending, chunk]) : chunk;
    let at = this.toSkip;
    for (;;) {
      while (data[at] === 0) at++;
      if (at < data.length && data[at] !== 0x30) {
        [this.pending, this.toSkip] = [Buffer.alloc(0), 0];
        return at - (data.length - chunk.length);
      }
      const length = this.member(data.subarray(at));
      if (length === undefined) break;
      at += length;
    }
    [this.pending, this.toSkip] = [Buffer.from(data.subarray(at)), Math.max(0, at - data.length)];
    return chunk.length;
  }

  /** The length of the member that `data` starts with, or undefined if more of it must come first. */
  private member(data: Buffer): number | undefined {
    if (data.length < CPIO_HEADER) return undefined;
    const header = parseCpioHeader(data.toString('latin1', 0, CPIO_HEADER));
    if (!header) throw new FormatError('a cpio header is malformed');
    const start = alignUp(CPIO_HEADER + header.nameSize, 4);
    if (data.length < start) return undefined;
    const name = fromCString(data.subarray(CPIO_HEADER, start), 0, undefined, 'utf8');
    const path = name.replace(/^(\.?\/)*/, '/');
    if (name === CPIO_TRAILER) this.sawTrailer = true;
    if (this.wanted.includes(path)) {
      if (header.size > LARGEST_KEPT_FILE) throw new NotModelledError(`its ${path} is too large`);
      if (data.length < start + header.size) return undefined;
      this.files.set(path, Buffer.from(data.subarray(start, start + header.size)));
    }
    return alignUp(start + header.size, 4);
  }
}

type Decoder = (input: Bytes, emit: (chunk: Buffer) => void) => number;

const overLimit = (): Error => new NotModelledError(`it unpacks to more than the limit of ${LIMITS.initramfsMiB} MiB`);

/** Our limit is no damage. */
function decodeWithinLimit(decode: () => number): number {
  try {
    return decode();
  } catch (error) {
    throw (error as Error).message === tooLarge(LARGEST).message ? overLimit() : error;
  }
}

function decoderOf(input: Bytes): Decoder | undefined {
  const head = input.slice(0, LZOP_MAGIC.length).read();
  if (head.equals(LZOP_MAGIC)) return decodeLzop;
  const format = head.toString('hex', 0, 3) === '5d0000' ? 'lzma' : detectCompression(input);
  return format && ((data, emit) => decodeWithinLimit(() => decompressFirst(format, data, emit, LARGEST)));
}

export const isInitramfs = (data: Bytes): boolean =>
  data.slice(0, 5).read().toString('latin1') === '07070' || decoderOf(data) !== undefined;

/** Those of the absolute paths `wanted` that it holds. Like Linux, it stops without harm at junk after an archive. */
export function readInitramfs(image: Bytes, wanted: readonly string[]): Map<string, Buffer> {
  const unpacker = new Unpacker(wanted);
  let unpacked = 0;
  const count = (chunk: Buffer): Buffer => {
    unpacked += chunk.length;
    if (unpacked <= LARGEST) return chunk;
    throw overLimit();
  };
  const requireWholeMembers = (): void => {
    if (!unpacker.isBetweenMembers) throw new FormatError('it is cut short');
  };
  let at = 0;
  for (let streams = 0; at < image.size; streams++) {
    if (streams === MOST_STREAMS) throw new NotModelledError(`it has more than ${MOST_STREAMS} parts`);
    for (const chunk of image.slice(at).chunks()) {
      const used = unpacker.push(count(chunk));
      at += used;
      if (used < chunk.length) break;
    }
    requireWholeMembers();
    const decode = decoderOf(image.slice(at));
    if (!decode) break;
    at += decode(image.slice(at), (chunk) => {
      if (unpacker.push(count(chunk)) < chunk.length) throw new FormatError('it holds something other than cpio');
    });
    requireWholeMembers();
  }
  if (!unpacker.sawTrailer) throw new FormatError('it holds no whole cpio archive');
  return unpacker.files;
}
