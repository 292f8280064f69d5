import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { inspect } from '../../src/analysis/inspect/inspect.js';
import { Bytes } from '../../src/base/bytes.js';
import { InputError } from '../../src/base/errors.js';
import { buildDisk } from '../../src/disk/build.js';
import { Disk } from '../../src/disk/disk.js';
import { writeGpt } from '../../src/disk/gpt.js';
import { readPartitionTable } from '../../src/disk/partition-table.js';
import { openSimulation, twoSlots } from '../support/devices.js';
import { runs } from '../support/fuzz.js';

const MIB = 1 << 20;
const build = (table, sectorSize, partitions) =>
  new Disk('d', buildDisk({ name: 'd', seed: 'd', table, sectorSize, partitions }), sectorSize);

it('a GPT keeps its slot numbers, however many and whatever the gaps', () => {
  const numbers = fc.uniqueArray(fc.integer({ min: 1, max: 400 }), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(numbers, fc.constantFrom(512, 4096), (list, sectorSize) => {
      const { partitions } = readPartitionTable(
        build(
          'gpt',
          sectorSize,
          list.map((number) => ({ number, type: 'data', size: MIB, name: `é${number}` })),
        ),
      );
      const expected = list.map((number, index) => [number, (index + 1) * MIB, `é${number}`]).sort(([a], [b]) => a - b);
      expect(partitions.map(({ number, start, name }) => [number, start, name])).toEqual(expected);
    }),
    runs(30),
  );
});

it.each([512, 4096])('an MBR with %i-byte sectors has its logical partitions', (sectorSize) => {
  const { partitions } = readPartitionTable(build('mbr', sectorSize, Array(6).fill({ type: 'linux', size: MIB })));
  expect(partitions.map(({ number, start, container }) => [number, start / MIB, container ?? 0].join())).toEqual([
    '1,1,0',
    '2,2,0',
    '3,3,0',
    '5,5,4',
    '6,7,4',
    '7,9,4',
  ]);
});

it('a chain of logical partitions that leads back to its start ends', () => {
  const disk = build('mbr', 512, Array(6).fill({ type: 'linux', size: MIB }));
  disk.contents = disk.contents.with(
    9 * MIB - 512 + 462,
    Bytes.of(Buffer.from('00000000050000000000000001000000', 'hex')),
  );
  expect(readPartitionTable(disk).partitions).toHaveLength(6);
});

it.each([
  ['gpt', 'fat16', 'ovmf'],
  ['mbr', 'fat12', 'u-boot'],
  ['gpt', 'fat32', 'ovmf'],
])('a %s disk with %s and damaged structures still gets an answer on %s', async (table, fs, firmware) => {
  const slot = { fs, size: { fat12: '2MiB', fat16: '8MiB', fat32: '40MiB' }[fs] };
  const options = { ...twoSlots([slot, { ...slot, env: { ustate: 'INSTALLED' } }], { table }), firmware, arch: 'x64' };
  const { board, take, simulation } = await openSimulation(options);
  const [disk] = board.disks;
  const structures = disk.contents.rangesBySource(Bytes.zeros(disk.size), false);
  const position = fc
    .tuple(fc.constantFrom(...structures), fc.noBias(fc.nat(511)))
    .map(([{ start, end }, at]) => start + (at % (end - start)));
  const changes = fc.array(fc.tuple(position, fc.oneof(fc.nat(8), fc.nat(255))), {
    minLength: 1,
    maxLength: 30,
    size: 'max',
  });
  const restore = simulation.snapshot();
  fc.assert(
    fc.property(changes, (list) => {
      restore();
      const contents = list.reduce((bytes, [at, byte]) => bytes.with(at, Bytes.of(Buffer.of(byte))), disk.contents);
      disk.contents = contents;
      try {
        take('power-on');
        for (const step of ['confirm', { install: 'v2' }, 'reboot'])
          if (simulation.device.state === 'running') take(step);
        const { next } = inspect({ ...board.spec, disks: [{ disk: new Disk('copy', contents, 512), attached: true }] });
        expect(['started', 'reset', 'no-os']).toContain(next.outcome);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
    }),
    runs(150),
  );
});

it('partitions that overlap are passed over', () => {
  const disk = build('gpt', 512, Array(4).fill({ type: 'linux', size: MIB }));
  const [first, ...rest] = readPartitionTable(disk).partitions;
  writeGpt(disk, first.uuid, [{ ...first, size: 2 * MIB + 512 }, ...rest]);
  expect(readPartitionTable(disk).partitions.map(({ number }) => number)).toEqual([4]);
});

it('a GPT with more entries than the limit is refused', () => {
  const disk = build('gpt', 512, [{ type: 'linux', size: MIB }]);
  const header = disk.contents.copy(512, 92).fill(0, 16, 20);
  header.writeUInt32LE(0xffffffff, 80);
  header.writeUInt32LE(crc32(header), 16);
  disk.contents = disk.contents.with(512, Bytes.of(header));
  expect(() => readPartitionTable(disk)).toThrow('4294967295 partition entries; the limit is 16384');
});
