import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { expect } from 'vitest';
import { Device } from '../../src/device/device.js';
import { FatVolume } from '../../src/disk/fat/volume.js';
import { placesOf } from '../../src/disk/partition-table.js';
import { assemble } from '../../src/scenario/assembly/assemble.js';

const fixture = (name) => JSON.parse(readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8'));
export const LOADER_CASES = fixture('loader-cases.json');
export const TOOL_CASES = fixture('tool-cases.json');

export const MIB = 1 << 20;
export const VOLUME_MIB = { fat12: 2, fat16: 5, fat32: 36, ext4: 2 };
export const partitionGuid = (disk, number) =>
  `AB${String(disk).padStart(6, '0')}-0000-4000-8000-${String(number).padStart(12, '0')}`;

/** Written without our own codec, so that it can be wrong only in other ways. */
export function envFile({
  kernel = '',
  args = '',
  inProgress = 0,
  ustate = 0,
  watchdog = 0,
  revision = 0,
  user = {},
  badCrc = false,
}) {
  const file = Buffer.alloc(132_104);
  file.write(kernel, 0, 510, 'utf16le');
  file.write(args, 510, 510, 'utf16le');
  file[1020] = inProgress;
  file[1021] = ustate;
  file.writeUInt16LE(watchdog, 1022);
  file.writeUInt32LE(revision, 1024);
  let at = 1028;
  for (const [key, value] of Object.entries(user)) {
    at += file.write(key, at) + 1;
    file.writeUInt32LE(13 + value.length, at);
    file.writeUInt32LE(32, at + 4);
    at += 12 + file.write(value, at + 12) + 1;
  }
  file.writeUInt32LE((crc32(file.subarray(0, -4)) ^ Number(badCrc)) >>> 0, 132_100);
  return file;
}

/** `programs` supplies the loader, the kernel and unified images. */
export function fileOf(spec, programs) {
  let data = spec.env
    ? envFile(spec.env)
    : spec.hex === undefined
      ? Buffer.from(programs[spec.is](spec.cmdline))
      : Buffer.from(spec.hex, 'hex');
  if (spec.machine) data.writeUInt16LE(spec.machine, data.readUInt32LE(0x3c) + 4);
  if (spec.length !== undefined) data = Buffer.concat([data], spec.length);
  return data;
}

/** Returns the image with the case's damage done to it. */
export function damaged(image, disk) {
  const sector = disk.sectorSize ?? 512;
  let result = image;
  const flips = {
    'primary-header': sector + 56,
    'backup-header': image.length - sector + 56,
    'primary-entries': 2 * sector + 60,
  };
  for (const kind of disk.damage ?? []) {
    if (kind === 'protective-mbr') result.fill(0, 0, 512);
    else if (kind === 'grown') result = Buffer.concat([result], result.length + 8 * MIB);
    else if (kind === 'tail-cut') result = result.subarray(0, -MIB / 2);
    else result[flips[kind]] ^= 0xff;
  }
  return result;
}

export function spoilVolume(volume, part) {
  if (part.bootSectorLabel) volume.write(part.bootSectorLabel.padEnd(11), part.fs === 'fat32' ? 71 : 43);
  if (part.damage === 'boot-sector') volume.fill(0, 0, 512);
}

function envsOf(testCase, disks) {
  return testCase.disks.flatMap((disk, index) =>
    disk.partitions.flatMap((part) =>
      Object.entries(part.files ?? {})
        .filter(([, spec]) => spec.env && !part.damage)
        .map(([name]) => {
          const data = FatVolume.open(disks[index](part)).readPath(name).read();
          return { disk: index, partition: part.number, sha256: createHash('sha256').update(data).digest('hex') };
        }),
    ),
  );
}

/** Boots the images as often as the real firmware did, and compares every boot. */
export async function expectRecordedBoots(testCase, paths, engine = 'model') {
  const order = testCase.bootOrder ?? paths.map((_, index) => index);
  const disks = order.map((index) => ({
    image: { hostPath: paths[index] },
    'read-only': testCase.disks[index].readOnly,
  }));
  const { spec } = await assemble(
    {
      disks,
      ...(engine === 'model' ? { loader: testCase.loader } : { engine }),
      'watchdog-device': testCase.watchdogDevice,
    },
    {},
    true,
  );
  const device = new Device({ ...spec, knownSystems: undefined });
  // A partition is found by its place in the case, since a damaged table may not list it.
  const regions = paths.map((_, index) => (part) => {
    const disk = device.board.disks[order.indexOf(index)];
    const table = testCase.disks[index];
    if (table.table === 'none') return disk;
    const listed = placesOf(disk).find(({ partition }) => partition?.number === part.number);
    const before = table.partitions
      .slice(0, table.partitions.indexOf(part))
      .reduce((sum, { fs }) => sum + VOLUME_MIB[fs], 1);
    return (
      listed?.region ?? {
        size: VOLUME_MIB[part.fs] * MIB,
        slice: (at, length) => disk.slice(before * MIB + at, length),
      }
    );
  });

  for (const recorded of testCase.boots) {
    const { outcome, status, kernel, args, watchdog, loaderDevicePartUuid, events } = device.bootOnce();
    expect(events.filter(({ type }) => type === 'engine-difference')).toEqual([]);
    if (events.some(({ type }) => type === 'loader-started')) expect(device.lastBoot.engine).toBe(engine);
    const place = kernel && { disk: order[kernel.disk], partition: kernel.partition };
    expect({
      outcome,
      status,
      kernel: place,
      args,
      watchdog,
      loaderDevicePartUuid,
      envs: envsOf(testCase, regions),
    }).toEqual({
      ...{ status: null, kernel: null, args: null, loaderDevicePartUuid: null },
      ...recorded,
      envs: recorded.envs.map(({ disk, partition, sha256 }) => ({ disk, partition, sha256 })),
    });
  }
}
