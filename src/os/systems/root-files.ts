// The files of a mounted root, for the programs that run on it.
import type { Bytes } from '../../base/bytes.js';
import { ContentCache } from '../../base/cache.js';
import { FormatError, InputError, NotModelledError, tryParse } from '../../base/errors.js';
import { type Range, RangeSet } from '../../base/ranges.js';
import type { Place } from '../../disk/partition-table.js';
import { type Inode, listDirectory, lookUp, readFile } from '../../formats/file-systems/file-system.js';
import { mountFileSystem } from '../../formats/file-systems/index.js';
import type { Linux } from '../linux.js';

export type FileStatus = Pick<Inode, 'type' | 'mode' | 'size'>;

/**
 * Paths are absolute, and symbolic links are followed. Undefined means that there is no such file: one that cannot be
 * read is an InputError.
 */
export interface RootFiles {
  readonly place: Place;
  /** One of ours, which holds only /etc/os-release and so says nothing about what a real root would hold. */
  readonly generated: boolean;
  /** The partition as it was when it was mounted. The files are read from this, whatever is written there later. */
  readonly image: Bytes;
  readFile(path: string): Buffer | undefined;
  stat(path: string): FileStatus | undefined;
  /** A directory's names, sorted. */
  list(path: string): string[] | undefined;
}

const answers = new ContentCache<{ value: unknown; evidence: Range[] }>(128);

export function rootFiles(linux: Linux, place: Place, generated: boolean): RootFiles {
  const { region } = place;
  const image = region.peek(0, region.size);
  function ask<T>(question: string, path: string, answer: (root: Inode, path: string) => T): T {
    const { value, evidence } = answers.get(`${question} ${image.key} ${path}`, () => {
      const ranges = new RangeSet();
      const read = (offset: number, length: number): Buffer => {
        ranges.add(offset, offset + length);
        return image.read(offset, length);
      };
      const context = (): string => `cannot read ${path} in ${linux.nameOf(place)}`;
      let value: T | FormatError;
      try {
        value = tryParse(() => answer(mountFileSystem(read, image.size), path));
      } catch (error) {
        throw error instanceof NotModelledError ? new NotModelledError(`${context()}: ${error.message}`) : error;
      }
      if (value instanceof FormatError) throw new InputError(`${context()}: ${value.message}`);
      return { value, evidence: ranges.within(0, image.size) };
    });
    for (const { start, end } of evidence) region.slice(start, end - start);
    return value as T;
  }
  const stat = (root: Inode, path: string): FileStatus | undefined => {
    const inode = lookUp(root, path);
    return inode && { type: inode.type, mode: inode.mode, size: inode.size };
  };
  return {
    place,
    generated,
    image,
    readFile: (path) => ask('read', path, readFile),
    stat: (path) => ask('stat', path, stat),
    list: (path) => ask('list', path, listDirectory),
  };
}
