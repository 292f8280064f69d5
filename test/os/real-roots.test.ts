// Kernels that are not ours, with roots that real tools made.
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { seededBytes } from '../../src/base/checksums.js';
import { readUuid } from '../../src/formats/guid.js';
import { findDevice, parseDeviceName } from '../../src/os/linux/devices.js';
import { imageUuidArgument } from '../../src/os/systems/command-line.js';
import { deviceAfter, ebgImage, eventsOf, hexOf, openSimulation, plainKernel, twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { cpio } from '../support/formats.js';
import { fixture, withVerity } from '../support/root-tree.js';

const UUID = '00000001-0000-4abc-8def-0123456789ab';
const OTHER = '00000002-0000-4abc-8def-0123456789ab';
const SQUASHFS = fixture('lzo.squashfs');
const EROFS = fixture('deflate-dedupe.erofs');
const EXT4 = fixture('inline.ext4').fill('my root\0', 1144, 1152);
const EXT4_UUID = readUuid(EXT4, 1128).toLowerCase();
const NOISE = seededBytes('encrypted', 8192);
const VERITY = withVerity(SQUASHFS, UUID);
const verityOptions = (uuid = UUID, hash = VERITY.hash) =>
  `cip.verity_root_options=panic-on-corruption,uuid=${uuid},hash=${hash},hash-offset=${SQUASHFS.length}`;
const initramfs = (files) => gzipSync(cpio({ init: '', ...files }, '070701'));
const IMAGE_UUID_ENV = initramfs({ 'usr/share/abrootfs/image-uuid.env': `TARGET_IMAGE_UUID="${UUID}"\n` });
const verityEnv = (hash) =>
  initramfs({ 'usr/share/verity-env/verity.env': `UUID=${UUID}\nROOT_HASH=${hash}\nHASH_OFFSET=${SQUASHFS.length}\n` });
const flipped = (image, at) =>
  Buffer.from(image).fill(
    image.at(at) ^ 1,
    (at + image.length) % image.length,
    ((at + image.length) % image.length) + 1,
  );

/** The roots are partitions 4 and up. With `initrd`, or without `args`, the kernel is a unified image. */
function device({ cmdline, initrd, args = '', files = {} }, ...roots) {
  const kernel = hexOf(args ? plainKernel() : ebgImage(cmdline ?? '', initrd && { '.initrd': initrd }));
  const hexFiles = Object.fromEntries(
    Object.entries(files).map(([name, data]) => [name, { hex: data.toString('hex') }]),
  );
  const slot = { env: { args }, kernel, files: hexFiles };
  const [disk] = twoSlots([slot, slot]).disks;
  const partitions = roots.map((data, index) => ({
    name: `root${'abc'[index]}`,
    uuid: `0000000${index}-1111-4111-8111-111111111111`,
    size: '2MiB',
    ...(data && { from: scratch().put('root.img', data) }),
  }));
  return { disks: [{ partitions: [...disk.partitions, ...partitions] }] };
}

/** How the first boot ends, and the codes of what it assumes. */
async function fate(...description) {
  const [boot] = (await deviceAfter(device(...description), 'power-on')).boots;
  const [{ ends, reason }] = eventsOf(boot, 'system-started');
  const assumed = boot.events.filter((event) => event.fix && /^(root|initramfs)-/.test(event.code));
  return [reason ? `${ends}: ${reason}` : `root ${boot.root}`, ...assumed.map(({ code }) => code)].join('; ');
}

const WAYS = [
  ['IMAGE_UUID in SquashFS', { cmdline: imageUuidArgument(UUID) }, SQUASHFS],
  ['IMAGE_UUID in EROFS', { cmdline: imageUuidArgument(UUID) }, EROFS],
  ['verity options', { cmdline: verityOptions() }, VERITY.image],
  ['verity options and a partition', { cmdline: `root=PARTLABEL=roota ${verityOptions()}` }, VERITY.image],
  ['IMAGE_UUID in the initramfs', { initrd: IMAGE_UUID_ENV }, EROFS],
  ['verity parameters in the initramfs', { initrd: verityEnv(VERITY.hash) }, VERITY.image],
  [
    'IMAGE_UUID in the second of two initrd= files',
    { args: 'initrd=\\one initrd=two', files: { one: initramfs({}), two: IMAGE_UUID_ENV } },
    SQUASHFS,
  ],
  ['UUID=', { args: `root=UUID=${EXT4_UUID}` }, EXT4],
  ['/dev/disk/by-uuid', { args: `root=/dev/disk/by-uuid/${EXT4_UUID}` }, EXT4],
  ['LABEL=', { args: 'root=LABEL="my root" rootfstype=ext4' }, EXT4],
  ['/dev/disk/by-label', { args: 'root=/dev/disk/by-label/my\\x20root' }, EXT4],
  ['PARTNROFF', { args: 'root=PARTUUID=00000001-1111-4111-8111-111111111111/PARTNROFF=-1' }, SQUASHFS],
];

describe.each(WAYS)('a root that is named by %s', (_name, kernel, root) => {
  it('is mounted with no assumption', async () => {
    expect(await fate(kernel, root, undefined)).toBe('root factory');
  });

  it('is replaced by generated updates, slot after slot', async () => {
    const update = (system) => [{ install: system }, 'reboot', 'confirm'];
    const { boots } = await deviceAfter(
      device(kernel, root, undefined),
      'power-on',
      { install: 'v2' },
      'reboot',
      'reboot',
      'acknowledge',
      ...update('v3'),
      ...update('v4'),
    );
    expect(boots.map(({ system, root }) => `${system} ${root}`)).toEqual(
      ['factory', 'v2', 'factory', 'v3', 'v4'].map((name) => `${name} ${name}`),
    );
  });
});

it.each([
  [
    'another IMAGE_UUID',
    { cmdline: imageUuidArgument(OTHER) },
    [SQUASHFS],
    /^panic: .* no file system has the IMAGE_UUID/,
  ],
  [
    'another verity UUID',
    { cmdline: verityOptions(OTHER) },
    [VERITY.image, NOISE],
    /^panic: .* no verity superblock has/,
  ],
  ['another root hash', { cmdline: verityOptions(UUID, 'ab'.repeat(32)) }, [VERITY.image], /^panic: .* root hash$/],
  [
    'another root hash in the initramfs',
    { initrd: verityEnv('ab'.repeat(32)) },
    [VERITY.image],
    /^panic: .* root hash$/,
  ],
  [
    'another root hash in the initramfs, and root=',
    { cmdline: 'root=PARTLABEL=roota', initrd: verityEnv('ab') },
    [VERITY.image],
    /root hash$/,
  ],
  [
    'changed data under verity',
    { cmdline: verityOptions() },
    [flipped(VERITY.image, 5000)],
    /^panic: .* block 9 does not fit/,
  ],
  ['a damaged verity tree', { cmdline: verityOptions() }, [flipped(VERITY.image, -512)], /^panic: .* tree is damaged$/],
  [
    'no verity tree',
    { cmdline: `root=PARTLABEL=roota ${verityOptions()}` },
    [SQUASHFS],
    /^panic: .* no verity superblock$/,
  ],
  ['a truncated SquashFS', { args: 'root=/dev/sda4' }, [SQUASHFS.subarray(0, 20_000)], /^panic: .* does not mount/],
  ['an archive in the place of a root', { args: 'root=/dev/sda4' }, [cpio({ a: 'a' })], /^panic: .* no file system$/],
  ['another rootfstype=', { args: 'root=/dev/sda4 rootfstype=ext4' }, [EROFS], /^panic: .* it is erofs/],
  ['no such UUID=', { args: `root=UUID=${OTHER} rootwait` }, [EXT4], /^panic: .* missing/],
  ['no such device and rootwait', { args: 'root=/dev/sda9 rootwait' }, [EXT4], /^hang: .* for ever$/],
  ['a truncated initramfs', { initrd: IMAGE_UUID_ENV.subarray(0, 60) }, [SQUASHFS], /^panic: its initramfs is damaged/],
  ['no such initrd= file', { args: 'root=/dev/sda4 initrd=gone' }, [EXT4], /^error: its initrd gone is missing$/],
])('with %s, the system does not come up', async (_name, kernel, roots, expected) => {
  expect(await fate(kernel, ...roots)).toMatch(expected);
});

it.each([
  ['root-not-named', { args: 'quiet' }, [EXT4]],
  ['root-not-named', { initrd: initramfs({}) }, [EXT4]],
  ['initramfs-unreadable', { initrd: NOISE }, [EXT4]],
  ['root-form-unknown', { args: 'root=/dev/mapper/root' }, [EXT4]],
  ['root-absent', { cmdline: verityOptions() }, [undefined]],
  ['root-unreadable', { cmdline: imageUuidArgument(OTHER) }, [SQUASHFS, NOISE]],
  ['root-unreadable', { args: 'root=LABEL=btrfs' }, [NOISE]],
  ['root-unchecked', { args: 'root=/dev/sda4' }, [NOISE]],
  ['root-ambiguous', { args: `root=UUID=${EXT4_UUID}` }, [EXT4, EXT4]],
  ['root-parameter-ignored', { cmdline: `root=/dev/sda5 ${imageUuidArgument(UUID)}` }, [EROFS]],
])('%s is assumed (%#)', async (code, kernel, roots) => {
  expect(await fate(kernel, ...roots)).toMatch(new RegExp(`^root \\w+; ${code}$`));
});

it('a data partition that we cannot read does not hide that the root was overwritten', async () => {
  const options = device({ cmdline: imageUuidArgument(UUID) }, SQUASHFS, undefined, NOISE);
  const steps = ['power-on', { install: 'v2' }, 'reboot', { install: 'v3', 'cut-after': 300 }, 'power-on'];
  const { boots } = await deviceAfter(options, ...steps);
  expect(eventsOf(boots.at(-1), 'system-started')).toMatchObject([{ system: 'factory', ends: 'panic' }]);
});

it('a bundle may write a root over a whole second disk', async () => {
  const description = `software = { version = "2"; images = ({ filename = "root"; device = "/dev/sdb"; });
    bootenv = ({ name = "kernelparams"; value = "root=/dev/sdb"; }); };`;
  const swu = scratch().put('update.swu', cpio({ 'sw-description': description, root: EROFS }));
  const disks = [...device({ args: 'root=/dev/sda4' }, EXT4).disks, { partitions: [{}] }];
  const { boots } = await deviceAfter({ disks, systems: { v2: { swu } } }, 'power-on', { install: 'v2' }, 'reboot');
  expect(boots.map(({ root }) => root)).toEqual(['factory', 'v2']);
});

it('an initrd= file with one wrong byte fails by itself', async () => {
  const options = device({ args: 'root=/dev/sda4 initrd=rd', files: { rd: initramfs({}) } }, EXT4);
  const { boots } = await deviceAfter(options, { damage: { file: 'BOOT1/rd', offset: 30 } }, 'power-on');
  expect(eventsOf(boots[0], 'system-started')[0].reason).toContain('initrd rd is half written or damaged');
});

it("the user's verity kernel accepts the root that is generated for it", async () => {
  const kernel = scratch().put('linux.efi', ebgImage(verityOptions(OTHER)).read());
  const options = { ...device({ cmdline: verityOptions() }, VERITY.image, undefined), systems: { v2: { kernel } } };
  const { boots } = await deviceAfter(options, 'power-on', { install: 'v2' }, 'reboot');
  expect(boots.at(-1)).toMatchObject({ system: 'v2', root: 'v2' });
});

it("the running root's files are read through the trace, also from the cache", async () => {
  const { board, take } = await openSimulation(device({ cmdline: imageUuidArgument(UUID) }, EROFS));
  take('power-on');
  const { root } = board.session.started;
  const tracedRead = () => {
    const { read } = root.place.disk.beginTrace();
    const text = `${root.readFile('/sizes/130')}`;
    root.place.disk.endTrace();
    return [text.length, read.within(0, Infinity)];
  };
  const first = tracedRead();
  expect([first[0], first[1].length > 0, tracedRead()]).toEqual([130, true, first]);
  expect([root.list('/lib'), root.stat('/lib').type, root.readFile('/lib')]).toEqual([
    ['os-release'],
    'directory',
    undefined,
  ]);
});

it('devices are found by their FAT serial number, and as whole disks', async () => {
  const { board } = await openSimulation({ disks: [...twoSlots().disks, { name: 'second', partitions: [{}] }] });
  const places = board.linux.places();
  const find = (name) => findDevice(places, parseDeviceName(name), places[0].disk);
  const serial = places[1].region.slice(39, 4).read().readUInt32LE().toString(16).toUpperCase().padStart(8, '0');
  expect(find(`/dev/disk/by-uuid/${serial.slice(0, 4)}-${serial.slice(4)}`)).toBe(places[1]);
  expect(['/dev/sdb', '/dev/mmcblk0', '/dev/sdc'].map((name) => find(name)?.region.name)).toEqual([
    'second',
    'disk0',
    undefined,
  ]);
});
