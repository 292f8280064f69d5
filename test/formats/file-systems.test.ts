// The fixtures hold rootTree(1); made-with.json says how. test/interop/file-systems.test.ts tries the tools' other options.
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { FormatError, NotModelledError } from '../../src/base/errors.js';
import { RangeSet } from '../../src/base/ranges.js';
import { decodeLzoBlock } from '../../src/formats/compression/lzo.js';
import { addToCpioChecksum } from '../../src/formats/cpio.js';
import { buildExt4 } from '../../src/formats/ext4.js';
import { listDirectory, readFile } from '../../src/formats/file-systems/file-system.js';
import { mountFileSystem, readerOf } from '../../src/formats/file-systems/index.js';
import { NULL_GUID } from '../../src/formats/guid.js';
import { readInitramfs } from '../../src/formats/initramfs.js';
import { openVerity } from '../../src/formats/verity.js';
import { notingReader, tryRead } from '../../src/os/systems/root-image.js';
import { cpio } from '../support/formats.js';
import { mutated, runs } from '../support/fuzz.js';
import { differences, FIXTURES, fixture, mount, rootTree, withVerity } from '../support/root-tree.js';

const TREE = rootTree(1);

/** tryRead lets everything through that is neither damage nor a stated gap. */
const endsCleanly = (inputs, count, read) =>
  fc.assert(
    fc.property(inputs, (data) => void expect(tryRead(() => read(data)) ?? 'none').toBeTruthy()),
    runs(count),
  );

function rangesRead(image, use) {
  const ranges = new RangeSet();
  use(mountFileSystem(notingReader(Bytes.of(image), ranges), image.length));
  return ranges.within(0, image.length);
}

describe.each(FIXTURES)('%s', (name) => {
  const image = fixture(name);

  it('holds the tree', () => {
    expect(differences(mount(image), TREE)).toEqual([]);
  });

  it('yields a file from the bytes that were asked for alone', () => {
    const sparse = Buffer.alloc(image.length, 0xaa);
    const ranges = rangesRead(image, (root) => readFile(root, '/etc/os-release'));
    for (const { start, end } of ranges) image.copy(sparse, start, start, end);
    expect(`${readFile(mount(sparse), '/etc/os-release')}`).toBe(TREE.files['usr/lib/os-release']);
    expect(ranges.reduce((sum, { start, end }) => sum + end - start, 0)).toBeLessThan(image.length / 2);
  });

  it('does not mount without its end', () => {
    expect(tryRead(() => mount(image.subarray(0, image.length - 4096)))).toBeInstanceOf(FormatError);
  });

  it('ends in a result or a complaint when it is damaged', () => {
    const use = (root) => [
      listDirectory(root, '/few'),
      ...['/etc/os-release', '/data/shared-shifted'].map((path) => readFile(root, path)),
    ];
    // Without its checksum, damage to an EROFS's first block gets further than the superblock.
    const sample = Buffer.from(image).fill(0, 1032, name.endsWith('erofs') ? 1033 : 1032);
    const ranges = rangesRead(sample, use).map(({ start, end }) => [start, end]);
    endsCleanly(mutated(sample, ranges), 40, (data) => use(mount(data)));
  });
});

describe('what we cannot read is not modelled, and no damage:', () => {
  it.each([
    ['an unknown feature of EROFS', 'lzma-fragments.erofs', (image) => image.fill(0, 1032, 1033).fill(1, 1105, 1106)],
    ['an unknown feature of ext4', 'inline.ext4', (image) => image.fill(0x40, 1123, 1124)],
    ['an unknown compression of SquashFS', 'lzo.squashfs', (image) => image.fill(9, 20, 21)],
    ['an unknown format', 'lzo.squashfs', (image) => image.fill(9, 0, 1)],
  ])('%s', (_name, file, change) => {
    expect(() => mount(change(fixture(file)))).toThrow(NotModelledError);
  });
});

it("EROFS does not mount when its superblock's checksum is wrong", () => {
  expect(() => mount(fixture('lzma-fragments.erofs').fill(1, 1090, 1091))).toThrow('checksum');
});

it('the file system that we generate holds its os-release', () => {
  const holdsIt = (text) => void expect(`${readFile(mount(buildExt4(NULL_GUID, text)), '/etc/os-release')}`).toBe(text);
  fc.assert(fc.property(fc.string(), holdsIt), runs(20));
});

it('a directory that holds itself ends a long path at the limit', () => {
  const image = buildExt4(NULL_GUID, '').copy();
  image.writeUInt32LE(2, image.indexOf('etc') - 8);
  expect(listDirectory(mount(image), '/etc/etc/etc')).toEqual(['etc', 'lost+found']);
  expect(() => readFile(mount(image), '/etc'.repeat(1000))).toThrow('more than the limit');
});

it('an LZO block of any bytes ends in a result or a complaint', () => {
  endsCleanly(fc.uint8Array({ maxLength: 40 }), 300, (data) => decodeLzoBlock(Buffer.from(data), 4096));
});

it('a verity device never hands out changed data', () => {
  const data = TREE.files['data/prose'].subarray(0, 20_480);
  const { image, hash } = withVerity(data, NULL_GUID);
  const read = (changed) =>
    openVerity(readerOf(Bytes.of(changed)), data.length, Buffer.from(hash, 'hex')).read(0, data.length);
  expect(read(image).equals(data)).toBe(true);
  const ranges = [
    [0, image.length],
    [data.length, data.length + 100],
  ];
  const isSound = (result) => result instanceof Error || result.equals(data);
  fc.assert(
    fc.property(mutated(image, ranges), (changed) => isSound(tryRead(() => read(changed)))),
    runs(100),
  );
});

it("cpio's checksum is the sum of the bytes", () => {
  const samples = [Buffer.alloc(1541, 0xff), TREE.files['data/noise'].subarray(3)];
  const sums = samples.map((data) => data.reduce((sum, byte) => sum + byte, 0));
  expect(samples.map((data) => addToCpioChecksum(0, data))).toEqual(sums);
});

describe('an initramfs', () => {
  const found = (data) => [...readInitramfs(Bytes.of(data), ['/a', '/etc/b']).values()].join();
  const plain = cpio({ a: 'early', other: 'x'.repeat(30) }, '070701');
  const packed = gzipSync(cpio({ './etc/b': 'b', a: 'late' }));
  const joined = Buffer.concat([plain, Buffer.alloc(12), packed]);

  it('is read archive after archive, and a later file replaces an earlier one', () => {
    expect(found(joined)).toBe('late,b');
  });

  it('may be followed by junk', () => {
    expect(found(Buffer.concat([joined, Buffer.from('#BOOTCONFIG\n')]))).toBe('late,b');
  });

  it('is read wherever its members lie in the chunks in which it comes', () => {
    const readsAt = (size) =>
      void expect(found(cpio({ pad: Buffer.alloc(262_144 - size), a: 'whole' }, '070701'))).toBe('whole');
    fc.assert(fc.property(fc.integer({ min: 90, max: 260 }), readsAt), runs(15));
  });

  it('ends in a result or a complaint when it is damaged', () => {
    endsCleanly(mutated(joined), 200, (data) => [found(data)]);
  });
});
