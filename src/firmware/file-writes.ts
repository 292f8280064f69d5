// The order in which each firmware's FAT driver gets a changed file onto the disk.
import { alignDown, alignUp } from '../base/ranges.js';
import { CachedRegion } from '../disk/disk.js';
import { FatEditor } from '../disk/fat/editor.js';
import { addName, touchParents } from '../disk/fat/rename.js';
import type { FatFile, FatVolume } from '../disk/fat/volume.js';
import type { Purpose } from '../disk/write-log.js';
import type { FirmwareProfile } from './profile.js';

const CACHE_GROUPS = 64;

/** FSInfo is not cached. Each changed page of the FAT goes to every copy before the next page does. */
function writeTablesAsEdk2({ region, geometry }: FatVolume, cache: CachedRegion): void {
  const { bits, fatStart, fatSize, fatCount } = geometry;
  const pageSize = bits === 12 ? 0x2000 : 0x8000;
  const dirty = new Map<number, Purpose>();
  for (const { offset, data, purpose } of cache.pending) {
    if (offset < fatStart) region.write(offset, data, purpose);
    else if (offset < fatStart + fatSize) dirty.set(alignDown(offset - fatStart, pageSize), purpose);
  }
  for (const [start, purpose] of [...dirty].sort(([a], [b]) => a - b)) {
    const page = cache.peek(fatStart + start, Math.min(pageSize, fatSize - start));
    for (let copy = 0; copy < fatCount; copy++) region.write(fatStart + copy * fatSize + start, page, purpose);
  }
}

/**
 * EDK II caches the data area in pages that count from the root directory. Pages that a write covers whole go straight
 * to the disk. The rest wait until the file is closed, and then follow the FAT in the order of their cache slots.
 */
function writeAsEdk2(volume: FatVolume, cache: CachedRegion): void {
  const { region, geometry } = volume;
  const pageSize = geometry.bits === 12 ? 0x2000 : 0x10000;
  const base = geometry.rootStart;
  const dirty = new Map<number, Purpose>();
  for (const write of cache.pending) {
    const start = write.offset - base;
    const end = start + write.data.size;
    if (start < 0) continue;
    const wholeStart = alignUp(start, pageSize);
    const wholeEnd = alignDown(end, pageSize);
    if (wholeStart < wholeEnd)
      region.write(base + wholeStart, cache.peek(base + wholeStart, wholeEnd - wholeStart), write.purpose);
    for (const edge of [start, end]) {
      const page = Math.floor(edge / pageSize);
      if (edge % pageSize !== 0 && !dirty.has(page)) dirty.set(page, write.purpose);
    }
  }
  writeTablesAsEdk2(volume, cache);
  for (const [page, purpose] of [...dirty].sort(([a], [b]) => (a % CACHE_GROUPS) - (b % CACHE_GROUPS))) {
    region.write(base + page * pageSize, cache.peek(base + page * pageSize, pageSize), purpose);
  }
  region.flush();
}

/** U-Boot caches nothing, and always writes a whole cluster. */
function writeAsUBoot({ region, geometry }: FatVolume, cache: CachedRegion): void {
  const { clusterSize, dataStart, rootStart } = geometry;
  for (const { offset, data, purpose } of cache.pending) {
    if (offset < rootStart) {
      region.write(offset, data, purpose);
      continue;
    }
    const [base, end] = offset < dataStart ? [rootStart, dataStart] : [dataStart, region.size];
    for (let at = base + alignDown(offset - base, clusterSize); at < offset + data.size; at += clusterSize) {
      region.write(at, cache.peek(at, Math.min(clusterSize, end - at)), purpose);
    }
  }
}

/** Makes a change through the firmware's driver. What it had done before an error stays done. */
export function editAsFirmware(
  profile: FirmwareProfile,
  volume: FatVolume,
  subject: string,
  edit: (editor: FatEditor) => void,
): void {
  const cache = new CachedRegion(volume.region);
  try {
    const editor = new FatEditor(volume.through(cache), subject);
    // EDK II searches on from the cluster that FSInfo names.
    edit(profile.family === 'edk2' && volume.geometry.bits === 32 ? editor : editor.allocateFromStart());
  } finally {
    (profile.family === 'edk2' ? writeAsEdk2 : writeAsUBoot)(volume, cache);
  }
}

/**
 * Within its directory, to a name that is free. Seen: EDK II frees the old slots, adds new ones at the directory's end
 * and touches every parent. Read: U-Boot 2025.07 writes the new entry, and then frees the old.
 */
export function renameFile(profile: FirmwareProfile, editor: FatEditor, file: FatFile, name: string): void {
  if (profile.family === 'u-boot') {
    addName(editor, file, name, 'first-gap');
    editor.deleteEntry(file);
    return;
  }
  touchParents(editor, file);
  editor.deleteEntry(file);
  addName(editor, file, name, 'end');
}
