// A change to an image is first written to a file beside it, so that one that is killed half-way can be finished.
import { fsyncSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import type { Bytes } from '../base/bytes.js';
import { pack, readU64 } from '../formats/integers.js';
import { onFile, withDescriptor, writeAll } from './system-calls.js';

export interface ChangedSector {
  readonly offset: number;
  readonly before: Buffer;
  readonly after: Buffer;
}

/** Then come an offset, a length and both contents for each sector, and last a CRC-32 of it all. */
const MAGIC = Buffer.from('ebgsim journal 1\n');
const NO_PLACE_FOR_IT = ['EACCES', 'EPERM', 'EROFS', 'ENAMETOOLONG'];

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? '';

const journalOf = (image: string): string => `${realpathSync(image)}.ebgsim-journal`;

/** Some systems cannot sync a folder. The journal is safe from a killed process all the same. */
function syncFolder(folder: string): void {
  try {
    withDescriptor(folder, 'r', fsyncSync);
  } catch {}
}

/** Does nothing where the image's folder cannot be written. */
export function writeJournal(image: string, sectors: readonly ChangedSector[]): void {
  const records = sectors.flatMap(({ offset, before, after }) => [pack(8, offset, before.length), before, after]);
  const body = Buffer.concat([MAGIC, ...records]);
  const path = journalOf(image);
  try {
    withDescriptor(path, 'wx', (descriptor) => {
      writeAll(descriptor, Buffer.concat([body, pack(4, crc32(body))]), 0);
      fsyncSync(descriptor);
    });
  } catch (error) {
    if (NO_PLACE_FOR_IT.includes(codeOf(error))) return;
    if (codeOf(error) !== 'EEXIST') removeJournal(image);
    throw error;
  }
  syncFolder(dirname(path));
}

export function removeJournal(image: string): void {
  try {
    rmSync(journalOf(image), { force: true });
  } catch (error) {
    if (!NO_PLACE_FOR_IT.includes(codeOf(error))) throw error;
  }
}

/** Nothing if the journal was cut short, since the image had not been touched then. */
function readJournal(image: string): ChangedSector[] {
  let file: Buffer;
  try {
    file = readFileSync(journalOf(image));
  } catch (error) {
    if (['ENOENT', 'ENAMETOOLONG'].includes(codeOf(error))) return [];
    throw error;
  }
  const body = file.subarray(0, -4);
  if (!body.subarray(0, MAGIC.length).equals(MAGIC) || file.readUInt32LE(body.length) !== crc32(body)) return [];
  const sectors: ChangedSector[] = [];
  for (let at = MAGIC.length + 16; at <= body.length; at += 16 + 2 * readU64(body, at - 8)) {
    const [offset, length] = [readU64(body, at - 16), readU64(body, at - 8)];
    const [before, after] = [body.subarray(at, at + length), body.subarray(at + length, at + 2 * length)];
    sectors.push({ offset, before, after });
  }
  return sectors;
}

/**
 * The sectors that a killed change has yet to write. None unless the image is part of the way through that very
 * change: it may have been built or copied anew since.
 */
export function unwrittenSectors(image: string, contents: Bytes): ChangedSector[] {
  const sectors = onFile(`${image}.ebgsim-journal`, 'read', () => readJournal(image));
  const holds = (offset: number, data: Buffer): boolean => contents.slice(offset, data.length).read().equals(data);
  const unwritten = sectors.filter(({ offset, after }) => !holds(offset, after));
  return unwritten.length < sectors.length && unwritten.every(({ offset, before }) => holds(offset, before))
    ? unwritten
    : [];
}
