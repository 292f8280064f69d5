// Our readers of roots against the tools that make them. What only a newer mkfs.erofs makes is in test/fixtures/roots.
import { linkSync, statSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { seededBytes } from '../../src/base/checksums.js';
import { FormatError, NotModelledError, tryParse } from '../../src/base/errors.js';
import { openFile } from '../../src/disk/host-files.js';
import { readFile } from '../../src/formats/file-systems/file-system.js';
import { probeFileSystem, readerOf } from '../../src/formats/file-systems/index.js';
import { readInitramfs } from '../../src/formats/initramfs.js';
import { openVerity } from '../../src/formats/verity.js';
import { scratch } from '../support/files.js';
import { differences, mount, prose, rootTree, writeTree } from '../support/root-tree.js';
import { imageUuid, Shipped } from './shipped.js';
import { attempt, read, tool } from './tools.js';

const TREE = rootTree(12);
const folder = scratch();
const tree = writeTree(folder, TREE);
linkSync(`${tree}/data/prose`, `${tree}/data/hard-link`);
let made = 0;

function make(command, options, source = tree) {
  const image = folder.path(`${++made}.img`);
  const words = options.split(' ').filter(Boolean);
  if (command === 'mksquashfs') tool(command, [source, image, '-quiet', '-no-progress', '-processors', 1, ...words]);
  if (command === 'mkfs.erofs') tool(command, [...words, image, source]);
  if (command === 'mke2fs') tool(command, ['-qF', '-t', 'ext4', '-N', 1000, ...words, '-d', source, image, '64M']);
  return image;
}

const differencesOf = (image) => differences(mount(openFile(image)), TREE);
const probe = (image) => probeFileSystem(readerOf(openFile(image)), statSync(image).size);

describe('SquashFS', () => {
  it.each([
    ...['gzip', 'xz', 'zstd', 'lz4', 'lzo'].flatMap((codec) => [`-comp ${codec}`, `-comp ${codec} -b 4K`]),
    '-comp gzip -Xcompression-level 1 -Xwindow-size 9 -Xstrategy fixed,huffman_only',
    '-comp xz -b 1M -Xdict-size 50%',
    '-comp zstd -b 1M -Xcompression-level 3',
    '-comp lz4 -Xhc',
    ...['lzo1x_1', 'lzo1x_1_11', 'lzo1x_1_15'].map((algorithm) => `-comp lzo -Xalgorithm ${algorithm}`),
    ...[
      '-noI -noId -noD -noF -noX',
      '-no-fragments',
      '-always-use-fragments',
      '-no-duplicates -no-hardlinks',
      '-no-sparse -no-exports -no-xattrs -nopad',
    ].map((options) => `-comp lz4 ${options}`),
  ])('made with %s is read', (options) => {
    expect(differencesOf(make('mksquashfs', options))).toEqual([]);
  });

  it.each(['x86', 'arm', 'armthumb', 'powerpc', 'sparc', 'ia64'])('with the BCJ filter %s is read', (filter) => {
    // mksquashfs uses a filter only where it pays, so this is what the filter turns into plain repetition.
    const pattern = seededBytes('code', 4096).map(
      (byte) => [0, 0, 0, 1, 0x10, 0x40, 0x48, 0x50, 0xe8, 0xeb, 0xf0, 0xf8][byte % 12],
    );
    const packed = tool('xz', ['-c', '--format=raw', '--lzma2'], { input: Buffer.alloc(120_000, pattern) });
    const code = tool('xz', ['-dc', '--format=raw', `--${filter}`, '--lzma2'], { input: packed });
    const source = scratch({ code }).dir;
    const [plain, filtered] = ['', `-Xbcj ${filter}`].map((option) =>
      make('mksquashfs', `-comp xz -no-fragments ${option}`, source),
    );
    expect(probe(filtered).size).toBeLessThan(probe(plain).size);
    expect(readFile(mount(read(filtered)), '/code').equals(code)).toBe(true);
  });

  it('that was appended to is read', () => {
    const image = make('mksquashfs', '-comp lz4');
    tool('mksquashfs', [scratch({ later: 'added' }).dir, image, '-quiet', '-no-progress', '-no-recovery']);
    expect([differencesOf(image), `${readFile(mount(read(image)), '/later')}`]).toEqual([[], 'added']);
  });

  it('with LZMA does not mount, as in Linux', () => {
    expect(() => mount(read(make('mksquashfs', '-comp lzma', scratch({ a: '' }).dir)))).toThrow(FormatError);
  });
});

describe('EROFS', () => {
  it.each([
    '',
    '-Enoinline_data',
    '-Eforce-inode-extended',
    '-Eforce-inode-compact -T0',
    '--chunksize=4096',
    '--chunksize=65536 -Eforce-chunk-indexes',
    '-zlz4',
    '-zlz4hc',
    '-zlz4 -Elegacy-compress',
    '-zlz4 -C65536',
    '-zlz4 -C1048576 -Elegacy-compress',
    '-zlz4 -Eztailpacking',
    '-zlz4 -C16384 -Eztailpacking',
    '-zlz4 -Eztailpacking,legacy-compress',
    '-zlz4 --max-extent-bytes=8192',
  ])('made with "%s" is read', (options) => {
    expect(differencesOf(make('mkfs.erofs', options))).toEqual([]);
  });

  it('with its data on another device is not modelled', () => {
    const image = make('mkfs.erofs', `--chunksize=4096 --blobdev=${folder.put('blob', '')}`);
    expect(() => mount(read(image))).toThrow(NotModelledError);
  });
});

describe('ext2, ext3 and ext4', () => {
  it.each([
    '-O none -b 1024',
    '-O none -r 0 -b 1024',
    '-O none,has_journal,filetype,dir_index,ext_attr -b 4096',
    '-b 1024',
    '-b 2048 -I 128',
    '-b 4096 -O ^64bit,^flex_bg,^metadata_csum,uninit_bg',
    '-b 65536 -O ^has_journal',
    '-b 65536 -O ^has_journal,^metadata_csum',
    '-O inline_data',
    '-O inline_data -I 1024 -b 4096',
    '-O meta_bg,^resize_inode -b 1024 -g 256',
    '-O meta_bg,^resize_inode,^sparse_super,^64bit -b 1024 -g 256',
    '-O meta_bg,^resize_inode,sparse_super2 -b 1024 -g 256 -E desc_size=1024',
    '-O meta_bg,^resize_inode -b 1024 -g 256 -E desc_size=1024',
    '-O bigalloc -b 1024 -C 16384',
    '-O bigalloc,meta_bg,^resize_inode -b 1024 -C 2048 -g 256',
    '-O bigalloc -b 4096 -C 65536',
    '-O casefold',
    '-O encrypt,verity,stable_inodes,ea_inode,large_dir,metadata_csum_seed',
    '-O quota,project,fast_commit,orphan_file,mmp',
  ])('made with %s is read', (options) => {
    expect(differencesOf(make('mke2fs', options))).toEqual([]);
  });

  it('is read once e2fsck has indexed its directories', () => {
    const image = make('mke2fs', '-b 1024');
    expect(attempt('e2fsck', ['-fyD', image]).status).toBeLessThanOrEqual(1);
    expect(tool('debugfs', ['-R', 'htree /etc', image]).toString()).toContain('Root node dump');
    expect(differencesOf(image)).toEqual([]);
  });

  it('is read where a file has so many holes that its extents form a tree', () => {
    const holes = Buffer.concat(
      Array.from({ length: 600 }, (_, index) => Buffer.concat([prose(`${index}`, 1024)], 3072)),
    );
    const image = make('mke2fs', '-b 1024', scratch({ holes }).dir);
    expect(tool('debugfs', ['-R', 'extents /holes', image]).toString()).toMatch(/2\/ 2/);
    expect(readFile(mount(openFile(image)), '/holes').equals(holes)).toBe(true);
  });

  it('ignores case in a directory that is marked so', () => {
    const image = make('mke2fs', '-O casefold');
    tool('debugfs', ['-w', '-R', 'set_inode_field /sbin flags 0x40080000', image]);
    const root = mount(openFile(image));
    expect([`${readFile(root, '/sbin/INIT')}`, readFile(root, '/SBIN/init')]).toEqual(['#!/bin/sh\n', undefined]);
  });
});

it.each([
  ['mke2fs', '-L root-a'],
  ['mkfs.erofs', ''],
  ['mksquashfs', ''],
])('what %s makes has the type, UUID and label that blkid prints', (command, options) => {
  const image = make(command, options, scratch({ a: '' }).dir);
  const { format, uuid = '', label = '' } = probe(image);
  const printed = ['TYPE', 'UUID', 'LABEL'].map((tag) =>
    `${tool('blkid', ['-p', '-o', 'value', '-s', tag, image])}`.trim(),
  );
  expect([format, uuid.toLowerCase(), label]).toEqual(printed);
});

describe('dm-verity', () => {
  const shipped = new Shipped();

  it.each([
    ['', 700_416],
    ['', 4096],
    ['--data-block-size=512 --hash-block-size=512', 700_416],
    ['--data-block-size=1024 --hash-block-size=4096 --hash=sha512', 700_416],
    ['--hash=sha1 --salt=-', 700_416],
    ['--hash=sha1 --format=0 --hash-block-size=512', 700_416],
  ])('made with "%s" over %i bytes accepts and refuses as veritysetup does', (options, size) => {
    const image = folder.put('verity.img', seededBytes('verity', size));
    const { hash } = shipped.addVerity(image, imageUuid(1), options.split(' ').filter(Boolean));
    const sound = read(image);
    const verdicts = [undefined, 5, size - 1, size + 8, size + 32, size + 90, size + 4096, sound.length - 4096].map(
      (at) => {
        const data = Buffer.from(sound);
        if (at !== undefined) data[at] ^= 1;
        const ours = tryParse(() => openVerity(readerOf(Bytes.of(data)), size, Buffer.from(hash, 'hex')).read(0, size));
        const changed = folder.put('changed.img', data);
        return [
          at,
          !(ours instanceof FormatError),
          attempt('veritysetup', ['verify', `--hash-offset=${size}`, changed, changed, hash]).status === 0,
        ];
      },
    );
    expect(verdicts.filter(([, ours, theirs]) => ours !== theirs)).toEqual([]);
    expect(verdicts.slice(0, 2).map(([, ours]) => ours)).toEqual([true, false]);
  });
});

describe('an initramfs', () => {
  const shipped = new Shipped();
  const archive = (files, compressor) => read(shipped.initramfs(files, compressor));
  const FILES = { 'bin/large': prose('large', 700_001), 'etc/wanted': 'first', 'etc/other': 'kept' };
  const WANTED = ['/etc/wanted', '/etc/other', '/etc/none'];
  const found = (...parts) => [...readInitramfs(Bytes.of(Buffer.concat(parts)), WANTED).values()].join();
  const COMPRESSORS = ['gzip -c', 'xz -c --check=crc32', 'zstd -qc', 'lz4 -lc', 'lzop -9c', 'bzip2 -c', 'lzma -c'];

  it.each(COMPRESSORS)('of %s is read alone and between others, and is damaged when it is cut short', (command) => {
    const packed = archive(FILES, command.split(' '));
    const padding = Buffer.alloc(8 - (packed.length % 4));
    expect(found(packed)).toBe('first,kept');
    const [early, late] = ['early', 'late'].map((text) => archive({ './etc/wanted': text }, null));
    expect(found(early, packed, padding, late, archive({ x: '' }, undefined))).toBe('late,kept');
    expect(() => found(packed.subarray(0, packed.length >> 1))).toThrow(FormatError);
  });
});
