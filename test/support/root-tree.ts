// One tree of files, from which the tools make file systems, and against which our readers are checked.
import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Bytes } from '../../src/base/bytes.js';
import { seededBytes } from '../../src/base/checksums.js';
import { listDirectory, lookUp, readFile } from '../../src/formats/file-systems/file-system.js';
import { mountFileSystem, readerOf } from '../../src/formats/file-systems/index.js';
import { uuidBytes } from '../../src/formats/guid.js';
import { pack } from '../../src/formats/integers.js';

const WORDS = 'boot env slot trial root kernel update watchdog confirm power cut revision loader image fails\n'.split(
  ' ',
);

/** It compresses to about a fifth. */
export const prose = (seed, size) =>
  Buffer.from(Array.from(seededBytes(seed, size >> 1), (byte) => WORDS[byte % WORDS.length]).join(' ')).subarray(
    0,
    size,
  );

/** Sizes lie around the formats' blocks. A `scale` of 1 is small enough for a fixture. */
export function rootTree(scale) {
  const shared = prose('shared', 24_000 * scale);
  const sizes = [0, 1, 59, 60, 61, 130, 1024, 4095, 4096, 4097, 8192];
  const files = {
    'usr/lib/os-release': 'ID=debian\nIMAGE_UUID="00000001-0000-4abc-8def-0123456789ab"\n',
    'sbin/init': '#!/bin/sh\n',
    'data/prose': prose('prose', 90_001 * scale),
    'data/noise': seededBytes('noise', 5000 * scale),
    'data/mixed': Buffer.concat([
      prose('m', 21_000),
      seededBytes('m', 9000 * scale),
      Buffer.alloc(150_000 * scale),
      prose('n', 777),
    ]),
    'data/shared': shared,
    'data/shared-again': shared,
    'data/shared-shifted': Buffer.concat([prose('lead', 1234), shared.subarray(0, 19_000 * scale), prose('end', 99)]),
    'data/größe': 'not ASCII',
    ...Object.fromEntries(sizes.map((size) => [`sizes/${size}`, prose(`size ${size}`, size + 9).subarray(0, size)])),
    ...Object.fromEntries(Array.from({ length: 7 }, (_, index) => [`few/f${index}`, ''])),
    ...Object.fromEntries(
      Array.from({ length: 40 * scale }, (_, index) => [`etc/${'a-long-name-'.repeat(8)}${index}`, `${index}`]),
    ),
  };
  const links = {
    'etc/os-release': '../usr/lib/os-release',
    lib: 'usr/lib',
    'etc/absolute': '/lib/../lib/os-release',
    'etc/long': `${'../etc/'.repeat(20)}os-release`,
    'etc/circle': 'circle',
    'etc/dangling': 'nowhere',
  };
  return { files, links };
}

export function writeTree(folder, { files, links }) {
  for (const [path, data] of Object.entries(files)) folder.put(`tree/${path}`, data);
  for (const [path, target] of Object.entries(links)) {
    mkdirSync(dirname(folder.path(`tree/${path}`)), { recursive: true });
    symlinkSync(target, folder.path(`tree/${path}`));
  }
  chmodSync(folder.path('tree/sbin/init'), 0o750);
  return folder.path('tree');
}

export const mount = (image) =>
  mountFileSystem(readerOf(Buffer.isBuffer(image) ? Bytes.of(image) : image), image.length ?? image.size);

/** The paths at which the file system differs from the tree. */
export function differences(root, { files, links }) {
  const osRelease = files['usr/lib/os-release'];
  const wanted = {
    ...files,
    'etc/os-release': osRelease,
    'lib/os-release': osRelease,
    'etc/absolute': osRelease,
    'etc/long': osRelease,
  };
  const inEtc = Object.keys({ ...files, ...links }).flatMap((path) => /^etc\/(.*)/.exec(path)?.[1] ?? []);
  // Each look-up scans /etc, so a sample of it must do.
  const sampled = Object.entries(wanted).filter(([path], index) => !path.includes('a-long-name') || index % 23 === 0);
  return [
    ...sampled.flatMap(([path, data]) => (readFile(root, `/${path}`)?.equals(Buffer.from(data)) ? [] : path)),
    ...['/etc/circle', '/etc/dangling', '/etc/none', '/sbin/init/x'].filter((path) => lookUp(root, path)),
    ...(listDirectory(root, '/etc')?.join() === inEtc.sort().join() ? [] : ['the list of /etc']),
    ...(lookUp(root, '/sbin/init')?.mode === 0o750 ? [] : ['the mode of /sbin/init']),
  ];
}

const stored = (name) => readFileSync(new URL(`../fixtures/roots/${name}`, import.meta.url));
export const FIXTURES = Object.keys(JSON.parse(stored('made-with.json').toString()));
export const fixture = (name) => gunzipSync(stored(`${name}.gz`));

/** `data` with a verity tree behind it, in blocks of 512 bytes and with no salt. */
export function withVerity(data, uuid) {
  const hash = (block) => createHash('sha256').update(block).digest();
  const levels = [data];
  while (levels[0].length > 512) {
    const [below] = levels;
    const hashes = Array.from({ length: below.length / 512 }, (_, index) =>
      hash(below.subarray(512 * index, 512 * (index + 1))),
    );
    levels.unshift(Buffer.concat(hashes, 512 * Math.ceil(hashes.length / 16)));
  }
  const algorithm = Buffer.concat([Buffer.from('sha256')], 32);
  const fields = [
    Buffer.from('verity\0\0'),
    pack(4, 1, 1),
    uuidBytes(uuid),
    algorithm,
    pack(4, 512, 512),
    pack(8, data.length / 512),
  ];
  const image = Buffer.concat([data, Buffer.concat(fields, 512), ...levels.slice(0, -1)]);
  return { image, hash: hash(levels[0]).toString('hex') };
}
