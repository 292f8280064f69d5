// Where the loader looks for entries, and which files it takes.
import { ContentCache } from '../../base/cache.js';
import type { EntryRef } from '../../bootloader/entry-events.js';
import { type FatFile, isDirectory } from '../../disk/fat/volume.js';
import { PARTITION_TYPES } from '../../disk/partition.js';
import { readPartitionTable } from '../../disk/partition-table.js';
import type { Volume } from '../../firmware/volume.js';
import type { Arch } from '../../formats/pe.js';
import { type CountedName, parseCounter, withoutCounter } from './counter.js';
import { type Definition, type Definitions, defineType1, defineType2, noEntries } from './definitions.js';
import { sortEntries } from './order.js';
import { lowerCase, toEfiPath } from './text.js';
import type { Traits } from './versions.js';

/** In the order in which they are searched. */
export const ENTRY_TYPES = [
  { folder: 'EFI/Linux', suffix: '.efi', define: defineType2, noEntries },
  { folder: 'loader/entries', suffix: '.conf', define: defineType1 },
] as const;
type EntryType = (typeof ENTRY_TYPES)[number];

/** The loader, and what it can see. */
export interface EntryScope {
  readonly own: Volume;
  /** The loader's own file. */
  readonly path: string;
  readonly volumes: readonly Volume[];
  readonly arch: Arch;
  readonly traits: Traits;
}

export interface EntryFile {
  readonly volume: Volume;
  readonly folder: EntryType['folder'];
  readonly name: string;
  readonly file: FatFile;
  readonly ref: EntryRef;
  readonly counter: CountedName | undefined;
}

export interface LoaderEntry extends EntryFile, Definition {
  readonly id: string;
  readonly fileId: string;
}

export interface IgnoredFile extends EntryFile {
  readonly reason: string;
  readonly lacksProgram: boolean;
  /** What it describes all the same. */
  readonly entry: LoaderEntry | undefined;
}

export interface Listing {
  /** In the loader's order. */
  readonly entries: readonly LoaderEntry[];
  readonly ignored: readonly IgnoredFile[];
}

/** The loader's own, and the first XBOOTLDR partition of the same GPT. */
export function searchedVolumes({ own, volumes }: EntryScope): Volume[] {
  const { disk } = own.place;
  const first = readPartitionTable(disk).partitions.find(({ type }) => type === PARTITION_TYPES.xbootldr.gpt);
  const extended =
    first && volumes.find(({ place }) => place.disk === disk && place.partition?.number === first.number);
  return extended ? [own, extended] : [own];
}

export function listFolder(volume: Volume, path: string): FatFile[] {
  const directory = volume.open(toEfiPath(path));
  return directory && isDirectory(directory) ? volume.list(directory) : [];
}

const definitions = new ContentCache<Definitions>();

function definitionsOf(
  { volume, file, name, ref }: EntryFile,
  type: EntryType,
  { arch, traits }: EntryScope,
): Definitions {
  if (name.startsWith('.')) return noEntries('its name starts with a dot');
  if ((traits.hasUkiKey ? lowerCase(name) : name).startsWith('auto-')) return noEntries('its name starts with "auto-"');
  if (isDirectory(file)) return noEntries('it is a directory');
  const { data, problem } = volume.fat.read(file);
  if (problem === 'broken' && type.define === defineType1) return noEntries('its cluster chain is broken');
  return definitions.get(`${type.suffix}/${arch}/${traits.hasUkiKey}/${traits.listsProfiles}/${data.key}`, () =>
    type.define(data, `${ref.label}/${ref.path}`, arch, traits),
  );
}

export function entryOf(found: EntryFile, definition: Definition, { idOmitsCounter }: Traits): LoaderEntry {
  const fileId = idOmitsCounter && found.counter ? withoutCounter(found.name) : lowerCase(found.name);
  const id = definition.profile ? `${fileId}@${lowerCase(definition.profile.name)}` : fileId;
  return { ...definition, ...found, id, fileId };
}

export function listEntries(view: EntryScope): Listing {
  const entries: LoaderEntry[] = [];
  const ignored: IgnoredFile[] = [];
  const consider = (found: EntryFile, type: EntryType): void => {
    const defined = definitionsOf(found, type, view);
    const described = defined.entries.map((definition) => entryOf(found, definition, view.traits));
    const [entry] = described;
    const { volume } = found;
    const program = defined.problem ? undefined : entry?.program;
    const isLoader = volume === view.own && defined.efiPaths?.map(lowerCase).includes(lowerCase(view.path));
    const missing = program && !volume.open(program.path) ? `${program.path} is not in ${volume.ref.label}` : undefined;
    const reason = defined.problem ?? (isLoader ? 'it names the loader itself' : missing);
    if (reason) ignored.push({ ...found, reason, lacksProgram: reason === missing, entry });
    else entries.push(...described);
  };
  for (const volume of searchedVolumes(view)) {
    for (const type of ENTRY_TYPES) {
      for (const file of listFolder(volume, type.folder)) {
        const { name } = file.entry;
        if (!lowerCase(name).endsWith(type.suffix)) continue;
        const ref = { ...volume.ref, path: `${type.folder}/${name}` };
        consider({ volume, folder: type.folder, name, file, ref, counter: parseCounter(name) }, type);
      }
    }
  }
  return { entries: sortEntries(entries), ignored };
}

/** The same for an entry's file whatever its counter says. */
export const identityOf = ({ disk, partition, path }: EntryRef): string =>
  `${disk}/${partition}/${lowerCase(withoutCounter(path))}`;

export const fileNameOf = ({ path }: EntryRef): string => path.slice(path.lastIndexOf('/') + 1);
