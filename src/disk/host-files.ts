// The host's files: read lazily, and written whole or not at all.
import {
  type BigIntStats,
  closeSync,
  ftruncateSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { Bytes, isAllZero, newSourceId, type Source } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { formatSize } from '../base/units.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'no such file or directory',
  ENOTDIR: 'a part of the path is not a directory',
  EISDIR: 'it is a directory',
  EEXIST: 'a file is in the way',
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'no space left on device: the disk is full',
  EDQUOT: 'no space left: the disk quota is used up',
  EFBIG: 'the file is too large for this file system or process',
  EMFILE: 'too many files are open; raise the limit with ulimit -n',
  ENAMETOOLONG: 'the name is too long',
};

/** Turns a failed system call into an error that names the file. */
export function onFile<T>(path: string, verb: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    throw new InputError(`${path}: cannot ${verb}: ${CAUSES[code] ?? message}`);
  }
}

export async function withTemporaryFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = onFile(tmpdir(), 'write', () => mkdtempSync(join(tmpdir(), 'ebgsim-')));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

interface OpenFile {
  readonly descriptor: number;
}

/** The first `size` bytes of an open file. */
export function bytesOfOpenFile(file: OpenFile, size: number, name: string): Bytes {
  const source: Source = {
    id: newSourceId(),
    copy(target, at, from, length) {
      for (let done = 0; done < length; ) {
        const got = onFile(name, 'read', () =>
          readSync(file.descriptor, target, at + done, length - done, from + done),
        );
        if (got === 0) throw new InputError(`${name}: the file became shorter while it was in use`);
        done += got;
      }
    },
  };
  return Bytes.from(source, size);
}

const inputs = new Map<string, string>();
const identity = ({ dev, ino }: BigIntStats): string => `${dev}:${ino}`;
const statOrNothing = (path: string): BigIntStats | undefined =>
  statSync(path, { bigint: true, throwIfNoEntry: false });

/** Every file that was opened for reading. */
export const inputPaths = (): string[] => [...inputs.values()];

/** Changes whenever the file does. */
export function fileVersion(path: string): string {
  const stats = onFile(path, 'read', () => statSync(path, { bigint: true }));
  return `${identity(stats)}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
}

function noteInput(path: string): BigIntStats {
  const stats = statSync(path, { bigint: true });
  if (!stats.isFile())
    throw new InputError(`${path}: it is ${stats.isDirectory() ? 'a directory' : 'not a regular file'}`);
  inputs.set(identity(stats), path);
  return stats;
}

// A descriptor is closed when nothing reads from it any more, which a busy process learns late: so a file has only one.
const openFiles = new Map<string, WeakRef<OpenFile>>();
const closer = new FinalizationRegistry<number>(closeSync);

export function openFile(path: string): Bytes {
  return onFile(path, 'read', () => {
    const stats = noteInput(path);
    let file = openFiles.get(identity(stats))?.deref();
    if (!file) {
      file = { descriptor: openSync(path, 'r') };
      openFiles.set(identity(stats), new WeakRef(file));
      closer.register(file, file.descriptor);
    }
    return bytesOfOpenFile(file, Number(stats.size), path);
  });
}

export function readSmallFile(path: string, limit: number = LIMITS.smallFileBytes): Buffer {
  return onFile(path, 'read', () => {
    const size = Number(noteInput(path).size);
    if (size > limit) throw new InputError(`${path}: it has ${formatSize(size)}; the limit is ${formatSize(limit)}`);
    return withDescriptor(path, 'r', (descriptor) => bytesOfOpenFile({ descriptor }, size, path).copy());
  });
}

export function writeAll(descriptor: number, data: Buffer, position: number | null): void {
  for (let done = 0; done < data.length; ) {
    done += writeSync(descriptor, data, done, data.length - done, position === null ? null : position + done);
  }
}

/** The smallest hole that file systems keep. */
const BLOCK = 4096;

/** Leaves holes where `data` is zeros. The file must be empty there. */
export function writeSparse(descriptor: number, data: Buffer, position: number): void {
  let unwritten = 0;
  for (let at = 0, end = BLOCK - (position % BLOCK); at < data.length; at = end, end += BLOCK) {
    if (!isAllZero(data, at, Math.min(end, data.length))) continue;
    if (unwritten < at) writeAll(descriptor, data.subarray(unwritten, at), position + unwritten);
    unwritten = end;
  }
  writeAll(descriptor, data.subarray(unwritten), position + unwritten);
}

export function withDescriptor<T>(path: string, flags: string, use: (descriptor: number) => T, mode?: number): T {
  const descriptor = openSync(path, flags, mode);
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export function refuseToOverwriteInput(path: string): void {
  const stats = onFile(path, 'write', () => statOrNothing(path));
  const input = stats && inputs.get(identity(stats));
  // A deleted input's inode may since have gone to another file.
  const current = input === undefined ? undefined : statOrNothing(input);
  if (stats && current && identity(current) === identity(stats)) {
    throw new InputError(`${path}: will not overwrite it, because it is an input of this run`);
  }
}

function writeContents(descriptor: number, data: Bytes): void {
  for (const { start, end } of data.rangesBySource(Bytes.zeros(data.size), false)) {
    let position = start;
    for (const chunk of data.slice(start, end - start).chunks()) {
      writeSparse(descriptor, chunk, position);
      position += chunk.length;
    }
  }
  ftruncateSync(descriptor, data.size);
}

/** Puts `data` at `path` in one step, as a sparse file. */
export function replaceFile(path: string, data: Bytes): void {
  onFile(path, 'write', () => {
    const existing = statOrNothing(path);
    if (existing?.isBlockDevice())
      throw new InputError(`${path}: will not write to a block device; write a file and copy it`);
    if (existing && !existing.isFile()) {
      withDescriptor(path, 'w', (descriptor) => {
        for (const chunk of data.chunks()) writeAll(descriptor, chunk, null);
      });
      return;
    }
    const target = existing ? realpathSync(path) : path;
    const temporary = join(dirname(target), `.${basename(target).slice(0, 100)}.${process.pid}.part`);
    try {
      withDescriptor(
        temporary,
        'w',
        (descriptor) => writeContents(descriptor, data),
        existing && Number(existing.mode),
      );
      renameSync(temporary, target);
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}

/** Writes a result, with the directories that lead to it. */
export function writeOutput(path: string, data: Bytes | string): void {
  refuseToOverwriteInput(path);
  onFile(path, 'write', () => mkdirSync(dirname(path), { recursive: true }));
  replaceFile(path, typeof data === 'string' ? Bytes.of(Buffer.from(data)) : data);
}
