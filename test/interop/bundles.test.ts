import { mkdirSync, symlinkSync, truncateSync } from 'node:fs';
import { expect, it } from 'vitest';
import { seededBytes } from '../../src/base/checksums.js';
import { imageUuidArgument } from '../../src/os/systems/command-line.js';
import { scratch } from '../support/files.js';
import { cipDescription } from '../support/formats.js';
import { read, realUnifiedImage, tool } from './tools.js';

const UUID = 'aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee';
const SCENARIO = `device: { image: device.wic }
systems:
  v2: { swu: update.swu }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { state: running, system: v2, root: v2, kernel: BOOT1/linux.efi, update-state: TESTING }
  - confirm
  - reboot
  - expect: { system: v2, update-state: OK }
`;

/** As in Debian, /etc/os-release is a link, and /etc is large. */
function makeRoot(folder, options, osRelease) {
  folder.put('tree/usr/lib/os-release', osRelease);
  folder.put('tree/payload', seededBytes('payload', 3 << 20));
  mkdirSync(folder.path('tree/etc'));
  for (let index = 0; index < 900; index++) folder.put(`tree/etc/some-configuration-file-${index}`, '');
  symlinkSync('../usr/lib/os-release', folder.path('tree/etc/os-release'));
  truncateSync(folder.put('root', ''), 24 << 20);
  tool('mke2fs', ['-qF', ...options, '-d', folder.path('tree'), folder.path('root')]);
}

const withUuid =
  (...options) =>
  (folder) =>
    makeRoot(folder, options, `ID=debian\nIMAGE_UUID="${UUID}"\n`);

function withVerity(folder) {
  makeRoot(folder, ['-t', 'ext4', '-b', 4096], 'ID=debian\n');
  tool('veritysetup', [
    'format',
    folder.path('root'),
    folder.path('root'),
    `--hash-offset=${24 << 20}`,
    `--uuid=${UUID}`,
  ]);
}

it.each([
  ['ext4, gzip and checksums', withUuid('-t', 'ext4', '-b', 4096), 'gzip', 'crc', 'compressed = "zlib";'],
  ['ext2, streamed zstd', withUuid('-t', 'ext2'), 'zstd', 'newc', 'compressed = "zstd"; installed-directly = true;'],
  ['dm-verity', withVerity, 'gzip', 'crc', 'compressed = "zlib";'],
])(
  'a bundle made with cpio installs into the other slot, boots and is confirmed: %s',
  (_name, make, compressor, format, settings) => {
    const folder = scratch({ 's.yaml': SCENARIO });
    make(folder);
    const root = read(folder.put('root.img', tool(compressor, ['-c', folder.path('root')])));
    const kernel = read(realUnifiedImage(folder, 'linux.efi', ['-c', imageUuidArgument(UUID)]));
    folder.put('sw-description', cipDescription(root, kernel, UUID, settings));
    folder.put(
      'update.swu',
      tool('cpio', ['-o', '-H', format], { cwd: folder.dir, input: 'sw-description\nroot.img\nlinux.efi\n' }),
    );

    folder.ebgsim('image isar-cip-core -o device.wic');
    expect(folder.ebgsim('run s.yaml').stdout).toBe('PASS s\n\n1 passed, 0 failed\n');
    folder.ebgsim('image s.yaml -o after.wic');
    const { start } = JSON.parse(tool('sfdisk', ['-J', folder.path('after.wic')])).partitiontable.partitions[4];
    tool('cmp', [
      '-n',
      read(folder.path('root')).length,
      '-i',
      `${start * 512}:0`,
      folder.path('after.wic'),
      folder.path('root'),
    ]);
  },
);

it.each(['gzip', 'xz', 'zstd'])(
  'an image compressed with %s boots as the plain one does, and a truncated one is named',
  (compressor) => {
    const disk =
      'device:\n  disks:\n    - partitions:\n        - { size: 9M, files: { EFI/BOOT/BOOTX64.EFI: { is: kernel } } }\nsteps: []\n';
    const folder = scratch({ 's.yaml': disk });
    folder.ebgsim('image s.yaml -o d.wic');
    const packed = tool(compressor, ['-c', folder.path('d.wic')]);
    folder.put('d.wic.z', packed);
    folder.put('short.z', packed.subarray(0, packed.length >> 1));
    expect(folder.ebgsim('boot d.wic.z --json').json()).toEqual(folder.ebgsim('boot d.wic --json').json());
    expect(folder.ebgsim('boot short.z')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/short.z: .*truncated/),
    });
  },
);
