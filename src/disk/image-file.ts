// Disk images as users have them.
import { fsyncSync } from 'node:fs';
import type { Bytes } from '../base/bytes.js';
import { InputError } from '../base/errors.js';
import { alignDown } from '../base/ranges.js';
import { quoteWord } from '../base/shell-words.js';
import { count } from '../base/text.js';
import { detectCompression } from '../formats/compression/index.js';
import { Disk } from './disk.js';
import { readGeometry } from './fat/geometry.js';
import { GPT_SIGNATURE } from './gpt.js';
import { fileVersion, onFile, openFile, withDescriptor, writeAll } from './host-files.js';
import { placesOf, readPartitionTable } from './partition-table.js';
import { unpack } from './unpack.js';

const viaQemu = (format: string) => (path: string) => `qemu-img convert -f ${format} -O raw ${path} disk.img`;

const FOREIGN_FORMATS: [magic: string, name: string, convert: (path: string) => string][] = [
  ['QFI\xfb', 'a qcow2 image', viaQemu('qcow2')],
  ['KDMV', 'a VMDK image', viaQemu('vmdk')],
  ['# Disk DescriptorFile', 'a VMDK image', viaQemu('vmdk')],
  ['vhdxfile', 'a VHDX image', viaQemu('vhdx')],
  ['conectix', 'a VHD image', viaQemu('vpc')],
  ['<<< ', 'a VDI image', viaQemu('vdi')],
  ['\x3a\xff\x26\xed', 'an Android sparse image', (path) => `simg2img ${path} disk.img`],
  ['PK\x03\x04', 'a zip archive', (path) => `unzip ${path}`],
];

function refuseForeignFormat(path: string, contents: Bytes): void {
  const head = contents.slice(0, 32).read().toString('latin1');
  const [, name, convert] = FOREIGN_FORMATS.find(([magic]) => head.startsWith(magic)) ?? [];
  if (convert)
    throw new InputError(`${path}: it is ${name}, not a raw disk image. Convert it with: ${convert(quoteWord(path))}`);
}

function detectSectorSize(name: string, contents: Bytes): number {
  const hasGptAt = (offset: number): boolean =>
    offset > 0 && contents.slice(offset, 8).read().toString('latin1') === GPT_SIGNATURE;
  const hasFatOf = (size: number): boolean =>
    placesOf(new Disk(name, contents, size)).some(({ region }) => readGeometry(region)?.sectorSize === size);
  const sizes = [512, 4096];
  return sizes.find(hasGptAt) ?? sizes.find((size) => hasGptAt(contents.size - size)) ?? sizes.find(hasFatOf) ?? 512;
}

/** A damaged disk is the firmware's business; a file that is no disk, or only part of one, is the user's. */
function checkIsWholeDisk(disk: Disk): void {
  const { name, size } = disk;
  const table = readPartitionTable(disk);
  if (table.kind === 'none' && !readGeometry(disk)) {
    const cause = size === 0 ? 'the file is empty' : 'it has no GPT, no MBR and no FAT file system';
    throw new InputError(`${name}: not a disk image: ${cause}`);
  }
  const cutOff = (cause: string): InputError =>
    new InputError(`${name}: the image is cut off (truncated): it ends at byte ${size}, but ${cause}`);
  for (const partition of table.partitions) {
    const end = partition.start + partition.size;
    if (end > size) throw cutOff(`partition ${partition.number} runs to byte ${end}`);
  }
  const geometry = table.kind === 'none' ? readGeometry(disk) : null;
  if (geometry && geometry.dataStart + geometry.clusters * geometry.clusterSize > size) {
    throw cutOff(`its file system has ${count(geometry.clusters, 'cluster')} of ${geometry.clusterSize} bytes`);
  }
  if (table.kind === 'gpt' && size < 34 * 512) throw cutOff('its GPT does not');
}

export interface OpenedImage {
  readonly contents: Bytes;
  readonly sectorSize: number;
}

export const isCompressed = (path: string): boolean => detectCompression(openFile(path)) !== undefined;

/** A file's content, unpacked if it is compressed. */
export async function openUnpacked(path: string): Promise<Bytes> {
  const file = openFile(path);
  const compression = detectCompression(file);
  if (!compression) return file;
  const { data, problem } = await unpack(file, compression, path, fileVersion(path));
  if (problem) throw new InputError(`${path}: ${problem}`);
  return data;
}

export async function openImage(path: string, givenSectorSize?: number): Promise<OpenedImage> {
  const contents = await openUnpacked(path);
  refuseForeignFormat(path, contents);
  const sectorSize = givenSectorSize ?? detectSectorSize(path, contents);
  checkIsWholeDisk(new Disk(path, contents, sectorSize));
  return { contents, sectorSize };
}

/** Stores the sectors in which the disk differs from its file, and no others. Returns how many there were. */
export function writeBack(path: string, { initial, contents, sectorSize }: Disk): number {
  // Everything is read first: the new contents may refer to parts of the file that are about to change.
  const changed = new Map<number, Buffer>();
  for (const { start, end } of contents.rangesBySource(initial, false)) {
    for (let at = alignDown(start, sectorSize); at < end; at += sectorSize) {
      const sector = contents.slice(at, sectorSize);
      if (!sector.equals(initial.slice(at, sectorSize))) changed.set(at, sector.copy());
    }
  }
  if (changed.size === 0) return 0;
  if (isCompressed(path)) throw new InputError(`${path}: cannot change a compressed image; unpack it first`);
  const originals = [...changed.keys()].map((at) => [at, initial.slice(at, sectorSize).copy()] as const);
  onFile(path, 'write', () =>
    withDescriptor(path, 'r+', (descriptor) => {
      // Filling holes first makes a full disk fail while the image still says what it said before.
      for (const [at, sector] of [...originals, ...changed]) writeAll(descriptor, sector, at);
      fsyncSync(descriptor);
    }),
  );
  return changed.size;
}
