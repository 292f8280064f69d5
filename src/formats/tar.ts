// The regular files of a tar archive: ustar, GNU and pax, with all of GNU tar's forms of sparse files.
import { Bytes } from '../base/bytes.js';
import { FormatError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { alignUp } from '../base/ranges.js';
import { fromCString } from '../base/text.js';

const BLOCK = 512;
const REGULAR = ['0', '\0', '7', 'S'];

export interface TarMember {
  readonly name: string;
  readonly data: Bytes;
}

/** Octal text, or big-endian binary behind a first byte of 0x80. */
function numberAt(block: Buffer, at: number, length = 12): number {
  if (block[at] === 0x80) return block.subarray(at + 1, at + length).reduce((sum, byte) => sum * 256 + byte, 0);
  return Number(`0o0${fromCString(block, at, at + length).trim()}`);
}

function isHeader(block: Buffer): boolean {
  const sum = block.reduce((total, byte, at) => total + (at >= 148 && at < 156 ? 0x20 : byte), 0);
  return block.length === BLOCK && numberAt(block, 148, 8) === sum;
}

export function isTar(file: Bytes): boolean {
  const block = file.slice(0, BLOCK).read();
  return block.toString('latin1', 257, 262) === 'ustar' && isHeader(block);
}

const textOf = (data: Bytes): string => data.slice(0, LIMITS.smallFileBytes).read().toString();

/** Lines of `LENGTH KEY=VALUE`. The oldest sparse form repeats two keys, which are gathered as the next form has them. */
function readAttributes(data: Bytes, attributes: Map<string, string>): void {
  const pairs: string[] = [];
  for (const [, key = '', value = ''] of textOf(data).matchAll(/^\d+ ([^=\n]+)=(.*)$/gm)) {
    if (key === 'GNU.sparse.offset' || key === 'GNU.sparse.numbytes') pairs.push(value);
    else attributes.set(key, value);
  }
  if (pairs.length > 0) attributes.set('GNU.sparse.map', pairs.join());
}

/** `map` has an offset and a length for each stretch that is stored. */
function withHoles(stored: Bytes, map: readonly number[], size: number): Bytes {
  const parts: Bytes[] = [];
  let [used, end] = [0, 0];
  for (let index = 0; index < map.length; index += 2) {
    const [offset = Number.NaN, length = Number.NaN] = map.slice(index, index + 2);
    const fits = Number.isSafeInteger(offset) && Number.isSafeInteger(length) && offset >= end && length >= 0;
    if (!fits || used + length > stored.size) throw new FormatError("a sparse file's map is wrong");
    parts.push(Bytes.zeros(offset - end), stored.slice(used, length));
    [used, end] = [used + length, offset + length];
  }
  if (!Number.isSafeInteger(size) || size < end) throw new FormatError("a sparse file's size is wrong");
  return Bytes.concat(parts).resize(size);
}

function fromPaxSparse(stored: Bytes, attributes: ReadonlyMap<string, string>): Bytes {
  const map = attributes.get('GNU.sparse.map');
  if (map) return withHoles(stored, map.split(',').map(Number), Number(attributes.get('GNU.sparse.size')));
  if (attributes.get('GNU.sparse.major') !== '1') return stored;
  // The map comes first, a number on each line, after the number of stretches.
  const text = textOf(stored);
  const lines = text.split('\n', 1 + 2 * Number.parseInt(text, 10));
  const data = stored.slice(alignUp(lines.join('\n').length + 1, BLOCK));
  return withHoles(data, lines.slice(1).map(Number), Number(attributes.get('GNU.sparse.realsize')));
}

/** The old form: four stretches in the header, and 21 in each block that continues it. */
function readGnuMap(archive: Bytes, header: number): { map: number[]; dataStart: number } {
  const map: number[] = [];
  for (let at = header, first = 386, last = 482; ; at += BLOCK, first = 0, last = 504) {
    const block = archive.read(at, BLOCK);
    for (let field = first; field < last && block[field]; field += 12) map.push(numberAt(block, field));
    if (!block[last]) return { map, dataStart: at + BLOCK };
  }
}

export function parseTar(archive: Bytes): TarMember[] {
  const members: TarMember[] = [];
  let attributes = new Map<string, string>();
  for (let at = 0, seen = 0; at < archive.size; ) {
    const header = archive.read(at, BLOCK);
    if (header.every((byte) => byte === 0)) break;
    if (!isHeader(header)) throw new FormatError(`the tar header at byte ${at} is damaged`);
    const type = header.toString('latin1', 156, 157);
    const { map, dataStart } = type === 'S' ? readGnuMap(archive, at) : { map: undefined, dataStart: at + BLOCK };
    const size = Number((REGULAR.includes(type) && attributes.get('size')) || numberAt(header, 124));
    if (!Number.isSafeInteger(size) || size < 0 || dataStart + size > archive.size)
      throw new FormatError('the tar archive is cut off (truncated)');
    const stored = archive.slice(dataStart, size);
    at = dataStart + alignUp(size, BLOCK);
    if (type === 'x') readAttributes(stored, attributes);
    if (type === 'L') attributes.set('path', textOf(stored).replace(/\0.*/s, ''));
    if ('xLK'.includes(type)) continue;
    if (seen++ === LIMITS.tarMembers)
      throw new FormatError(`it has more than the limit of ${LIMITS.tarMembers} members`);
    if (REGULAR.includes(type)) {
      const prefix = header[262] === 0 ? fromCString(header, 345, 500, 'utf8') : '';
      const plainName = (prefix && `${prefix}/`) + fromCString(header, 0, 100, 'utf8');
      members.push({
        name: attributes.get('GNU.sparse.name') ?? attributes.get('path') ?? plainName,
        data: map ? withHoles(stored, map, numberAt(header, 483)) : fromPaxSparse(stored, attributes),
      });
    }
    attributes = new Map();
  }
  return members;
}
