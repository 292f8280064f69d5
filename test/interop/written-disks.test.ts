import { expect, it } from 'vitest';
import { seededBytes } from '../../src/base/checksums.js';
import { FatVolume, isDirectory } from '../../src/disk/fat/volume.js';
import { replaceFile } from '../../src/disk/host-files.js';
import { placesOf } from '../../src/disk/partition-table.js';
import { openSimulation, twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { tool } from './tools.js';

const sized = (fs, size) => twoSlots([0, 1].map(() => ({ fs, size })));
const STEPS = [
  { damage: { gpt: 'backup' } },
  'power-on',
  { install: 'v2' },
  'reboot',
  'confirm',
  ...Array.from({ length: 30 }, (_, index) => ({
    write: {
      file: `p1/deep/A long name, número ${index}.bin`,
      hex: seededBytes(`${index}`, 900 * index).toString('hex'),
    },
  })),
  { remove: 'p1/deep/A long name, número 7.bin' },
  'power-off',
];

it.each([
  ['isar-cip-core', { layout: 'isar-cip-core' }],
  ['meta-efibootguard', { layout: 'meta-efibootguard', tools: '0.13' }],
  ['usage-guide', { layout: 'usage-guide', firmware: 'u-boot' }],
  ['FAT12', sized('fat12', '2MiB')],
  ['FAT32', sized('fat32', '600MiB')],
])('%s passes sgdisk, fsck.fat and e2fsck after an update, and reads back with mtools', async (_name, options) => {
  const { path } = scratch();
  const { board, take } = await openSimulation(options);
  // Only OVMF repairs a table.
  for (const step of STEPS.slice(options.firmware ? 1 : 0)) expect(take(step).command?.exit ?? 0).toBe(0);
  const [disk] = board.disks;
  replaceFile(path('disk'), disk.contents);
  expect(tool('sgdisk', ['-v', path('disk')]).toString()).toMatch(/^\s*No problems found/);

  for (const { region, partition } of placesOf(disk)) {
    replaceFile(path('part'), region.peek(0, region.size));
    const volume = FatVolume.open(region);
    if (!volume && partition.name !== 'data') tool('e2fsck', ['-fn', path('part')]);
    if (!volume) continue;
    expect(
      tool('fsck.fat', ['-n', path('part')])
        .toString()
        .split('\n'),
    ).toHaveLength(3);
    for (const { path: name, file } of volume.walk().filter((found) => !isDirectory(found.file))) {
      const env = { ...process.env, MTOOLS_SKIP_CHECK: '1', LC_ALL: 'C.UTF-8' };
      expect(tool('mtype', ['-i', path('part'), `::${name}`], { env }).equals(volume.read(file).data.read())).toBe(
        true,
      );
    }
  }
});

it.each([
  ['mbr', 512, '1,2,3,4,5,6,7'],
  ['gpt', 4096, '1,2,3,4,5,6'],
])('fdisk reads our %s table with %i-byte sectors', async (table, sectorSize, numbers) => {
  const { path } = scratch();
  const { board } = await openSimulation({
    disks: [{ layout: 'meta-efibootguard', table, 'sector-size': sectorSize }],
  });
  replaceFile(path('d'), board.disks[0].contents);
  const listing = tool('fdisk', ['-b', sectorSize, '-l', '-o', 'Device,Start', path('d')]).toString();
  const listed = [...listing.matchAll(/\/d(\d) +(\d+)$/gm)].map(([, number, start]) => [
    Number(number),
    start * sectorSize,
  ]);
  expect(listed.map(([number]) => number).join()).toBe(numbers);
  expect(listed).toEqual(
    expect.arrayContaining(placesOf(board.disks[0]).map(({ partition }) => [partition.number, partition.start])),
  );
});
