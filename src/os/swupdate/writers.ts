// How a handler's result reaches the disk.
import { patch } from '../../disk/disk.js';
import { FatEditor, FatError } from '../../disk/fat/editor.js';
import { writeFile } from '../../disk/fat/files.js';
import { splitPath } from '../../disk/fat/volume.js';
import type { Linux } from '../linux/linux.js';
import { CommandFailure } from '../tools/command.js';
import type { Placement } from './update.js';

function writeImage(linux: Linux, { place, data, offset = 0 }: Placement): void {
  if (place.disk.readOnly) throw new FatError('the disk is write-protected');
  // No flush follows a raw image.
  if (offset < place.region.size)
    patch(place.region, offset, data, { subject: `the image in ${linux.nameOf(place)}`, part: 'data' });
  if (offset + data.size > place.region.size)
    throw new FatError('no space left: the image is larger than the partition');
}

/** Renames `from` over `to`, by pointing the entry of `to` at the clusters of `from`. */
function replaceByRename(editor: FatEditor, from: string, to: string): void {
  const target = editor.findOrCreate(splitPath(to));
  const source = editor.findOrCreate(splitPath(from));
  editor.writeEntry(target, source.entry.cluster, source.entry.size);
  editor.deleteEntry(source);
  editor.free(target.entry.cluster);
  editor.writeTable();
  editor.writeInfo();
}

/** Truncated, written and synced. */
function writeFatFile(
  linux: Linux,
  { place, data }: Placement,
  { path, atomic, createsFolders }: NonNullable<Placement['file']>,
): void {
  linux.withMount(place, ({ volume, name }) => {
    const folder = splitPath(path).slice(0, -1);
    if (folder.length > 0 && !createsFolders && !volume.find(folder))
      throw new FatError(`there is no directory ${folder.join('/')}`);
    const editor = new FatEditor(volume, `${name}/${splitPath(path).join('/')}`);
    writeFile(editor, atomic ? `${path}.tmp` : path, data);
    volume.region.flush();
    if (atomic) replaceByRename(editor, `${path}.tmp`, path);
  });
}

export function writePlacement(linux: Linux, name: string, placement: Placement): void {
  try {
    if (placement.file) writeFatFile(linux, placement, placement.file);
    else writeImage(linux, placement);
  } catch (error) {
    throw error instanceof FatError
      ? new CommandFailure(`cannot write ${name} to ${linux.nameOf(placement.place)}: ${error.message}`)
      : error;
  }
}
