// Directory entries, with long names.
import type { Bytes } from '../../base/bytes.js';
import { VariantCache } from '../../base/cache.js';
import { fromUtf16, utf16 } from '../../base/text.js';
import { DIRECTORY_ENTRY } from './geometry.js';

export const ATTR_READ_ONLY = 0x01;
export const ATTR_SYSTEM = 0x04;
export const ATTR_VOLUME_ID = 0x08;
export const ATTR_DIRECTORY = 0x10;
export const ATTR_ARCHIVE = 0x20;
const ATTR_LONG_NAME = 0x0f;
export const DELETED = 0xe5;
export const LARGEST_DIRECTORY = 65_536 * DIRECTORY_ENTRY;
const LAST_LONG_ENTRY = 0x40;
const LOWER_CASE_BASE = 0x08;
const LOWER_CASE_EXTENSION = 0x10;
const NAME_PART = 26;
/** 2020-01-01. The simulation has no wall clock. */
const FIXED_DATE = (40 << 9) | (1 << 5) | 1;

export interface DirectoryEntry {
  readonly name: string;
  readonly attributes: number;
  readonly cluster: number;
  readonly size: number;
  /** The index of its short entry, and of the first entry of its long name. */
  readonly slot: number;
  readonly firstSlot: number;
}

export interface Directory {
  readonly label: string | undefined;
  /** In the order on disk, with `.` and `..`. */
  readonly entries: readonly DirectoryEntry[];
  /** By long and by short name, in upper case. */
  readonly byName: { get(name: string): DirectoryEntry | undefined };
}

/** What a new name must not clash with. */
type TakenNames = { readonly byName: { get(name: string): unknown } };

/** A long directory is parsed in parts of this many slots, so that a change costs one part. */
const PART = 512;
const LONGEST_NAME_SLOTS = 64;

const checksumOf = (shortName: Buffer): number =>
  shortName.subarray(0, 11).reduce((sum, byte) => (((sum & 1) << 7) + (sum >> 1) + byte) & 0xff, 0);

export function shortNameOf(entry: Buffer): string {
  const flags = entry.readUInt8(12);
  const part = (start: number, end: number, lower: number): string => {
    const text = entry.toString('latin1', start, end).replace(/ +$/, '');
    return flags & lower ? text.toLowerCase() : text;
  };
  const extension = part(8, 11, LOWER_CASE_EXTENSION);
  return part(0, 8, LOWER_CASE_BASE) + (extension && `.${extension}`);
}

/** `raw` starts at slot `base`. Slots before `first` only lend their long name to the entry that follows. */
function parsePart(raw: Buffer, base: number, first: number, fat32: boolean): Directory & { isLast: boolean } {
  const entries: DirectoryEntry[] = [];
  const byName = new Map<string, DirectoryEntry>();
  let label: string | undefined;
  let longParts: Buffer[] = [];
  let slot = base;
  for (let at = 0; at + DIRECTORY_ENTRY <= raw.length && raw[at] !== 0; at += DIRECTORY_ENTRY, slot++) {
    const bytes = raw.subarray(at, at + DIRECTORY_ENTRY);
    const attributes = bytes.readUInt8(11);
    if (bytes[0] !== DELETED && attributes === ATTR_LONG_NAME) {
      if (bytes.readUInt8(0) & LAST_LONG_ENTRY) longParts = [];
      longParts.unshift(bytes);
      continue;
    }
    const parts = longParts;
    longParts = [];
    if (bytes[0] === DELETED || slot < first) continue;
    if (attributes & ATTR_VOLUME_ID) {
      label ??= bytes.toString('latin1', 0, 11).replace(/ +$/, '');
      continue;
    }
    const shortName = shortNameOf(bytes);
    const checksum = parts.length > 0 && checksumOf(bytes);
    const hasLongName =
      parts.length > 0 &&
      parts.every((part, index) => (part.readUInt8(0) & 0x3f) === index + 1 && part[13] === checksum);
    const units = parts.flatMap((part) => [part.subarray(1, 11), part.subarray(14, 26), part.subarray(28)]);
    const entry = {
      name: hasLongName ? fromUtf16(Buffer.concat(units)) : shortName,
      attributes,
      cluster: bytes.readUInt16LE(26) + (fat32 ? bytes.readUInt16LE(20) * 0x10000 : 0),
      size: bytes.readUInt32LE(28),
      slot,
      firstSlot: hasLongName ? slot - parts.length : slot,
    };
    entries.push(entry);
    for (const name of [entry.name.toUpperCase(), shortName.toUpperCase()])
      if (!byName.has(name)) byName.set(name, entry);
  }
  return { label, entries, byName, isLast: slot < first + PART };
}

