// The BIOS parameter block, with the field names of Microsoft's FAT specification.
import { ContentCache } from '../../base/cache.js';
import { isPowerOfTwo } from '../../formats/integers.js';
import type { Region } from '../disk.js';

export type FatBits = 12 | 16 | 32;

export const FIRST_CLUSTER = 2;
export const FEWEST_FAT16_CLUSTERS = 4085;
export const FEWEST_FAT32_CLUSTERS = 65_525;
export const DIRECTORY_ENTRY = 32;

/** Offsets and sizes are in bytes from the start of the volume. */
export interface Geometry {
  readonly bits: FatBits;
  readonly sectorSize: number;
  readonly clusterSize: number;
  readonly clusters: number;
  readonly fatStart: number;
  readonly fatSize: number;
  readonly fatCount: number;
  /** The fixed root directory; on FAT32 it has size 0 and `rootCluster` counts instead. */
  readonly rootStart: number;
  readonly rootSize: number;
  readonly rootCluster: number;
  readonly dataStart: number;
  readonly fsInfo: number | undefined;
  /** The byte in which Linux marks the volume as mounted. */
  readonly stateOffset: number;
}

function parseGeometry(sector: Buffer): Geometry | null {
  const bytsPerSec = sector.readUInt16LE(11);
  const secPerClus = sector.readUInt8(13);
  const rsvdSecCnt = sector.readUInt16LE(14);
  const numFats = sector.readUInt8(16);
  const rootEntCnt = sector.readUInt16LE(17);
  const totSec = sector.readUInt16LE(19) || sector.readUInt32LE(32);
  const media = sector.readUInt8(21);
  const fat32 = sector.readUInt16LE(22) === 0;
  const fatSz = fat32 ? sector.readUInt32LE(36) : sector.readUInt16LE(22);
  if (!isPowerOfTwo(bytsPerSec) || bytsPerSec < 512 || bytsPerSec > 4096 || !isPowerOfTwo(secPerClus)) return null;
  if (!rsvdSecCnt || !numFats || !fatSz || (!fat32 && !rootEntCnt) || (media < 0xf8 && media !== 0xf0)) return null;

  const rootSize = fat32 ? 0 : rootEntCnt * DIRECTORY_ENTRY;
  const rootSector = rsvdSecCnt + numFats * fatSz;
  const dataSector = rootSector + Math.ceil(rootSize / bytsPerSec);
  const clusters = Math.floor((totSec - dataSector) / secPerClus);
  if (clusters < 1 || (!fat32 && clusters >= FEWEST_FAT32_CLUSTERS)) return null;
  const bits = fat32 ? 32 : clusters < FEWEST_FAT16_CLUSTERS ? 12 : 16;
  const fsInfoSector = fat32 ? sector.readUInt16LE(48) : 0;
  return {
    bits,
    sectorSize: bytsPerSec,
    clusterSize: secPerClus * bytsPerSec,
    clusters: Math.min(clusters, Math.floor((fatSz * bytsPerSec * 8) / bits) - FIRST_CLUSTER),
    fatStart: rsvdSecCnt * bytsPerSec,
    fatSize: fatSz * bytsPerSec,
    fatCount: numFats,
    rootStart: rootSector * bytsPerSec,
    rootSize,
    rootCluster: fat32 ? sector.readUInt32LE(44) : 0,
    dataStart: dataSector * bytsPerSec,
    fsInfo: fsInfoSector > 0 && fsInfoSector < rsvdSecCnt ? fsInfoSector * bytsPerSec : undefined,
    stateOffset: fat32 ? 65 : 37,
  };
}

/** The fields that every FAT has, and those that FAT32 adds. The dirty flag, which changes often, is in neither. */
const COMMON_FIELDS = 36;
const FAT32_FIELDS = 16;
const geometries = new ContentCache<Geometry | null | 'fat32'>();
const fat32Geometries = new ContentCache<Geometry | null>();

/** Null where the region holds no FAT file system. */
export function readGeometry(region: Region): Geometry | null {
  const common = region.slice(0, COMMON_FIELDS);
  if (region.size < 512 || common.size < COMMON_FIELDS) return null;
  let geometry = geometries.get(common.key, () => {
    const raw = common.read();
    return raw.readUInt16LE(22) === 0 && raw[16] !== 0 ? 'fat32' : parseGeometry(Buffer.concat([raw], 512));
  });
  if (geometry === 'fat32') {
    const more = region.slice(COMMON_FIELDS, FAT32_FIELDS);
    geometry = fat32Geometries.get(common.key + more.key, () =>
      parseGeometry(Buffer.concat([common.read(), more.read()], 512)),
    );
  }
  return geometry && geometry.dataStart < region.size ? geometry : null;
}

export const clusterOffset = (geometry: Geometry, cluster: number): number =>
  geometry.dataStart + (cluster - FIRST_CLUSTER) * geometry.clusterSize;
