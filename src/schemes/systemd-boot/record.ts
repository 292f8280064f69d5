// What a boot through systemd-boot is remembered with. It is read from variables and disks, whichever engine ran.
import type { Board } from '../../board/board.js';
import { type Boot, lastEventOf } from '../../board/timeline.js';
import type { EntryRecord, EntryRef } from '../../bootloader/entry-events.js';
import { decodeLoaderText, LOADER_GUID } from '../../bootloader/loader-interface.js';
import { FatVolume, isDirectory, splitPath } from '../../disk/fat/volume.js';
import { nameOf } from '../../disk/labels.js';
import { withoutCounter } from './counter.js';
import { ENTRY_TYPES } from './entries.js';
import { installedLoader, loaderVariable } from './mounted.js';
import { lowerCase } from './text.js';

type Folders = EntryRecord['names'][number] & { readonly label: () => string };

const listFolders = (board: Board): Folders[] =>
  board.linux.places().flatMap((place) => {
    const fat = FatVolume.open(place.region);
    const folders = ENTRY_TYPES.toReversed().flatMap(({ folder }) => {
      const directory = fat?.find(splitPath(folder));
      if (!fat || !directory || !isDirectory(directory)) return [];
      return [
        [
          folder,
          fat
            .list(directory.entry.cluster)
            .map(({ entry }) => entry.name)
            .sort(),
        ],
      ];
    });
    const volume = {
      disk: place.disk.index,
      partition: place.partition?.number ?? null,
      label: () => nameOf(place, fat),
    };
    return folders.length > 0 ? { ...volume, ...Object.fromEntries(folders) } : [];
  });

/** Where a binary has not done what the port does, only its id tells which file it took. */
function findById(folders: readonly Folders[], id: string): EntryRef | null {
  const plain = (name: string): string => lowerCase(withoutCounter(name));
  for (const { label, disk, partition, ...names } of folders) {
    for (const { folder } of ENTRY_TYPES) {
      const name = names[folder]?.find((candidate) => plain(candidate) === plain(id));
      if (name) return { disk, partition, label: label(), path: `${folder}/${withoutCounter(id) === id ? name : id}` };
    }
  }
  return null;
}

export function recordBoot(board: Board, boot: Boot): Partial<Boot> | undefined {
  const ran = loaderVariable(board, 'LoaderInfo')?.startsWith('systemd-boot') || lastEventOf(boot, 'entry-taken');
  const inFirmwareMenu = lastEventOf(boot, 'nothing-to-boot')?.ends === 'menu';
  if (!ran && !(inFirmwareMenu && installedLoader(board.spec))) return undefined;
  const folders = listFolders(board);
  const selected = loaderVariable(board, 'LoaderEntrySelected') ?? null;
  const stored = [...board.variables.stored.values()].filter(
    ({ guid, name }) => guid === LOADER_GUID && /^Loader(Entry|Config)/.test(name),
  );
  const taken = boot.outcome === 'menu' && selected === null ? null : lastEventOf(boot, 'entry-taken')?.entry;
  return {
    ...(inFirmwareMenu && { outcome: 'firmware-menu', status: null }),
    entry: taken ?? (selected === null ? null : findById(folders, selected)),
    loaderEntrySelected: selected,
    loaderBootCountPath: loaderVariable(board, 'LoaderBootCountPath') ?? null,
    loaderEntries:
      board.variables.get('LoaderEntries', LOADER_GUID)?.toString('utf16le').split('\0').slice(0, -1) ?? null,
    names: folders.map(({ label: _label, ...names }) => names),
    variables: Object.fromEntries(stored.map(({ name, data }) => [name, decodeLoaderText(data) ?? ''])),
  };
}
