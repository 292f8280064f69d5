// What the readers of root file systems have in common. They read only what is asked for. Damage is a FormatError,
// and a feature that we cannot read is a NotModelledError.
import { FormatError, NotModelledError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { MIB } from '../../base/units.js';

/** Linux gives up after as many. */
const MOST_LINKS = 40;
const LONGEST_LINK = 4096;
/** Even a small directory may lie in a large compressed block. */
const LEAST_DIRECTORY_WORK = MIB / 4;

/** Exactly these bytes of the device, or a FormatError. */
export type Reader = (offset: number, length: number) => Buffer;

export type FileType = 'file' | 'directory' | 'link' | 'other';

export interface Inode {
  readonly type: FileType;
  /** The permission bits. */
  readonly mode: number;
  readonly size: number;
  /** A file's data, or a link's target. */
  content(): Buffer;
  /** What a directory holds. `.` and `..` may be among it. */
  entries(): Iterable<NamedInode>;
  readonly ignoresCase?: boolean;
}

export interface NamedInode {
  readonly name: string;
  open(): Inode;
}

/** What blkid would say. It is known even of a file system that does not mount. */
export interface Superblock {
  readonly format: string;
  /** In bytes. */
  readonly size: number;
  readonly uuid?: string;
  readonly label?: string;
}

export interface FileSystemFormat {
  /** From the device's first 2 KiB. Undefined for another format. */
  probe(head: Buffer): Superblock | undefined;
  /** Returns the root directory. */
  mount(read: Reader): Inode;
}

const TYPES: Record<number, FileType> = { 4: 'directory', 8: 'file', 10: 'link' };

/** Splits the `st_mode` of POSIX. */
export const typeAndMode = (mode: number): Pick<Inode, 'type' | 'mode'> => ({
  type: TYPES[mode >> 12] ?? 'other',
  mode: mode & 0o7777,
});

/** For the size of whatever is about to be held in memory. */
export function checkedSize(size: number): number {
  if (size <= LIMITS.smallFileBytes) return size;
  throw new NotModelledError(`a file or directory of more than ${LIMITS.smallFileBytes / MIB} MiB is not read`);
}

/** Counts the bytes that one task goes through, since a few bytes of damage can ask for any amount of work. */
export function workLimit(): (bytes: number) => void {
  let left = LIMITS.pathLookUpMiB * MIB;
  return (bytes) => {
    left -= bytes;
    if (left < 0) throw new FormatError(`reading one file takes more than the limit of ${LIMITS.pathLookUpMiB} MiB`);
  };
}

const folded = (name: string): string => name.normalize('NFD').toLowerCase();

function childOf(directory: Inode, wanted: string): Inode | undefined {
  for (const { name, open } of directory.entries())
    if (name === wanted || (directory.ignoresCase && folded(name) === folded(wanted))) return open();
  return undefined;
}

/** Follows symbolic links. Undefined where there is no such file, or the links go round in a circle. */
export function lookUp(root: Inode, path: string): Inode | undefined {
  const names = path.split('/');
  const spend = workLimit();
  let trail: Inode[] = [];
  let links = 0;
  for (let name = names.shift(); name !== undefined; name = names.shift()) {
    const directory = trail.at(-1) ?? root;
    if (directory.type !== 'directory') return undefined;
    if (name === '..') trail.pop();
    if (name === '' || name === '.' || name === '..') continue;
    spend(Math.max(directory.size, LEAST_DIRECTORY_WORK));
    const child = childOf(directory, name);
    if (!child) return undefined;
    if (child.type !== 'link') {
      trail.push(child);
      continue;
    }
    if (++links > MOST_LINKS || child.size > LONGEST_LINK) return undefined;
    const target = child.content().toString();
    if (target.startsWith('/')) trail = [];
    names.unshift(...target.split('/'));
  }
  return trail.at(-1) ?? root;
}

export function readFile(root: Inode, path: string): Buffer | undefined {
  const inode = lookUp(root, path);
  return inode?.type === 'file' ? inode.content() : undefined;
}

export function listDirectory(root: Inode, path: string): string[] | undefined {
  const inode = lookUp(root, path);
  if (inode?.type !== 'directory') return undefined;
  return Array.from(inode.entries(), ({ name }) => name)
    .filter((name) => name !== '.' && name !== '..')
    .sort();
}
