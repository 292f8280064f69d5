// Whole-file operations, in the order in which Linux writes back its page cache: data, directory entry, FATs.
import type { Bytes } from '../../base/bytes.js';
import { type FatEditor, FatError } from './editor.js';
import type { Run } from './table.js';
import { type FatFile, isDirectory, splitPath } from './volume.js';

/** The file is truncated and allocated anew, but the truncation never reaches the disk by itself. */
export function writeFile(editor: FatEditor, path: string, data: Bytes): void {
  if (data.size > 0xffffffff) throw new FatError('the file is too large for FAT');
  const file = editor.findOrCreate(splitPath(path));
  const runs: Run[] = [];
  editor.free(file.entry.cluster);
  editor.grow(runs, data.size);
  editor.writeData(runs, 0, editor.padded(data));
  editor.writeEntry(file, runs[0]?.first ?? 0, data.size);
  editor.writeTable();
  editor.writeInfo();
}

export function removeFile(editor: FatEditor, file: FatFile): void {
  if (isDirectory(file) && editor.volume.list(file.entry.cluster).length > 0)
    throw new FatError('the directory is not empty');
  editor.deleteEntry(file);
  editor.free(file.entry.cluster);
  editor.writeTable();
  editor.writeInfo();
}

/** Writes over the start of a file, as firmware does. It grows only if it was shorter. */
export function overwriteFile(editor: FatEditor, file: FatFile, data: Bytes): void {
  const { cluster, size } = file.entry;
  const chain = editor.volume.chain(cluster);
  if (data.size <= size) {
    editor.writeData(chain.runs, 0, data);
    editor.touchEntry(file);
    if (editor.volume.read(file, data.size).problem === 'broken') throw new FatError('its cluster chain is broken');
    return;
  }
  if (chain.problem) throw new FatError(`its cluster chain is ${chain.problem}`);
  const runs = chain.runs.map((run) => ({ ...run }));
  editor.grow(runs, data.size);
  editor.writeData(runs, 0, data);
  editor.writeTable();
  editor.writeEntry(file, runs[0]?.first ?? 0, data.size);
  editor.writeInfo();
}

/** `size` is above 0. */
export function truncateFile(editor: FatEditor, file: FatFile, size: number): void {
  editor.shorten(file.entry.cluster, size);
  editor.writeTable();
  editor.writeEntry(file, file.entry.cluster, size);
}
