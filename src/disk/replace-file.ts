// Writes a file beside its target and then renames it, so that it appears whole or not at all.
import { closeSync, ftruncateSync, openSync, readdirSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Bytes } from '../base/bytes.js';
import { getOrCreate } from '../base/cache.js';
import { InputError } from '../base/errors.js';
import { startProgress } from '../base/progress.js';
import { holdSignals, uninterrupted } from './signals.js';
import { onFile, statOrNothing, withDescriptor, writeAll, writeSparse } from './system-calls.js';

/** Yields how much of the data it has written. */
function* writeContents(descriptor: number, data: Bytes): Generator<number> {
  const ranges = data.rangesBySource(Bytes.zeros(data.size), false);
  const total = ranges.reduce((sum, { start, end }) => sum + end - start, 0);
  let done = 0;
  for (const { start, end } of ranges) {
    let position = start;
    for (const chunk of data.slice(start, end - start).chunks()) {
      writeSparse(descriptor, chunk, position);
      position += chunk.length;
      done += chunk.length;
      yield done / total;
    }
  }
  ftruncateSync(descriptor, data.size);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

const partsByFolder = new Map<string, string[]>();

/** Where `target` is written before it is renamed. What a killed process left there is removed. */
function partFileFor(target: string): string {
  const [folder, stem] = [dirname(target), `${basename(target).slice(0, 50)}.ebgsim-`];
  try {
    const parts = getOrCreate(partsByFolder, folder, () =>
      readdirSync(folder).filter((name) => name.endsWith('.part')),
    );
    for (const name of parts) {
      const pid = name.startsWith(stem) && /^\d+(?=\.part$)/.exec(name.slice(stem.length));
      if (pid && !isRunning(Number(pid[0]))) rmSync(join(folder, name), { force: true });
    }
  } catch {
    // Tidying up is no reason to fail.
  }
  return join(folder, `${stem}${process.pid}.part`);
}

/** In steps. One that is given up half-way leaves nothing behind. */
function* replaceInSteps(path: string, data: Bytes): Generator<number> {
  const existing = statOrNothing(path);
  const target = existing ? realpathSync(path) : path;
  const part = partFileFor(target);
  const descriptor = openSync(part, 'w', existing && Number(existing.mode));
  try {
    try {
      yield* writeContents(descriptor, data);
    } finally {
      closeSync(descriptor);
    }
    renameSync(part, target);
  } finally {
    rmSync(part, { force: true });
  }
}

/** False if `path` is no pipe or device. Those are written as they are, and may block, so Ctrl-C does not wait. */
function writeToDevice(path: string, data: Bytes): boolean {
  const existing = statOrNothing(path);
  if (!existing || existing.isFile()) return false;
  if (existing.isBlockDevice())
    throw new InputError(`${path}: will not write to a block device; write a file and copy it`);
  withDescriptor(path, 'w', (descriptor) => {
    for (const chunk of data.chunks()) writeAll(descriptor, chunk, null);
  });
  return true;
}

/** Puts `data` at `path` in one step, as a sparse file. Ctrl-C waits for it. */
export function replaceFile(path: string, data: Bytes): void {
  onFile(path, 'write', () => writeToDevice(path, data) || uninterrupted(() => Array.from(replaceInSteps(path, data))));
}

/** The same for what may take long: it shows its progress, and Ctrl-C abandons it. */
export async function replaceLargeFile(path: string, data: Bytes): Promise<void> {
  if (onFile(path, 'write', () => writeToDevice(path, data))) return;
  const steps = replaceInSteps(path, data);
  const progress = startProgress(`Writing ${basename(path)}`);
  const abandon = (): void => {
    steps.return(0);
    progress.end();
  };
  const release = holdSignals(abandon);
  try {
    for (;;) {
      const { done, value } = onFile(path, 'write', () => steps.next());
      if (done) return;
      progress.update(value);
      // Lets signals in.
      await new Promise(setImmediate);
    }
  } finally {
    abandon();
    release();
  }
}
