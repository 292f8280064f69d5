import { rmSync, truncateSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { replaceFile } from '../../src/disk/host-files.js';
import {
  damaged,
  expectRecordedBoots,
  fileOf,
  LOADER_CASES,
  MIB,
  partitionGuid,
  spoilVolume,
  VOLUME_MIB,
} from '../support/conformance.js';
import { scratch } from '../support/files.js';
import { debianLoader, probe, read, realUnifiedImage, tool } from './tools.js';

const TYPES = {
  gpt: { esp: 'U', data: 'EBD0A0A2-B9E5-4433-87C0-68B6B72699C7', linux: 'L' },
  mbr: { esp: 'ef', data: '0e', linux: '83' },
};

function blank(folder, name, size) {
  truncateSync(folder.put(name, ''), size);
  return folder.path(name);
}

function makeVolume(folder, part, sectorSize) {
  const image = blank(folder, 'volume', VOLUME_MIB[part.fs] * MIB);
  if (part.fs === 'ext4') tool('mkfs.ext4', ['-qF', '-O', '^has_journal', image]);
  else
    tool('mkfs.fat', [
      '-F',
      part.fs.slice(3),
      '-S',
      sectorSize,
      ...(part.fs === 'fat12' ? [] : ['-s', 1]),
      ...(part.label ? ['-n', part.label] : []),
      image,
    ]);
  const programs = {
    loader: () => read(debianLoader()),
    kernel: () => probe(),
    uki: (cmdline) => read(realUnifiedImage(folder, 'uki', cmdline === undefined ? [] : ['--cmdline', cmdline])),
  };
  const made = new Set();
  for (const [path, spec] of Object.entries(part.files ?? {})) {
    const names = path.split('/');
    for (let depth = 1; depth < names.length + Number(spec.is === 'directory'); depth++) {
      const directory = names.slice(0, depth).join('/');
      if (!made.has(directory)) tool('mmd', ['-i', image, `::${directory}`]);
      made.add(directory);
    }
    if (spec.is !== 'directory') tool('mcopy', ['-i', image, folder.put('file', fileOf(spec, programs)), `::${path}`]);
    if (spec.readOnly) tool('mattrib', ['-i', image, '+r', `::${path}`]);
  }
  const volume = read(image);
  spoilVolume(volume, part);
  return volume;
}

function makeDisk(folder, disk, index) {
  const sectorSize = disk.sectorSize ?? 512;
  const volumes = disk.partitions.map((part) => makeVolume(folder, part, sectorSize));
  if (disk.table === 'none') return volumes[0];
  let end = MIB;
  const starts = disk.partitions.map(({ number }, position) => {
    const start = end + (disk.table === 'mbr' && number > 4 ? 2 * MIB : 0);
    end = start + volumes[position].length;
    return start;
  });
  const path = blank(folder, 'disk', end + MIB);
  const line = (number, start, size, rest) =>
    `${path}${number}: start=${start / sectorSize}, size=${size / sectorSize}, ${rest}`;
  const lines = disk.partitions.flatMap(({ number, type, name = '', noBlockIo }, position) => {
    const start = starts[position];
    const gptFields = `, uuid=${partitionGuid(index, number)}, name="${name}"${noBlockIo ? ', attrs=NoBlockIOProtocol' : ''}`;
    const own = line(
      number,
      start,
      volumes[position].length,
      `type=${TYPES[disk.table][type]}${disk.table === 'gpt' ? gptFields : ''}`,
    );
    return disk.table === 'mbr' && number === 5 ? [line(4, start - MIB, end + MIB - start, 'type=5'), own] : [own];
  });
  const script = folder.put('table', `label: ${disk.table === 'gpt' ? 'gpt' : 'dos'}\n${lines.join('\n')}\n`);
  tool('fdisk', ['-b', sectorSize, path], { input: `I\n${script}\nw\n` });
  const image = read(path);
  for (const [position, volume] of volumes.entries()) volume.copy(image, starts[position]);
  return damaged(image, disk);
}

it.each(LOADER_CASES.map((testCase) => [testCase.name, testCase]))(
  '%s, built with fdisk, mkfs.fat and mtools',
  async (_name, testCase) => {
    const folder = scratch();
    const paths = testCase.disks.map((disk, index) => {
      replaceFile(folder.path(`${index}.img`), Bytes.of(makeDisk(folder, disk, index)));
      return folder.path(`${index}.img`);
    });
    await expectRecordedBoots(testCase, paths);
    // That is the version of Debian's loader, which is on these disks.
    if (testCase.loader === '0.13') await expectRecordedBoots(testCase, paths, 'binary');
    rmSync(folder.dir, { recursive: true });
  },
);

it("a disk made by efibootguard's usage guide boots KERNEL2 with its arguments", () => {
  const folder = scratch();
  const image = blank(folder, 'disk.img', 400 * MIB);
  const parts = ['fat32', 'fat16', 'fat16', 'ext4', 'ext4'].flatMap((fs, index) => [
    'mkpart',
    `p${index}`,
    fs,
    `${20 * index}%`,
    `${20 * index + 20}%`,
  ]);
  tool('parted', ['-s', image, 'mklabel', 'gpt', ...parts, 'toggle', 1, 'esp']);
  const [esp, ...rest] = JSON.parse(tool('sfdisk', ['-J', image])).partitiontable.partitions;
  const at = ({ start }) => `${image}@@${start * 512}`;

  tool('mkfs.fat', ['--offset', esp.start, image, esp.size / 2]);
  tool('mmd', ['-i', at(esp), '::EFI', '::EFI/boot']);
  tool('mcopy', ['-i', at(esp), debianLoader(), '::EFI/boot/bootx64.efi']);
  for (const number of [1, 2]) {
    const [config, root] = [rest[number - 1], rest[number + 1]];
    tool('mkfs.fat', ['-F', 16, '--offset', config.start, image, config.size / 2]);
    tool('mkfs.ext4', ['-qF', '-E', `offset=${root.start * 512}`, image, `${root.size / 2}k`]);
    writeFileSync(folder.path('EFILABEL'), `KERNEL${number}`, 'utf16le');
    tool('bg_setenv', [
      '-f',
      folder.dir,
      '-r',
      number,
      `--kernel=C:KERNEL${number}:vmlinuz-linux`,
      `--args=root=/dev/sdX${number + 3} noinitrd`,
    ]);
    tool('mcopy', [
      '-i',
      at(config),
      folder.path('EFILABEL'),
      folder.path('BGENV.DAT'),
      folder.put('vmlinuz-linux', probe()),
      '::',
    ]);
  }

  expect(folder.ebgsim('boot disk.img --json').json().boots).toMatchObject([
    {
      outcome: 'started',
      kernel: { partition: 3, path: 'vmlinuz-linux' },
      args: 'root=/dev/sdX5 noinitrd',
      watchdog: null,
    },
  ]);
  expect(['inspect disk.img', 'init disk.img', 'run'].map((line) => folder.ebgsim(line).status)).toEqual([0, 0, 0]);
  expect(read(folder.path('ebgsim.yaml')).toString()).toContain('install: second-update');
});
