// Fills a new file system. Its directories stay in memory until the end, so a file costs the same however many there are.
import { Bytes } from '../../base/bytes.js';
import { alignUp } from '../../base/ranges.js';
import { patch } from '../disk.js';
import {
  ATTR_ARCHIVE,
  ATTR_DIRECTORY,
  ATTR_READ_ONLY,
  buildEntries,
  buildShortEntry,
  isLegalName,
  LARGEST_DIRECTORY,
  setExtent,
  shortNameOf,
} from './directory.js';
import { FatEditor, FatError } from './editor.js';
import { DIRECTORY_ENTRY } from './geometry.js';
import type { Run } from './table.js';
import { type FatVolume, splitPath } from './volume.js';

export interface FilePlan {
  readonly path: string;
  /** Undefined makes a directory. */
  readonly data: Bytes | undefined;
  readonly readOnly?: boolean;
}

interface NewFile {
  readonly shortEntry: Buffer;
  readonly directory: NewDirectory | undefined;
  runs: Run[];
}

interface NewDirectory {
  /** None for a fixed root directory. */
  readonly runs: Run[];
  readonly slots: Buffer[];
  readonly byName: Map<string, NewFile>;
  readonly parent?: NewDirectory;
}

function create(editor: FatEditor, parent: NewDirectory, name: string, isDirectory: boolean): NewFile {
  const { rootSize, clusterSize } = editor.volume.geometry;
  if (!isLegalName(name)) throw new FatError(`"${name}" is not a legal FAT file name`);
  const entries = buildEntries(name, isDirectory ? ATTR_DIRECTORY : ATTR_ARCHIVE, parent);
  const held = alignUp(parent.slots.length * DIRECTORY_ENTRY, clusterSize);
  const size = parent.slots.push(...entries) * DIRECTORY_ENTRY;
  if (size > (parent.runs.length > 0 ? LARGEST_DIRECTORY : rootSize))
    throw new FatError('no space left in the directory');
  if (parent.runs.length > 0 && size > held) editor.grow(parent.runs, size);

  const shortEntry = entries.at(-1) as Buffer;
  let directory: NewDirectory | undefined;
  if (isDirectory) {
    const first = editor.allocate();
    const above = parent.parent ? parent.runs[0]?.first : 0;
    const slots = [buildShortEntry('.', ATTR_DIRECTORY, first), buildShortEntry('..', ATTR_DIRECTORY, above)];
    directory = { runs: [{ first, count: 1 }], slots, byName: new Map(), parent };
    setExtent(shortEntry, first, 0);
  }
  const file = { shortEntry, directory, runs: [] };
  parent.byName.set(name.toUpperCase(), file).set(shortNameOf(shortEntry), file);
  return file;
}

function findOrCreate(editor: FatEditor, root: NewDirectory, { path, data }: FilePlan): NewFile {
  const names = splitPath(path).filter((name) => name !== '.');
  let parent = root;
  let file: NewFile | undefined;
  for (const [index, name] of names.entries()) {
    const isLast = index === names.length - 1;
    if (name === '..' && parent.parent && !isLast) {
      parent = parent.parent;
      continue;
    }
    const isDirectory = !data || !isLast;
    file = parent.byName.get(name.toUpperCase()) ?? create(editor, parent, name, isDirectory);
    if (isDirectory !== (file.directory !== undefined))
      throw new FatError(`"${name}" is ${isDirectory ? 'not ' : ''}a directory`);
    parent = file.directory ?? parent;
  }
  if (!file) throw new FatError('the path names no file');
  return file;
}

function fill(editor: FatEditor, file: NewFile, data: Bytes): void {
  if (data.size > 0xffffffff) throw new FatError('the file is too large for FAT');
  const [replaced] = file.runs;
  if (replaced) editor.allocateFromStart().free(replaced.first);
  file.runs = [];
  editor.grow(file.runs, data.size);
  editor.writeData(file.runs, 0, editor.padded(data));
  setExtent(file.shortEntry, file.runs[0]?.first ?? 0, data.size);
}

/** Each file gets the lowest free clusters, as with mtools. */
export function populate(volume: FatVolume, files: readonly FilePlan[]): void {
  const { region, geometry } = volume;
  const editor = new FatEditor(volume, 'a new file system').allocateFromStart();
  const { label, extents } = volume.folder(0);
  const rootStart = extents[0]?.start ?? 0;
  const root: NewDirectory = {
    runs: geometry.bits === 32 ? [{ first: geometry.rootCluster, count: 1 }] : [],
    slots: label === undefined ? [] : [region.peek(rootStart, DIRECTORY_ENTRY).read()],
    byName: new Map(),
  };
  for (const plan of files) {
    // The hint in FSInfo is that of the last file alone.
    if (plan === files.at(-1)) editor.allocateFromStart();
    const file = findOrCreate(editor, root, plan);
    if (plan.data) fill(editor, file, plan.data);
    if (plan.readOnly) file.shortEntry.writeUInt8(file.shortEntry.readUInt8(11) | ATTR_READ_ONLY, 11);
  }

  const directories = new Set([root]);
  for (const { runs, slots, byName } of directories) {
    const raw = Bytes.of(Buffer.concat(slots));
    if (runs.length > 0) editor.writeData(runs, 0, raw.resize(alignUp(raw.size, geometry.clusterSize)));
    else patch(region, rootStart, raw, { subject: editor.subject, part: 'directory' });
    for (const { directory } of byName.values()) if (directory) directories.add(directory);
  }
  editor.writeTable();
  editor.writeInfo();
}
