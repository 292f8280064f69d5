// The parts of a rename within one directory. Drivers differ in where the new slots go, and in the order.
import { Bytes } from '../../base/bytes.js';
import { patch } from '../disk.js';
import { ATTR_ARCHIVE, buildEntries, DELETED, isLegalName, setExtent } from './directory.js';
import { type FatEditor, FatError } from './editor.js';
import { DIRECTORY_ENTRY } from './geometry.js';
import { clipExtents, type FatFile, type FatVolume, type Folder } from './volume.js';

const MOST_SLOTS = 65_536;

/** The first byte of each slot. */
function marksOf({ region }: FatVolume, { extents }: Folder): number[] {
  const raw = Bytes.concat(extents.map(({ start, end }) => region.slice(start, end - start))).read();
  return Array.from({ length: Math.floor(raw.length / DIRECTORY_ENTRY) }, (_, slot) =>
    raw.readUInt8(slot * DIRECTORY_ENTRY),
  );
}

/** The first run of free slots. Those from `end` on are all free, up to `limit`. */
function findGap(marks: readonly number[], end: number, limit: number, needed: number): number {
  for (let slot = 0, run = 0; slot < limit; slot++) {
    run = slot >= end || marks[slot] === DELETED ? run + 1 : 0;
    if (run === needed) return slot - needed + 1;
  }
  throw new FatError('no space left in the directory');
}

/** Gives the file's clusters a second name: in the first gap, or behind the last slot that was ever used. */
export function addName(
  editor: FatEditor,
  { folder: { cluster }, entry }: FatFile,
  name: string,
  where: 'first-gap' | 'end',
): void {
  const { volume } = editor;
  const folder = volume.folder(cluster);
  if (!isLegalName(name)) throw new FatError(`"${name}" is not a legal FAT file name`);
  if (folder.problem) throw new FatError(`its directory has a ${folder.problem} cluster chain`);
  const slots = buildEntries(name, entry.attributes, folder);
  setExtent(slots.at(-1) as Buffer, entry.cluster, entry.size);

  const marks = marksOf(volume, folder);
  const runs = volume.chain(cluster || volume.geometry.rootCluster).runs.map((run) => ({ ...run }));
  const limit = runs.length > 0 ? MOST_SLOTS : marks.length;
  const end = marks.includes(0) ? marks.indexOf(0) : marks.length;
  const first = where === 'end' && end + slots.length <= limit ? end : findGap(marks, end, limit, slots.length);
  const write = (extents: Folder['extents'], slot: number, data: Bytes): void => {
    let done = 0;
    for (const { start, end } of clipExtents(extents, slot * DIRECTORY_ENTRY, data.size)) {
      patch(volume.region, start, data.slice(done, end - start), {
        subject: editor.subject,
        part: 'directory entry',
      });
      done += end - start;
    }
  };
  if (first + slots.length > marks.length) {
    editor.grow(runs, (first + slots.length) * DIRECTORY_ENTRY);
    const extents = volume.extentsOf(runs);
    const size = extents.reduce((sum, { start, end }) => sum + end - start, 0);
    write(extents, marks.length, Bytes.zeros(size - marks.length * DIRECTORY_ENTRY));
    editor.writeTable();
    editor.writeInfo();
  }
  write(runs.length > 0 ? volume.extentsOf(runs) : folder.extents, first, Bytes.of(Buffer.concat(slots)));
}

/** Marks each directory above the file as changed, up to the root. */
export function touchParents(editor: FatEditor, file: FatFile): void {
  const { volume } = editor;
  const seen = new Set<number>();
  for (let { folder } = file; folder.cluster !== 0 && !seen.has(folder.cluster); ) {
    const { cluster } = folder;
    seen.add(cluster);
    const above = folder.byName.get('..');
    const own = above && volume.list(above.cluster).find(({ entry }) => entry.cluster === cluster);
    if (!own) return;
    editor.writeEntry(own, cluster, own.entry.size, own.entry.attributes | ATTR_ARCHIVE);
    folder = own.folder;
  }
}
