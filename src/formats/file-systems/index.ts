import type { Bytes } from '../../base/bytes.js';
import { FormatError, NotModelledError } from '../../base/errors.js';
import { erofs } from './erofs.js';
import { ext } from './ext.js';
import type { Inode, Reader, Superblock } from './file-system.js';
import { squashfs } from './squashfs.js';

const FORMATS = [squashfs, erofs, ext];
const HEAD = 2048;

export const readerOf =
  (image: Bytes): Reader =>
  (offset, length) =>
    image.read(offset, length);

/** Undefined where there is no file system of a format that we read. */
export function probeFileSystem(read: Reader, deviceSize: number): Superblock | undefined {
  if (deviceSize < HEAD) return undefined;
  const head = read(0, HEAD);
  return FORMATS.map((format) => format.probe(head)).find((superblock) => superblock);
}

/** Returns the root directory. */
export function mountFileSystem(read: Reader, deviceSize: number): Inode {
  const head = deviceSize < HEAD ? Buffer.alloc(HEAD) : read(0, HEAD);
  const format = FORMATS.find((candidate) => candidate.probe(head));
  if (!format) throw new NotModelledError('it is none of SquashFS, EROFS and ext2/3/4');
  const root = format.mount(read);
  const size = format.probe(head)?.size ?? 0;
  if (size > deviceSize) throw new FormatError(`it is cut short: it needs ${size} bytes and has ${deviceSize}`);
  if (root.type !== 'directory') throw new FormatError('its root is not a directory');
  return root;
}
