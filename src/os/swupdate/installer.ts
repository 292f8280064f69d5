// The order in which SWUpdate checks and writes things.
import { alignDown } from '../../base/ranges.js';
import { patch } from '../../disk/disk.js';
import { FatEditor, FatError } from '../../disk/fat/editor.js';
import { writeFile } from '../../disk/fat/files.js';
import { splitPath } from '../../disk/fat/volume.js';
import { CommandFailure, toEightBit } from '../command.js';
import type { Linux } from '../linux.js';
import type { EnvBackend } from './env-backend.js';
import type { Artifact, Placement, Update } from './update.js';

export const KILLED = 137;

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

/** SWUpdate carries on where a marker cannot be set, and fails only when it stores the result. */
function ignoringFailure(action: () => void): void {
  try {
    action();
  } catch (error) {
    if (!(error instanceof CommandFailure)) throw error;
  }
}

/** Throws a CommandFailure, and leaves the device as the real thing would. `killed` ends it half-way through the first write. */
export function install(linux: Linux, backend: EnvBackend, update: Update, killed: boolean): void {
  const bootenv = new Map(update.bootenv);
  const runHandler = (artifact: Artifact): void => {
    const whole = artifact.place(() => backend.kernelFile());
    if (!whole) return;
    const placement = killed ? { ...whole, data: whole.data.slice(0, alignDown(whole.data.size / 2, 4096)) } : whole;
    try {
      if (placement.file) writeFatFile(linux, placement, placement.file);
      else writeImage(linux, placement);
    } catch (error) {
      throw error instanceof FatError
        ? new CommandFailure(`cannot write ${artifact.name} to ${linux.nameOf(placement.place)}: ${error.message}`)
        : error;
    }
    if (killed) throw new CommandFailure(`killed while it wrote ${artifact.name}`, KILLED);
    const problem = artifact.defect ?? artifact.unpackProblem;
    if (problem) throw new CommandFailure(problem);
    for (const [key, value] of placement.bootenv ?? []) bootenv.set(key, value);
  };

  const firstStreamed = update.stream.find(({ streamed }) => streamed);
  for (const artifact of update.stream) {
    if (artifact === firstStreamed) ignoringFailure(() => backend.begin(update));
    if (artifact.streamed) runHandler(artifact);
    if (artifact.defect) throw new CommandFailure(artifact.defect);
  }
  if (update.problem) throw new CommandFailure(update.problem);

  ignoringFailure(() => backend.begin(update));
  try {
    for (const artifact of update.artifacts) if (!artifact.streamed) runHandler(artifact);
    for (const [key, value] of bootenv) if (value !== '') backend.set(toEightBit(key), toEightBit(value));
  } catch (error) {
    if (error instanceof CommandFailure && error.exit !== KILLED) ignoringFailure(() => backend.fail(update));
    throw error;
  }
  backend.finish(update);
}
