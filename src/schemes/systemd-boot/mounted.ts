// The loader's volumes and variables as the running system has them.
import type { Board } from '../../board/board.js';
import { lastEventOf } from '../../board/timeline.js';
import { decodeLoaderText, LOADER_GUID } from '../../bootloader/loader-interface.js';
import { recognise } from '../../bootloader/recognise.js';
import { CachedRegion, Disk } from '../../disk/disk.js';
import { FatEditor, FatError } from '../../disk/fat/editor.js';
import { addName } from '../../disk/fat/rename.js';
import { FatVolume, splitPath } from '../../disk/fat/volume.js';
import { isEsp } from '../../disk/partition.js';
import { type Place, placesOf } from '../../disk/partition-table.js';
import type { Purpose } from '../../disk/write-log.js';
import { Volume } from '../../firmware/volume.js';
import type { PeImage } from '../../formats/pe.js';
import { CommandFailure } from '../../os/tools/command.js';
import { type InstalledProgram, installedProgram } from '../installed.js';
import { type EntryScope, identityOf, type Listing, type LoaderEntry, listEntries } from './entries.js';
import { releaseOf } from './versions.js';

export const isSystemdBoot = (pe: PeImage): boolean => recognise(pe).kind === 'systemd-boot';
export const installedLoader = installedProgram(isSystemdBoot);

export const loaderVariable = (board: Board, name: string): string | undefined =>
  decodeLoaderText(board.variables.get(name, LOADER_GUID));

type Home = Omit<InstalledProgram, 'pe'>;

/** Without a loader, the first ESP counts. */
function viewOf(
  board: Board,
  home: Home | null,
  places: Place[],
  open: (place: Place) => FatVolume | undefined,
): EntryScope | undefined {
  const { profile, arch } = board.settings;
  const volumes = places.flatMap((place) => {
    const fat = !home || place.disk.index === home.disk ? open(place) : undefined;
    return fat ? new Volume(place, fat, profile) : [];
  });
  const own = volumes.find(({ ref, place }) =>
    home ? ref.partition === home.partition : place.partition && isEsp(place.partition),
  );
  const { traits } = releaseOf(board, installedLoader(board.spec)?.pe);
  return own && { own, path: home?.path ?? '', volumes, arch, traits };
}

/** Around the loader that started this system, or else the one that the device came with. */
export function mountedView(board: Board, boot = board.session && board.timeline?.lastBoot): EntryScope | undefined {
  const started = lastEventOf(boot, 'loader-started');
  const home = started ? { ...started.volume, path: started.path } : installedLoader(board.spec);
  return viewOf(board, home, board.linux.places(), (place) => board.linux.volume(place));
}

/** On copies of the disks as they were given to us. */
export function initialView(board: Board): EntryScope | undefined {
  const places = board.spec.disks.flatMap(({ disk: { name, initial, sectorSize } }, index) =>
    placesOf(Object.assign(new Disk(name, initial, sectorSize), { index })),
  );
  return viewOf(board, installedLoader(board.spec), places, ({ region }) => FatVolume.open(region));
}

export function requireView(board: Board): EntryScope {
  const view = mountedView(board);
  if (!view) throw new CommandFailure("Couldn't find EFI system partition.");
  return view;
}

/** What the loader would list now. */
export function listMounted(board: Board): Listing {
  const view = mountedView(board);
  return view ? listEntries(view) : { entries: [], ignored: [] };
}

/** The entry that started this system, under the name that it has now. */
export function runningEntry(board: Board, entries: readonly LoaderEntry[]): LoaderEntry | undefined {
  const started = board.session && board.timeline?.lastBoot?.entry;
  const same = started ? entries.filter(({ ref }) => identityOf(ref) === identityOf(started)) : [];
  const counted = splitPath(loaderVariable(board, 'LoaderBootCountPath') ?? '').join('/');
  return same.find(({ ref }) => ref.path === (counted || started?.path)) ?? same[0];
}

/** Each sector that the change touches goes out once, as it is in the end. */
function throughPageCache(volume: FatVolume, subject: string, change: (editor: FatEditor) => void): void {
  const { region } = volume;
  const cache = new CachedRegion(region);
  change(new FatEditor(volume.through(cache), subject));
  const dirty = new Map<number, Purpose>();
  for (const { offset, data, purpose } of cache.pending)
    for (let at = offset; at < offset + data.size; at += region.sectorSize) dirty.set(at, purpose);
  for (const [at, purpose] of dirty) region.write(at, cache.peek(at, region.sectorSize), purpose);
}

/**
 * rename(2) on vfat, and then fsync of the directory. The new name reaches the disk as an empty file: it gets its
 * clusters only when the inode is written, by `syncfs` or later.
 */
export function renameMounted(board: Board, place: Place, path: string, name: string, syncfs: boolean): void {
  const names = splitPath(path);
  const subject = [board.linux.nameOf(place), ...names].join('/');
  try {
    board.linux.withMount(place, ({ volume }) => {
      const file = volume.find(names);
      if (!file) throw new FatError('there is no such file');
      throughPageCache(volume, subject, (editor) => {
        addName(editor, { ...file, entry: { ...file.entry, cluster: 0, size: 0 } }, name, 'first-gap');
        editor.deleteEntry(file);
      });
      volume.region.flush();
      const editor = new FatEditor(volume, subject);
      editor.writeEntry(editor.findOrCreate([...names.slice(0, -1), name]), file.entry.cluster, file.entry.size);
      if (syncfs) volume.region.flush();
    });
  } catch (error) {
    throw error instanceof FatError
      ? new CommandFailure(`cannot rename ${subject} to ${name}: ${error.message}`)
      : error;
  }
}
