// What an entry's file says: a type 1 entry's keys, or the sections of a unified image, which is type 2.
import type { Bytes } from '../../base/bytes.js';
import { fromCString } from '../../base/text.js';
import { cleanCommandLine } from '../../bootloader/unified-image.js';
import { type Arch, MACHINES } from '../../formats/pe.js';
import { lowerCase, parseSettings, readText, toEfiPath } from './text.js';
import type { Traits } from './versions.js';

const MOST_SECTIONS = 96;
const SECTION_HEADER = 40;

export interface Definition {
  /** The key that names the program, and its path. A unified image is its own program. */
  readonly program?: { readonly key: 'linux' | 'efi' | 'uki'; readonly path: string } | undefined;
  readonly title?: string | undefined;
  readonly sortKey?: string | undefined;
  readonly machineId?: string | undefined;
  readonly version?: string | undefined;
  readonly architecture?: string | undefined;
  readonly options?: string | undefined;
  readonly initrds: readonly string[];
  readonly deviceTree?: string | undefined;
  /** For each but the first profile of a unified image. */
  readonly profile?: { readonly number: number; readonly name: string } | undefined;
}

export interface Definitions {
  /** One for each entry that the file describes. */
  readonly entries: readonly Definition[];
  /** Why the loader takes none of them. */
  readonly problem?: string | undefined;
  /** Of every `efi` line, even one that a later line overrides. */
  readonly efiPaths?: readonly string[];
}

export const noEntries = (problem: string): Definitions => ({ entries: [], problem });

/** Seen: `options ""` after another such line prints a null pointer. */
const addOptions = (earlier: string | undefined, text: string): string | undefined =>
  earlier === undefined ? text || undefined : `${earlier} ${text || '(null)'}`;

export function defineType1(data: Bytes, name: string, arch: Arch, { hasUkiKey }: Traits): Definitions {
  const text = readText(data, name);
  const settings = parseSettings(text);
  const last = new Map(settings.map(([key, value]) => [key, value || undefined]));
  const all = (wanted: string): string[] => settings.flatMap(([key, value]) => (key === wanted ? value : []));
  const programs = settings.filter(([key]) => key === 'linux' || key === 'efi' || (hasUkiKey && key === 'uki'));
  const [key, path] = programs.at(-1) ?? [];
  const findProblem = (): string | undefined => {
    const other = all('architecture').find((value) => lowerCase(value) !== arch);
    if (other !== undefined) return `it is for the architecture "${other}", and the loader's is ${arch}`;
    if (hasUkiKey && programs.some(([earlier]) => earlier !== key)) return 'it mixes "linux", "efi" and "uki"';
    if (path !== undefined) return undefined;
    const cause = text.startsWith('\ufeff') ? ' (a byte order mark spoils its first key)' : '';
    return data.size === 0 ? 'the file is empty' : `it has no "linux" or "efi" line${cause}`;
  };
  const tree = last.get('devicetree');
  const definition = {
    program: path === undefined ? undefined : { key: key as 'linux' | 'efi' | 'uki', path: toEfiPath(path) },
    title: last.get('title'),
    sortKey: last.get('sort-key'),
    machineId: last.get('machine-id'),
    version: last.get('version'),
    architecture: last.get('architecture'),
    options: all('options').reduce(addOptions, undefined),
    initrds: key === 'linux' ? all('initrd').map(toEfiPath) : [],
    deviceTree: tree && toEfiPath(tree),
  };
  return { entries: [definition], problem: findProblem(), efiPaths: all('efi').map(toEfiPath) };
}

type Section = readonly [name: string, data: Bytes];

/** The loader checks much less than LoadImage does, so it lists images that cannot start. */
function listSections(image: Bytes, arch: Arch): Section[] | string {
  const dos = image.slice(0, 64).read();
  const start = dos.length === 64 && dos.toString('latin1', 0, 2) === 'MZ' ? dos.readUInt32LE(0x3c) : image.size;
  const header = image.slice(Math.min(start, image.size), 26).read();
  if (
    header.length < 26 ||
    header.toString('latin1', 0, 4) !== 'PE\0\0' ||
    ![0x10b, 0x20b].includes(header.readUInt16LE(24))
  )
    return image.size === 0 ? 'the file is empty' : 'it is not a PE image';
  if (header.readUInt16LE(4) !== MACHINES[arch]) return `it is not built for ${arch}`;
  const count = header.readUInt16LE(6);
  const table = image.slice(start + 24 + header.readUInt16LE(20), count * SECTION_HEADER).read();
  if (count > MOST_SECTIONS || table.length < count * SECTION_HEADER) return 'its table of sections is damaged';
  return Array.from({ length: count }, (_, index) => {
    const at = index * SECTION_HEADER;
    return [fromCString(table, at, at + 8), image.slice(table.readUInt32LE(at + 20), table.readUInt32LE(at + 8))];
  });
}

/** Each profile has the sections before the first `.profile`, and then its own. */
function splitProfiles(sections: readonly Section[]): Section[][] {
  const starts = sections.flatMap(([name], index) => (name === '.profile' ? index : []));
  const base = sections.slice(0, starts[0]);
  return starts.length === 0
    ? [base]
    : starts.map((start, index) => [...base, ...sections.slice(start, starts[index + 1])]);
}

function defineProfile(sections: readonly Section[], number: number, name: string): Definition | undefined {
  const text = (wanted: string): string | undefined => {
    const data = sections.findLast(([section]) => section.startsWith(wanted))?.[1];
    return data && readText(data, `${wanted} of ${name}`);
  };
  const keysOf = (section: string): Map<string, string> => new Map(parseSettings(text(section) ?? '', /=+/));
  const osRelease = keysOf('.osrel');
  const first = (...keys: string[]): string | undefined => keys.map((key) => osRelease.get(key)).find(Boolean);
  const title = first('PRETTY_NAME', 'IMAGE_ID', 'NAME', 'ID');
  const commandLine = text('.cmdline');
  if (title === undefined) return undefined;
  return {
    title,
    sortKey: first('IMAGE_ID', 'ID'),
    version: first('IMAGE_VERSION', 'VERSION', 'VERSION_ID', 'BUILD_ID'),
    options: commandLine && cleanCommandLine(commandLine),
    initrds: [],
    profile: number === 0 ? undefined : { number, name: keysOf('.profile').get('ID') || String(number) },
  };
}

export function defineType2(data: Bytes, name: string, arch: Arch, { listsProfiles }: Traits): Definitions {
  const sections = listSections(data, arch);
  if (typeof sections === 'string') return noEntries(sections);
  const definitions = (listsProfiles ? splitProfiles(sections) : [sections]).flatMap(
    (profile, number) => defineProfile(profile, number, name) ?? [],
  );
  if (definitions.length > 0) return { entries: definitions };
  return noEntries(
    sections.some(([section, text]) => section.startsWith('.osrel') && text.size > 0)
      ? 'its .osrel has none of PRETTY_NAME, IMAGE_ID, NAME and ID'
      : 'it has no .osrel section that can be read',
  );
}
