import { Bytes } from '../../base/bytes.js';
import { alignUp } from '../../base/ranges.js';
import { formatSize, KIB, MIB } from '../../base/units.js';
import { pack } from '../../formats/integers.js';
import { patch, type Region } from '../disk.js';
import { ATTR_VOLUME_ID, buildShortEntry } from './directory.js';
import { FatError } from './editor.js';
import {
  DIRECTORY_ENTRY,
  type FatBits,
  FEWEST_FAT16_CLUSTERS,
  FEWEST_FAT32_CLUSTERS,
  FIRST_CLUSTER,
} from './geometry.js';
import { FatVolume } from './volume.js';

export interface FormatOptions {
  /** By default whichever suits the size. */
  readonly bits?: FatBits;
  readonly clusterSize?: number;
  readonly label?: string;
  readonly serial: number;
}

const MEDIA = 0xf8;
const FAT_COUNT = 2;
const BACKUP_BOOT_SECTOR = 6;
const CLUSTER_RANGE = {
  12: [1, FEWEST_FAT16_CLUSTERS],
  16: [FEWEST_FAT16_CLUSTERS + 2, FEWEST_FAT32_CLUSTERS],
  32: [FEWEST_FAT32_CLUSTERS, 0x0ffffff5],
} as const;

/** All in sectors, but for `clusters`. */
interface Plan {
  readonly bits: FatBits;
  readonly perCluster: number;
  readonly reserved: number;
  readonly perFat: number;
  readonly rootEntries: number;
  readonly clusters: number;
}

function plan({ size, sectorSize }: Region, bits: FatBits, clusterSize: number): Plan | undefined {
  const perCluster = clusterSize / sectorSize;
  if (!Number.isInteger(Math.log2(perCluster)) || perCluster < 1 || perCluster > 128) return undefined;
  const reserved = bits === 32 ? alignUp(32, perCluster) : perCluster;
  const rootEntries = bits === 32 ? 0 : 512;
  const rest = size / sectorSize - reserved - (rootEntries * DIRECTORY_ENTRY) / sectorSize;
  const perFat = alignUp(Math.ceil(((rest / perCluster + FIRST_CLUSTER) * bits) / 8 / sectorSize), perCluster);
  const clusters = Math.floor((rest - FAT_COUNT * perFat) / perCluster);
  const [fewest, tooMany] = CLUSTER_RANGE[bits];
  return clusters >= fewest && clusters < tooMany
    ? { bits, perCluster, reserved, perFat, rootEntries, clusters }
    : undefined;
}

function choosePlan(region: Region, options: FormatOptions): Plan {
  const widths: FatBits[] = options.bits
    ? [options.bits]
    : region.size >= 512 * MIB
      ? [32, 16]
      : region.size > 8 * MIB
        ? [16, 12]
        : [12, 16];
  for (const bits of widths) {
    const usual = [...(bits === 32 ? [4] : []), 2, 4, 8, 16, 32, 64, 1, 0.5].map((kib) => kib * KIB);
    for (const clusterSize of options.clusterSize ? [options.clusterSize] : usual) {
      const found = plan(region, bits, clusterSize);
      if (found) return found;
    }
  }
  const clusters = options.clusterSize ? ` with clusters of ${formatSize(options.clusterSize)}` : '';
  throw new FatError(`${formatSize(region.size)} cannot hold FAT${options.bits ?? ''}${clusters}`);
}

function bootSector({ size, sectorSize }: Region, layout: Plan, { label, serial }: FormatOptions): Buffer {
  const { bits, perCluster, reserved, perFat, rootEntries } = layout;
  const total = size / sectorSize;
  const small = bits !== 32 && total < 0x10000;
  const sector = Buffer.concat(
    [
      Buffer.of(0xeb, bits === 32 ? 0x58 : 0x3c, 0x90),
      Buffer.from('ebgsim  '),
      pack(2, sectorSize),
      pack(1, perCluster),
      pack(2, reserved),
      pack(1, FAT_COUNT),
      pack(2, rootEntries, small ? total : 0),
      pack(1, MEDIA),
      pack(2, bits === 32 ? 0 : perFat, 32, 8),
      pack(4, 0, small ? 0 : total),
      ...(bits === 32 ? [pack(4, perFat, 0, FIRST_CLUSTER), pack(2, 1, BACKUP_BOOT_SECTOR), Buffer.alloc(12)] : []),
      Buffer.of(0x80, 0, 0x29),
      pack(4, serial),
      Buffer.from(`${(label || 'NO NAME').padEnd(11)}FAT${bits}   `, 'latin1'),
    ],
    512,
  );
  sector.writeUInt16LE(0xaa55, 510);
  return sector;
}

/** Makes an empty file system in a region of zeros. */
export function formatFat(region: Region, options: FormatOptions): FatVolume {
  const layout = choosePlan(region, options);
  const { bits, reserved, perFat, clusters } = layout;
  const put = (sector: number, data: Buffer): void =>
    patch(region, sector * region.sectorSize, Bytes.of(data), { subject: 'a new file system', part: 'structure' });
  for (const base of bits === 32 ? [0, BACKUP_BOOT_SECTOR] : [0]) {
    put(base, bootSector(region, layout, options));
    if (bits !== 32) continue;
    const counts = pack(4, 0x61417272, clusters - 1, FIRST_CLUSTER, 0, 0, 0, 0xaa550000);
    put(base + 1, Buffer.concat([pack(4, 0x41615252), Buffer.alloc(480), counts]));
  }
  const firstEntries =
    bits === 32 ? pack(4, 0x0ffffff8, 0x0fffffff, 0x0fffffff) : Buffer.alloc(bits / 4, 0xff).fill(MEDIA, 0, 1);
  for (let copy = 0; copy < FAT_COUNT; copy++) put(reserved + copy * perFat, firstEntries);
  if (options.label) put(reserved + FAT_COUNT * perFat, buildShortEntry(options.label, ATTR_VOLUME_ID));
  return FatVolume.open(region) as FatVolume;
}