const parsedParts = new VariantCache<ReturnType<typeof parsePart>>();

export function parseDirectory(raw: Bytes, fat32: boolean): Directory {
  const parts: Directory[] = [];
  for (let first = 0, isLast = false; !isLast; first += PART) {
    const base = Math.max(0, first - LONGEST_NAME_SLOTS);
    const bytes = raw.slice(base * DIRECTORY_ENTRY, (first + PART - base) * DIRECTORY_ENTRY);
    const part = parsedParts.get(bytes.key, first + Number(fat32), () => parsePart(bytes.read(), base, first, fat32));
    parts.push(part);
    isLast = part.isLast;
  }
  if (parts.length === 1) return parts[0] as Directory;
  return {
    label: parts.find(({ label }) => label !== undefined)?.label,
    entries: ([] as DirectoryEntry[]).concat(...parts.map(({ entries }) => entries)),
    byName: { get: (name) => parts.find(({ byName }) => byName.get(name))?.byName.get(name) },
  };
}

export function setExtent(entry: Buffer, cluster: number, size: number): Buffer {
  entry.writeUInt16LE(cluster >>> 16, 20);
  entry.writeUInt16LE(cluster & 0xffff, 26);
  entry.writeUInt32LE(size, 28);
  return entry;
}

/** `paddedName` is the 11 characters as they are stored. */
export function buildShortEntry(paddedName: string, attributes: number, cluster = 0): Buffer {
  const entry = Buffer.alloc(DIRECTORY_ENTRY);
  entry.write(paddedName.padEnd(11), 0, 11, 'latin1');
  entry.writeUInt8(attributes, 11);
  for (const field of [16, 18, 24]) entry.writeUInt16LE(FIXED_DATE, field);
  return setExtent(entry, cluster, 0);
}

export const isLegalName = (name: string): boolean =>
  name.length <= 255 && /^[^\p{Cc}"*/:<>?\\|]*[^\p{Cc}"*/:<>?\\|. ]$/u.test(name);

function chooseShortName(name: string, directory: TakenNames): { base: string; extension: string } {
  const clean = (text: string): string =>
    text
      .toUpperCase()
      .replace(/[ .]/g, '')
      .replace(/[^A-Z0-9$%'\-_@~`!(){}^#&]/g, '_');
  const dot = name.lastIndexOf('.');
  const base = clean(dot > 0 ? name.slice(0, dot) : name);
  const extension = dot > 0 ? clean(name.slice(dot + 1)).slice(0, 3) : '';
  const suffix = extension && `.${extension}`;
  if (base.length <= 8 && base + suffix === name.toUpperCase()) return { base, extension };
  const numbered = (number: number): string => `${base.slice(0, 7 - String(number).length)}~${number}`;
  const isTaken = (number: number): boolean => directory.byName.get(numbered(number) + suffix) !== undefined;
  // The next free number. Beyond 9 it is found by doubling and halving, since there may be thousands.
  let [taken, free] = [0, 1];
  while (isTaken(free)) [taken, free] = [free, free < 9 ? free + 1 : 2 * free];
  while (free - taken > 1) {
    const middle = (taken + free) >> 1;
    if (isTaken(middle)) taken = middle;
    else free = middle;
  }
  return { base: numbered(free), extension };
}

/** The entries of a new, empty file: its long name where it needs one, then its short entry. */
export function buildEntries(name: string, attributes: number, directory: TakenNames): Buffer[] {
  const { base, extension } = chooseShortName(name, directory);
  const short = buildShortEntry(base.padEnd(8) + extension, attributes);
  if (shortNameOf(short) === name) return [short];
  const count = Math.ceil((2 * name.length) / NAME_PART);
  const units = Buffer.alloc(count * NAME_PART, 0xff);
  utf16(`${name}\0`).copy(units);
  const long = Array.from({ length: count }, (_, index) => {
    const part = units.subarray(index * NAME_PART, (index + 1) * NAME_PART);
    const order = (index + 1) | (index === count - 1 ? LAST_LONG_ENTRY : 0);
    const middle = Buffer.of(ATTR_LONG_NAME, 0, checksumOf(short));
    return Buffer.concat([
      Buffer.of(order),
      part.subarray(0, 10),
      middle,
      part.subarray(10, 22),
      Buffer.alloc(2),
      part.subarray(22),
    ]);
  });
  return [...long.reverse(), short];
}
