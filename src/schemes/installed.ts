// The bootloader that a device came with. Later damage to its disks does not change which that is.
import { getOrCreate } from '../base/cache.js';
import type { BoardSpec } from '../board/board.js';
import { Disk } from '../disk/disk.js';
import { FatVolume } from '../disk/fat/volume.js';
import { placesOf } from '../disk/partition-table.js';
import { asPe } from '../firmware/load-image.js';
import { defaultBootPath } from '../firmware/platform.js';
import type { PeImage } from '../formats/pe.js';

export interface InstalledProgram {
  readonly disk: number;
  readonly partition: number | null;
  readonly path: string;
  readonly pe: PeImage;
}

/** Those at the default path, in boot order, and then any that a boot entry could name. */
function* programsOf({ disks, firmware }: BoardSpec): Generator<InstalledProgram> {
  const volumes = [...disks.entries()]
    .sort(([, a], [, b]) => Number(b.attached) - Number(a.attached))
    .flatMap(([disk, { disk: given }]) =>
      placesOf(new Disk(given.name, given.initial, given.sectorSize)).flatMap(({ region, partition }) => {
        const fat = FatVolume.open(region);
        return fat ? { fat, disk, partition: partition?.number ?? null } : [];
      }),
    );
  const atDefaultPath = (): string[] => [defaultBootPath(firmware.arch)];
  const elsewhere = (fat: FatVolume): string[] =>
    fat.walk().flatMap(({ path }) => (/\.efi$/i.test(path) ? `/${path}`.replaceAll('/', '\\') : []));
  for (const pathsOf of [atDefaultPath, elsewhere]) {
    for (const { fat, ...place } of volumes) {
      for (const path of pathsOf(fat)) {
        const pe = asPe(fat.readPath(path));
        if (pe) yield { ...place, path, pe };
      }
    }
  }
}

/** Makes a function that finds a device's first program of some kind, and looks only once for each device. */
export function installedProgram(isWanted: (pe: PeImage) => boolean): (spec: BoardSpec) => InstalledProgram | null {
  const found = new WeakMap<BoardSpec['disks'], InstalledProgram | null>();
  return (spec) =>
    getOrCreate(found, spec.disks, () => {
      for (const program of programsOf(spec)) if (isWanted(program.pe)) return program;
      return null;
    });
}
