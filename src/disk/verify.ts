// A second opinion on the file systems that we wrote, from a reader that shares no code with ours.
import fatfs from 'fatfs';
import { MIB } from '../base/units.js';
import type { Disk } from './disk.js';
import { FEWEST_FAT32_CLUSTERS } from './fat/geometry.js';
import { FatVolume, isDirectory } from './fat/volume.js';
import { placesOf } from './partition-table.js';

/** fatfs manages few reads a second, and the bytes of a large file prove no more than those of a small one. */
const LARGEST_CHECKED = MIB;
/** It also reads a directory anew for each file, so of many files a sample is checked. */
const MOST_CHECKED = 32;

export function readWithFatfs({ region, geometry }: FatVolume, path: string): Promise<Buffer> {
  const { sectorSize } = geometry;
  return new Promise((resolve, reject) => {
    const driver = {
      sectorSize,
      numSectors: region.size / sectorSize,
      readSectors(index: number, into: Buffer, done: (error: null) => void): void {
        region
          .peek(index * sectorSize, into.length)
          .read()
          .copy(into);
        queueMicrotask(() => done(null));
      },
    };
    const fileSystem = fatfs.createFileSystem(driver, { ro: true }, (error) => {
      if (error) reject(error);
      else fileSystem.readFile(path, (failure, data) => (failure ? reject(failure) : resolve(data)));
    });
  });
}

/** The files on which the two readers disagree. What a power cut damaged, and what fatfs is known to misread, is left out. */
export async function findMisreadFiles(disk: Disk): Promise<string[]> {
  const misread: string[] = [];
  for (const { region, partition } of placesOf(disk)) {
    const volume = FatVolume.open(region);
    if (!volume || (volume.geometry.bits === 32 && volume.geometry.clusters < FEWEST_FAT32_CLUSTERS)) continue;
    const files = volume.walk();
    if (files.some(({ file, repeated }) => repeated || file.folder.problem)) continue;
    const stride = Math.ceil(files.length / MOST_CHECKED);
    for (const { path, file } of files.filter((_, index) => index % stride === 0)) {
      const { size, cluster } = file.entry;
      if (isDirectory(file) || size === 0 || size > LARGEST_CHECKED || volume.chain(cluster).problem) continue;
      const ours = volume.read(file);
      if (ours.problem || !/^[\w./-]+$/.test(path)) continue;
      const theirs = await readWithFatfs(volume, path).catch(() => undefined);
      if (!theirs?.equals(ours.data.read())) misread.push(`partition ${partition?.number ?? 0}: ${path}`);
    }
  }
  return misread;
}
