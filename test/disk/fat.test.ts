import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { seededBytes } from '../../src/base/checksums.js';
import { Disk } from '../../src/disk/disk.js';
import { FatEditor } from '../../src/disk/fat/editor.js';
import { removeFile, writeFile } from '../../src/disk/fat/files.js';
import { formatFat } from '../../src/disk/fat/format.js';
import { populate } from '../../src/disk/fat/populate.js';
import { isDirectory, splitPath } from '../../src/disk/fat/volume.js';
import { readWithFatfs } from '../../src/disk/verify.js';
import { runs } from '../support/fuzz.js';

const MIB = 1 << 20;
const fresh = (bits, mib) =>
  formatFat(new Disk('d', Bytes.zeros(mib * MIB), 512), { bits, clusterSize: 512, label: 'Label', serial: 1 });
const put = (volume, path, data) => writeFile(new FatEditor(volume, path), path, Bytes.of(data));

describe.each([
  [12, 1],
  [16, 5],
  [32, 36],
])('FAT%i', (bits, mib) => {
  it('holds what was last written, by our reader and by fatfs, and leaks no cluster', async () => {
    const path = fc.constantFrom(
      'A.TXT',
      'lower.efi',
      'EFI/BOOT/bootx64.efi',
      'a rather long file name.image',
      'a rather long file name.other',
      'deep/er/x',
    );
    const operations = fc.array(fc.tuple(path, fc.option(fc.integer({ min: 1, max: 9000 }))), { maxLength: 12 });
    const property = fc.asyncProperty(operations, async (list) => {
      const volume = fresh(bits, mib);
      const model = new Map();
      for (const [name, size] of list) {
        if (size !== null) put(volume, name, model.set(name, seededBytes(name + size, size)).get(name));
        else if (model.delete(name)) removeFile(new FatEditor(volume, name), volume.find(splitPath(name)));
      }
      const files = volume.walk();
      expect(
        files
          .filter(({ file }) => !isDirectory(file))
          .map((found) => found.path)
          .sort(),
      ).toEqual([...model.keys()].sort());
      for (const [name, data] of model) {
        expect(volume.readPath(name.toUpperCase()).read().equals(data)).toBe(true);
        expect((await readWithFatfs(volume, name)).equals(data)).toBe(true);
      }
      const firsts = [volume.geometry.rootCluster, ...files.map(({ file }) => file.entry.cluster)];
      const used = firsts.flatMap((first) => volume.chain(first).runs).reduce((sum, { count }) => sum + count, 0);
      expect(volume.table().countFree() + used).toBe(volume.geometry.clusters);
    });
    await fc.assert(property, runs(25));
  });

  it('grows a directory beyond one cluster, and keeps its label', () => {
    const volume = fresh(bits, mib);
    for (let index = 0; index < 60; index++) put(volume, `dir/a long name number ${index}`, Buffer.from(`${index}`));
    expect([volume.readPath('DIR/A Long Name Number 59').read().toString(), volume.label]).toEqual(['59', 'Label']);
  });
});

it('a full volume and an illegal name are refused', () => {
  const volume = fresh(12, 1);
  expect(() => put(volume, 'big', Buffer.alloc(MIB))).toThrow('no space left');
  expect(() => put(volume, 'a:b', Buffer.alloc(1))).toThrow('not a legal FAT file name');
});

it.each([
  ['broken', 0, 1536],
  ['cyclic', 3, 4096],
])('a %s chain is named, and read as far as a driver gets', (problem, link, size) => {
  const volume = fresh(16, 5);
  put(volume, 'F', Buffer.alloc(4096));
  const { region, geometry } = volume;
  region.contents = region.contents.with(geometry.fatStart + 2 * 5, Bytes.of(Buffer.of(link, 0)));
  const content = volume.read(volume.find(['F']));
  expect([content.problem, content.data.size]).toEqual([problem, size]);
});

it('a directory of many long names is built as writing them one by one leaves it', () => {
  const files = Array.from({ length: 300 }, (_, index) => ({
    path: `D/a rather long file name ${index}.txt`,
    data: Bytes.of(Buffer.from(`${index}`)),
  }));
  const [built, written] = [0, 1].map(() => formatFat(new Disk('d', Bytes.zeros(4 << 20), 512), { serial: 1 }));
  populate(built, files);
  for (const { path, data } of files) writeFile(new FatEditor(written, path).allocateFromStart(), path, data);
  expect(built.region.contents.equals(written.region.contents)).toBe(true);
  expect(files.filter(({ path, data }) => !built.readPath(path)?.equals(data))).toEqual([]);
  expect(built.readPath('D/ARAT~300.TXT').read().toString()).toBe('299');
});
