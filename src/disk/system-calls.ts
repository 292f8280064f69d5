// Node's file calls, with errors that name the file and writes that finish.
import { type BigIntStats, closeSync, openSync, statSync, writeSync } from 'node:fs';
import { isAllZero } from '../base/bytes.js';
import { InputError } from '../base/errors.js';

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

export const statOrNothing = (path: string): BigIntStats | undefined =>
  statSync(path, { bigint: true, throwIfNoEntry: false });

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
