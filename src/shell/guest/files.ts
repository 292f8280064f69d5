// The file system that the shell sees: every access is a request to the device.
import type { FsStat, IFileSystem } from 'just-bash/browser';
import type { Ask } from '../requests.js';

const EXECUTABLE = { directory: false, mode: 0o755, size: 1 };

const missing = (path: string): Error => new Error(`ENOENT: no such file or directory, open '${path}'`);

const toEightBit = (bytes: Uint8Array): string => Array.from(bytes, (byte) => String.fromCharCode(byte)).join('');

function encode(content: string | Uint8Array, options?: string | { encoding?: string }): string {
  if (typeof content !== 'string') return toEightBit(content);
  const encoding = typeof options === 'string' ? options : options?.encoding;
  return encoding === 'binary' || encoding === 'latin1' ? content : toEightBit(new TextEncoder().encode(content));
}

function resolvePath(base: string, path: string): string {
  const names: string[] = [];
  for (const name of (path.startsWith('/') ? path : `${base}/${path}`).split('/')) {
    if (name === '..') names.pop();
    else if (name !== '' && name !== '.') names.push(name);
  }
  return `/${names.join('/')}`;
}

/** `isTextTool` says which paths are the shell's own programs. */
export function deviceFiles(ask: Ask, isTextTool: (path: string) => boolean): IFileSystem {
  const status = async (path: string) => (isTextTool(path) ? EXECUTABLE : ask({ kind: 'stat', path }));
  const refuse = (what: string) => async (): Promise<never> =>
    (await ask({ kind: 'not-modelled', reason: what })) as never;

  async function read(path: string): Promise<string> {
    if (path === '/dev/stdin') await refuse('reading /dev/stdin; use - instead')();
    const content = await ask({ kind: 'read', path });
    if (content === null) throw missing(path);
    return content;
  }

  async function write(path: string, content: string): Promise<void> {
    if (path !== '/dev/null') await ask({ kind: 'write', path, content });
  }

  async function stat(path: string): Promise<FsStat> {
    const found = await status(path);
    if (!found) throw missing(path);
    const { directory, mode, size } = found;
    return {
      isFile: !directory,
      isDirectory: directory,
      isSymbolicLink: false,
      mode,
      size,
      mtime: new Date(0),
      identity: path,
    };
  }

  const readFileBuffer = async (path: string): Promise<Uint8Array> =>
    Uint8Array.from(await read(path), (char) => char.charCodeAt(0));

  return {
    resolvePath,
    readFileBuffer,
    stat,
    lstat: stat,
    async readFile(path, options) {
      const encoding = typeof options === 'string' ? options : options?.encoding;
      return encoding === 'binary' || encoding === 'latin1'
        ? read(path)
        : new TextDecoder().decode(await readFileBuffer(path));
    },
    writeFile: (path, content, options) => write(path, encode(content, options)),
    async appendFile(path, content, options) {
      await write(path, ((await ask({ kind: 'read', path })) ?? '') + encode(content, options));
    },
    exists: async (path) => (await status(path)) !== null,
    async mkdir(path, options) {
      if (!options?.recursive && (await status(path))) throw new Error(`EEXIST: file already exists, mkdir '${path}'`);
      await ask({ kind: 'make-directory', path });
    },
    async createExclusive(path, { directory }) {
      if (await status(path)) throw new Error(`EEXIST: file already exists, open '${path}'`);
      await (directory ? ask({ kind: 'make-directory', path }) : write(path, ''));
    },
    async readdir(path) {
      const names = await ask({ kind: 'list', path });
      if (!names) throw missing(path);
      return [...names];
    },
    async rm(path, options) {
      if (!options?.force) await stat(path);
      await ask({ kind: 'remove', path });
    },
    cp: async (from, to) => write(to, await read(from)),
    async mv(from, to) {
      await write(to, await read(from));
      await ask({ kind: 'remove', path: from });
    },
    realpath: async (path) => path,
    getAllPaths: () => [],
    utimes: async () => {},
    chmod: refuse("changing a file's mode"),
    symlink: refuse('making a link'),
    link: refuse('making a link'),
    readlink: refuse('reading a link'),
  };
}
