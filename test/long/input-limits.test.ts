import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { LIMITS } from '../../src/base/limits.js';
import { buildDisk } from '../../src/disk/build.js';
import { Disk } from '../../src/disk/disk.js';
import { readPartitionTable } from '../../src/disk/partition-table.js';
import { parseTar } from '../../src/formats/tar.js';

function partitionsOf(table, numbers) {
  const partitions = numbers.map((number) => ({ number, type: 'linux', size: 1 }));
  const contents = buildDisk({ name: 'd', seed: 'd', table, sectorSize: 512, partitions });
  return readPartitionTable(new Disk('d', contents, 512)).partitions;
}

function emptyFiles(amount) {
  const header = Buffer.alloc(512).fill(' ', 148, 156);
  header.write('a');
  header.write(`${header.reduce((sum, byte) => sum + byte).toString(8)}\0`, 148);
  return Bytes.concat([...Array(amount).fill(Bytes.of(header)), Bytes.zeros(1024)]);
}

const from5 = (length) => Array.from({ length }, (_, index) => 5 + index);

it.each([
  ['logicalPartitions', (amount) => partitionsOf('mbr', from5(amount)).length],
  ['partitionEntries', (amount) => partitionsOf('gpt', [amount])[0].number],
  ['tarMembers', (amount) => parseTar(emptyFiles(amount)).length],
])('the limit %s allows exactly its value, and names it beyond that', (name, read) => {
  expect(read(LIMITS[name])).toBe(LIMITS[name]);
  expect(() => read(LIMITS[name] + 1)).toThrow(new RegExp(`limit (of|is) ${LIMITS[name]}`));
});
