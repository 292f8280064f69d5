import { describe, expect, it } from 'vitest';
import { seededBytes } from '../../src/base/checksums.js';
import { uuidBytes } from '../../src/formats/guid.js';
import { imageUuidArgument } from '../../src/os/systems/command-line.js';
import { CIP, deviceAfter, ebgImage, eventsOf, hexOf, plainKernel, twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';

const UUID = 'aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee';

function withRoots(args, roots, kernel = plainKernel()) {
  const [disk] = twoSlots([{}, { env: { args }, kernel: hexOf(kernel) }]).disks;
  return { disks: [{ partitions: [...disk.partitions, ...roots] }] };
}

async function fate(options) {
  const { state, boots } = await deviceAfter(options, 'power-on');
  return [
    state,
    boots[0].root,
    eventsOf(boots[0], 'root-unidentified').length > 0 ? 'note' : eventsOf(boots[0], 'system-started')[0].reason,
  ];
}

describe('root=', () => {
  const ROOTS = [{ name: 'a', uuid: UUID, root: 'factory' }, { name: 'empty' }];

  it.each([
    '/dev/sda4',
    '/dev/vda4',
    '/dev/mmcblk0p4',
    '/dev/nvme0n1p4',
    `PARTUUID=${UUID}`,
    'PARTLABEL=a',
    '"PARTLABEL=a"',
    `/dev/disk/by-partuuid/${UUID}`,
  ])('%s is mounted', async (root) => {
    expect(await fate(withRoots(`ro root=${root}`, ROOTS))).toEqual(['running', 'factory', null]);
  });

  it.each(['/dev/sda5', '/dev/sda9', 'PARTLABEL=gone'])('%s is missing, and the kernel panics', async (root) => {
    expect(await fate(withRoots(`root=${root}`, ROOTS))).toEqual(['hung', null, expect.stringContaining('missing')]);
  });

  it.each([
    ['a form that is not modelled', 'root=/dev/mapper/root', ROOTS],
    ['an image with no root partition', 'root=/dev/sda4', []],
    ['an image whose roots are all empty', 'root=/dev/sda4', [{}, {}]],
  ])('%s is taken as healthy, with a note', async (_name, args, roots) => {
    expect(await fate(withRoots(args, roots))).toEqual(['running', null, 'note']);
  });
});

describe('IMAGE_UUID', () => {
  const KERNEL = ebgImage(imageUuidArgument(UUID));
  const squashfs = Buffer.concat([Buffer.from('hsqs')], 8192);
  squashfs.writeUInt32LE(5000, 40);
  const verity = (uuid) => Buffer.concat([Buffer.from('verity\0\0'), Buffer.alloc(8), uuidBytes(uuid)], 4096);
  const rootFrom = (...parts) => [{ name: 'root', from: scratch().put('root.img', Buffer.concat(parts)) }];

  it.each([
    ['after a SquashFS', [squashfs, verity(UUID)]],
    ['after an unknown file system', [seededBytes('x', 65_536), verity(UUID)]],
  ])('is found in a verity superblock %s', async (_name, parts) => {
    expect(await fate(withRoots('', rootFrom(...parts), KERNEL))).toEqual(['running', 'factory', null]);
  });

  it('can be stated for a file system that we cannot read, which is otherwise taken as healthy', async () => {
    const options = withRoots('', rootFrom(squashfs), KERNEL);
    expect(await fate(options)).toEqual(['running', null, 'note']);
    expect(await fate({ ...options, roots: { root: UUID } })).toEqual(['running', 'factory', null]);
  });

  it('that no root has makes the initramfs panic after 30 s', async () => {
    const kernel = ebgImage(`${imageUuidArgument(UUID)} panic=1`);
    const options = withRoots('', rootFrom(squashfs, verity(UUID.replace('a', '1'))), kernel);
    const device = await deviceAfter(options, { run: 'bg_setenv -s INSTALLED -w 60' }, 'power-on');
    expect(device.boots.map(({ cause, time }) => [cause, time])).toEqual([
      ['power-on', 0],
      ['panic', 31],
    ]);
  });
});

it.each([20, 1000, 2059])('a root that is cut after %i sectors panics when it is booted', async (cut) => {
  const device = await deviceAfter(
    { layout: 'usage-guide' },
    'power-on',
    { install: 'v2', 'cut-after': cut },
    { run: 'bg_setenv -p 0 -r 5' },
    'power-on',
  );
  expect([device.state, eventsOf(device.boots.at(-1), 'system-started')[0].reason]).toEqual([
    'hung',
    expect.stringContaining('half written'),
  ]);
});

it("a kernel with the other system's root is reported", async () => {
  const device = await deviceAfter(
    { layout: 'usage-guide' },
    'power-on',
    { install: 'v2' },
    { run: 'bg_setenv -a root=/dev/sda5' },
    'reboot',
  );
  expect(eventsOf(device.boots.at(-1), 'root-mismatch')).toMatchObject([{ kernel: 'v2', root: 'factory' }]);
});

it.each([
  ['generated', CIP, 'BOOT0/linux.efi'],
  ["user's own", withRoots('', []), 'BOOT1/K.EFI'],
])('a %s kernel with one wrong byte fails by itself', async (_name, options, file) => {
  const device = await deviceAfter(options, { damage: { file, offset: 8200 } }, 'power-on');
  expect(device.check({ state: 'hung', system: null })).toEqual([]);
});

it('a saved image holds all that is needed: its system is factory unless the scenario names it', async () => {
  const image = scratch().path('saved.img');
  (await deviceAfter(CIP, 'power-on', { install: 'v2' }, 'reboot', 'confirm')).saveImage(image);
  expect((await deviceAfter({ image, systems: { v2: {} } }, 'power-on')).system).toBe('v2');
  const device = await deviceAfter({ image }, 'power-on', { install: 'v3' }, 'reboot', 'reboot');
  expect(device.boots.map(({ root, kernel }) => `${root} ${kernel.label}`)).toEqual([
    'factory BOOT1',
    'v3 BOOT0',
    'factory BOOT1',
  ]);
});

it('where both envs name one kernel, an update still goes to the other partition', async () => {
  const device = await deviceAfter(
    twoSlots(),
    { run: 'bg_setenv -u' },
    'power-on',
    { install: 'v2' },
    'reboot',
    'reboot',
  );
  expect(device.boots.map(({ system, kernel }) => `${system} ${kernel.label}`)).toEqual([
    'factory BOOT1',
    'v2 BOOT0',
    'factory BOOT1',
  ]);
});
