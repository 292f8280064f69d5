// Keeps two of our processes from changing one file at once. Node has no flock, so the lock is a name that only one
// process can listen on; nobody ever connects to it. The system frees it however its holder ends, and no file is left.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, constants, openSync, realpathSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { startProgress } from '../base/progress.js';
import { onFile } from './system-calls.js';

/** macOS and the BSDs have no such names, but can lock a file as they open it. */
const O_EXLOCK = 0x20;
const NAME_SPACES: Partial<Record<NodeJS.Platform, string>> = { linux: '\0', win32: '\\\\?\\pipe\\' };
const LONGEST_PAUSE = 100;

type Unlock = () => void;

async function tryLock(name: string): Promise<Unlock | undefined> {
  const nameSpace = NAME_SPACES[process.platform];
  try {
    if (nameSpace === undefined) {
      const descriptor = openSync(join(tmpdir(), name), constants.O_CREAT | constants.O_NONBLOCK | O_EXLOCK);
      return () => closeSync(descriptor);
    }
    const server = (await import('node:net')).createServer((connection) => connection.destroy());
    await once(server.listen({ path: nameSpace + name, exclusive: true }), 'listening');
    return () => void server.close();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EADDRINUSE' || code === 'EAGAIN') return undefined;
    // A sandbox may forbid sockets. A write still fails there if the image has changed since it was read.
    return () => {};
  }
}

async function lock(name: string, path: string): Promise<Unlock> {
  const progress = startProgress(`Waiting for another ebgsim to finish with ${basename(path)}`);
  for (let pause = 2; ; pause = Math.min(LONGEST_PAUSE, 2 * pause)) {
    const unlock = await tryLock(name);
    if (unlock) {
      progress.end();
      return unlock;
    }
    progress.update(undefined);
    await new Promise((resume) => setTimeout(resume, pause));
  }
}

/** A file that is changed in place has its inode under every name. One that is replaced keeps only its name. */
function identify(path: string, how: 'in place' | 'replaced'): string {
  const { dev, ino } = statSync(how === 'in place' ? path : dirname(path), { bigint: true });
  return how === 'in place' ? `${dev}:${ino}` : `${dev}:${ino}/${basename(path)}`;
}

/** Waits for its turn, for as long as that takes. */
export async function withLocks<T>(
  paths: readonly string[],
  how: 'in place' | 'replaced',
  use: () => T | Promise<T>,
): Promise<T> {
  const names = new Map(
    paths.map((path) => {
      const identity = onFile(path, how === 'in place' ? 'read' : 'write', () =>
        identify(statSync(path, { throwIfNoEntry: false }) ? realpathSync(path) : path, how),
      );
      return [`ebgsim-lock-${createHash('sha256').update(identity).digest('hex').slice(0, 32)}`, path];
    }),
  );
  const unlocks: Unlock[] = [];
  try {
    // In one order for everybody, so that no two wait for each other.
    for (const name of [...names.keys()].sort()) unlocks.push(await lock(name, names.get(name) as string));
    return await use();
  } finally {
    for (const unlock of unlocks) unlock();
  }
}
