// The files of a mounted root, for the programs that run on it.
import type { Bytes } from '../../base/bytes.js';
import { FormatError, InputError, NotModelledError } from '../../base/errors.js';
import type { Place } from '../../disk/partition-table.js';
import { type Inode, listDirectory, lookUp, readFile } from '../../formats/file-systems/file-system.js';
import { mountFileSystem } from '../../formats/file-systems/index.js';
import type { Linux } from '../linux/linux.js';
import { askImage, tryRead } from './root-image.js';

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

function stat(root: Inode, path: string): FileStatus | undefined {
  const inode = lookUp(root, path);
  return inode && { type: inode.type, mode: inode.mode, size: inode.size };
}

export function rootFiles(linux: Linux, place: Place, generated: boolean): RootFiles {
  const image = place.region.peek(0, place.region.size);
  function ask<T>(verb: string, path: string, answer: (root: Inode, path: string) => T): T {
    const result = askImage(place.region, image, `${verb} ${path}`, (read) =>
      tryRead(() => answer(mountFileSystem(read, image.size), path)),
    );
    if (!(result instanceof Error)) return result;
    const message = `cannot ${verb} ${path} in ${linux.nameOf(place)}: ${result.message}`;
    throw result instanceof FormatError ? new InputError(message) : new NotModelledError(message);
  }
  return {
    place,
    generated,
    image,
    readFile: (path) => ask('read', path, readFile),
    stat: (path) => ask('look up', path, stat),
    list: (path) => ask('list', path, listDirectory),
  };
}
