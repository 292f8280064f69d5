// The host's files: read lazily, and never overwritten by the run that reads them.
import { type BigIntStats, closeSync, mkdirSync, mkdtempSync, openSync, readSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Bytes, newSourceId, type Source } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { formatSize } from '../base/units.js';
import { replaceFile } from './replace-file.js';
import { holdSignals } from './signals.js';
import { onFile, statOrNothing, withDescriptor } from './system-calls.js';

export { onFile, replaceFile };

export async function withTemporaryFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = onFile(tmpdir(), 'write', () => mkdtempSync(join(tmpdir(), 'ebgsim-')));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  const release = holdSignals(remove);
  try {
    return await use(folder);
  } finally {
    remove();
    release();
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

/** Every file that was opened for reading. */
export const inputPaths = (): string[] => [...inputs.values()];

export const isStandardInput = (path: string): boolean => path === '-' || path === '/dev/stdin';

/** It can be read only once. */
export const isStream = (path: string): boolean =>
  isStandardInput(path) || (onFile(path, 'read', () => statOrNothing(path))?.isFIFO() ?? false);

/** The streams that have been read, by their paths. */
export const admitted = new Map<string, Bytes>();

function refuseStream(path: string): void {
  if (!isStream(path)) return;
  const takers = 'only the image of inspect, boot and printenv can come through a pipe';
  throw new InputError(`${path}: it is not a regular file, and ${takers}`);
}

/** Changes whenever the file does. */
export function fileVersion(path: string): string {
  if (admitted.has(path) || path === '-') return `stream:${path}`;
  const stats = onFile(path, 'read', () => statSync(path, { bigint: true }));
  return `${identity(stats)}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
}

function noteInput(path: string): BigIntStats {
  const stats = path === '-' ? undefined : statSync(path, { bigint: true });
  if (!stats?.isFile() && !stats?.isBlockDevice()) {
    refuseStream(path);
    throw new InputError(`${path}: it is ${stats?.isDirectory() ? 'a directory' : 'not a regular file'}`);
  }
  inputs.set(identity(stats), path);
  return stats;
}

/** A block device does not say how large it is, so its last sector is searched for. */
export function sizeOf(descriptor: number, stats: BigIntStats): number {
  if (!stats.isBlockDevice()) return Number(stats.size);
  const sector = Buffer.alloc(512);
  let size = 0;
  for (let step = 2 ** 48; step >= sector.length; step /= 2) {
    if (readSync(descriptor, sector, 0, sector.length, size + step - sector.length) > 0) size += step;
  }
  return size;
}

// A descriptor is closed when nothing reads from it any more, which a busy process learns late: so a file has only one.
const openFiles = new Map<string, WeakRef<OpenFile>>();
const closer = new FinalizationRegistry<number>(closeSync);

export function openFile(path: string): Bytes {
  const stream = admitted.get(path);
  if (stream) return stream;
  return onFile(path, 'read', () => {
    const stats = noteInput(path);
    let file = openFiles.get(identity(stats))?.deref();
    if (!file) {
      file = { descriptor: openSync(path, 'r') };
      openFiles.set(identity(stats), new WeakRef(file));
      closer.register(file, file.descriptor);
    }
    return bytesOfOpenFile(file, sizeOf(file.descriptor, stats), path);
  });
}

export function readSmallFile(path: string, limit: number = LIMITS.smallFileBytes): Buffer {
  return onFile(path, 'read', () => {
    const size = Number(noteInput(path).size);
    if (size > limit) throw new InputError(`${path}: it has ${formatSize(size)}; the limit is ${formatSize(limit)}`);
    return withDescriptor(path, 'r', (descriptor) => bytesOfOpenFile({ descriptor }, size, path).copy());
  });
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

/** Makes the directories that lead to a result. */
export function prepareOutput(path: string): void {
  refuseToOverwriteInput(path);
  onFile(path, 'write', () => mkdirSync(dirname(path), { recursive: true }));
}

export function writeOutput(path: string, data: Bytes | string): void {
  prepareOutput(path);
  replaceFile(path, typeof data === 'string' ? Bytes.of(Buffer.from(data)) : data);
}
