// Standard input and other pipes. They can be read only once and in order, so they are copied to a temporary file.
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import type { Bytes } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import { startProgress } from '../base/progress.js';
import { formatSize, MIB } from '../base/units.js';
import { admitted, bytesOfOpenFile, isStandardInput, isStream, onFile, sizeOf } from './host-files.js';
import { SparseFile } from './sparse-file.js';

const LONGEST_PAUSE = 20;

/** 0 at the end. A pipe that does not block has to be asked again and again. */
function readSome(descriptor: number, buffer: Buffer): number {
  for (let pause = 0.02; ; pause = Math.min(LONGEST_PAUSE, 1.5 * pause)) {
    try {
      return readSync(descriptor, buffer);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EOF') return 0;
      if (code !== 'EAGAIN') throw error;
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
  }
}

function drain(descriptor: number, name: string): Bytes {
  const copy = new SparseFile(name, 'copy');
  const progress = startProgress(`Reading ${descriptor === 0 ? 'standard input' : name}`);
  const buffer = Buffer.allocUnsafe(MIB);
  try {
    for (let got = readSome(descriptor, buffer); got > 0; got = readSome(descriptor, buffer)) {
      copy.append(buffer.subarray(0, got));
      progress.update(undefined, formatSize(copy.size));
    }
  } finally {
    progress.end();
  }
  return bytesOfOpenFile(copy.finish(), copy.size, name);
}

function openStream(path: string): Bytes {
  if (isStandardInput(path)) {
    if (process.getBuiltinModule('node:tty').isatty(0))
      throw new InputError(`${path}: standard input is a terminal; pipe an image in, or name a file`);
    const stats = fstatSync(0, { bigint: true });
    const canSeek = stats.isFile() || stats.isBlockDevice();
    return canSeek ? bytesOfOpenFile({ descriptor: 0 }, sizeOf(0, stats), path) : drain(0, path);
  }
  // A named pipe that nobody writes to would never open otherwise.
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    return drain(descriptor, path);
  } finally {
    closeSync(descriptor);
  }
}

/** Lets `openFile` open those of `paths` that are `-` or a pipe. Other threads cannot, so a search must not call it. */
export function admitStreams(paths: readonly string[]): void {
  for (const path of paths) {
    if (isStream(path) && !admitted.has(path))
      admitted.set(
        path,
        onFile(path, 'read', () => openStream(path)),
      );
  }
}
