import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { standInLoader } from '../../src/bootloader/stand-ins.js';
import { buildDisk } from '../../src/disk/build.js';
import { Disk } from '../../src/disk/disk.js';
import { replaceFile } from '../../src/disk/host-files.js';
import { placesOf } from '../../src/disk/partition-table.js';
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
import { ebgImage, plainKernel } from '../support/devices.js';
import { scratch } from '../support/files.js';

const PROGRAMS = {
  loader: () => standInLoader('x64', '0.21').read(),
  kernel: () => plainKernel().read(),
  uki: (cmdline = '') => ebgImage(cmdline).read(),
};

function imageOf(disk, index) {
  const sectorSize = disk.sectorSize ?? 512;
  const partitions = disk.partitions.map((part) => {
    const files = Object.entries(part.files ?? {}).map(([path, spec]) => ({
      path,
      readOnly: spec.readOnly,
      data: spec.is === 'directory' ? undefined : Bytes.of(fileOf(spec, PROGRAMS)),
    }));
    const fat = {
      bits: Number(part.fs.slice(3)),
      clusterSize: part.fs === 'fat12' ? undefined : sectorSize,
      label: part.label,
      files,
    };
    return {
      ...part,
      size: VOLUME_MIB[part.fs] * MIB,
      uuid: partitionGuid(index, part.number),
      fat: part.fs === 'ext4' ? undefined : fat,
    };
  });
  const built = buildDisk({ name: 'case', seed: `${index}`, table: disk.table, sectorSize, partitions });
  const image = built.copy();
  for (const { partition } of placesOf(new Disk('case', built, sectorSize))) {
    spoilVolume(
      image.subarray(partition?.start),
      disk.partitions.find(({ number }) => number === partition?.number) ?? disk.partitions[0],
    );
  }
  return damaged(image, disk);
}

it('there are 95 recorded cases', () => expect(LOADER_CASES).toHaveLength(95));

it.each(LOADER_CASES.map((testCase) => [testCase.name, testCase]))(
  '%s boots as on real firmware',
  async (_name, testCase) => {
    const { path } = scratch();
    const paths = testCase.disks.map((disk, index) => {
      replaceFile(path(`${index}.img`), Bytes.of(imageOf(disk, index)));
      return path(`${index}.img`);
    });
    await expectRecordedBoots(testCase, paths);
  },
);
