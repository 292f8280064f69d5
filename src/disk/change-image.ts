// Changes images in place: one process at a time, and each change whole or not at all.
import { fsyncSync, statSync } from 'node:fs';
import { InputError } from '../base/errors.js';
import { alignDown } from '../base/ranges.js';
import { detectCompression } from '../formats/compression/index.js';
import { isTar } from '../formats/tar.js';
import { isBmap } from './containers.js';
import type { Disk } from './disk.js';
import { fileVersion, isStream, openFile } from './host-files.js';
import { type ChangedSector, removeJournal, unwrittenSectors, writeJournal } from './journal.js';
import { withLocks } from './lock.js';
import { uninterrupted } from './signals.js';
import { onFile, withDescriptor, writeAll } from './system-calls.js';

function whyNotChangeable(path: string): string | undefined {
  if (isStream(path)) return 'what comes through a pipe; save it to a file first';
  if (onFile(path, 'read', () => statSync(path).isBlockDevice())) return 'a block device; change a copy in a file';
  const file = openFile(path);
  if (detectCompression(file)) return 'a compressed image; unpack it first';
  if (isTar(file)) return 'an image in a tar archive; unpack it first';
  return isBmap(file)
    ? 'an image through its block map, whose checksums would be wrong then; name the image'
    : undefined;
}

/** Only the sectors that really differ. All is read now, since it may come from parts of the file that will change. */
function changedSectors({ initial, contents, sectorSize }: Disk): ChangedSector[] {
  const changed = new Map<number, ChangedSector>();
  for (const { start, end } of contents.rangesBySource(initial, false)) {
    for (let offset = alignDown(start, sectorSize); offset < end; offset += sectorSize) {
      const [before, after] = [initial.slice(offset, sectorSize).read(), contents.slice(offset, sectorSize).read()];
      if (!before.equals(after)) changed.set(offset, { offset, before, after });
    }
  }
  return [...changed.values()];
}

function put(descriptor: number, sectors: readonly ChangedSector[], which: 'before' | 'after'): void {
  for (const sector of sectors) writeAll(descriptor, sector[which], sector.offset);
}

/** Runs `write` on each image, once all of them have proved writable. */
function writeEach(paths: readonly string[], write: (path: string, descriptor: number) => void): void {
  for (const path of paths) onFile(path, 'write', () => withDescriptor(path, 'r+', () => {}));
  for (const path of paths) onFile(path, 'write', () => withDescriptor(path, 'r+', (opened) => write(path, opened)));
}

function commit(changes: ReadonlyMap<string, readonly ChangedSector[]>): void {
  const paths = [...changes.keys()];
  const sectorsOf = (path: string): readonly ChangedSector[] => changes.get(path) ?? [];
  // Filling holes first makes a full disk fail while every image still says what it said before.
  writeEach(paths, (path, descriptor) => put(descriptor, sectorsOf(path), 'before'));
  writeEach(paths, (path, descriptor) => {
    writeJournal(path, sectorsOf(path));
    put(descriptor, sectorsOf(path), 'after');
    fsyncSync(descriptor);
    removeJournal(path);
  });
}

function finishKilledChange(path: string, tell: (note: string) => void): void {
  const sectors = unwrittenSectors(path, openFile(path));
  if (sectors.length > 0) {
    writeEach([path], (_path, descriptor) => {
      put(descriptor, sectors, 'after');
      fsyncSync(descriptor);
    });
    tell(`${path}: finished an earlier change that was killed half-way`);
  }
  onFile(path, 'write', () => removeJournal(path));
}

/** Stores disks in the images that they are named after, and returns how many sectors that changed. */
export type Store = (disks: readonly Disk[]) => number;

/** `change` has the images to itself, from before it opens them. `tell` hears of an earlier change that is finished. */
export async function changeImages<T>(
  paths: readonly string[],
  tell: (note: string) => void,
  change: (store: Store) => Promise<T>,
): Promise<T> {
  for (const path of paths) {
    const obstacle = whyNotChangeable(path);
    if (obstacle) throw new InputError(`${path}: cannot change ${obstacle}`);
  }
  return withLocks(paths, 'in place', () => {
    for (const path of paths) finishKilledChange(path, tell);
    const versions = new Map(paths.map((path) => [path, fileVersion(path)]));
    return change((disks) => {
      const changes = disks
        .map((disk) => [disk.name, changedSectors(disk)] as const)
        .filter(([, all]) => all.length > 0);
      const [stale] = changes.find(([path]) => fileVersion(path) !== versions.get(path)) ?? [];
      if (stale) throw new InputError(`${stale}: another program changed it meanwhile, so nothing is written`);
      uninterrupted(() => commit(new Map(changes)));
      return changes.reduce((sum, [, sectors]) => sum + sectors.length, 0);
    });
  });
}

/** Readers take no lock, unless an image changes under them: then `read` runs again, between two changes. */
export async function readImages<T>(paths: readonly string[], read: () => Promise<T>): Promise<T> {
  const before = paths.map(fileVersion);
  const changed = (): string[] => paths.filter((path, index) => fileVersion(path) !== before[index]);
  try {
    const result = await read();
    if (changed().length === 0) return result;
  } catch (error) {
    if (changed().length === 0) throw error;
  }
  return withLocks(
    paths.filter((path) => !isStream(path)),
    'in place',
    read,
  );
}
