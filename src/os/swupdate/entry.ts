// One entry of `images`, `files`, `scripts` or `partitions`, as SWUpdate reads it: what has the wrong type is ignored.
import { suggest } from '../../base/text.js';
import type { ConfigGroup, ConfigValue } from '../../formats/libconfig.js';
import { CommandFailure } from '../tools/command.js';
import { groupOf } from './description.js';
import type { Remarks } from './remarks.js';
import { COMPRESSIONS, has, type SwUpdateVersion } from './versions.js';

const LONGEST_STRING = 256;
const TEXTS = [
  'name',
  'version',
  'filename',
  'path',
  'volume',
  'device',
  'filesystem',
  'type',
  'data',
  'hook',
] as const;
const FLAGS = ['installed-directly', 'install-if-different', 'install-if-higher'] as const;
const OTHER_KEYS = ['sha256', 'offset', 'compressed', 'encrypted', 'properties', 'size', 'preinstall', 'postinstall'];
/** These concern only handlers that are not modelled, or nothing at all. */
const IDLE_KEYS = ['mtdname', 'ivt', 'aes-key', 'preserve-attributes', 'description'];
const KEYS: readonly string[] = [...TEXTS, ...FLAGS, ...OTHER_KEYS, ...IDLE_KEYS];

export type Section = 'images' | 'files' | 'scripts' | 'partitions';

/** An absent string is empty. */
export interface DescriptionEntry
  extends Readonly<Record<(typeof TEXTS)[number], string> & Record<(typeof FLAGS)[number], boolean>> {
  readonly section: Section;
  readonly sha256: string | undefined;
  readonly offset: number;
  readonly size: number;
  readonly compressed: string | undefined;
  readonly encrypted: boolean;
  /** The Lua functions that run around its handler. */
  readonly functions: readonly string[];
  readonly properties: Readonly<Record<string, string>>;
}

/** Reads the settings of one group, and warns of each that SWUpdate drops. */
export class SettingReader {
  constructor(
    private readonly get: (key: string) => ConfigValue | undefined,
    /** For warnings, such as ` of root.img`. */
    private readonly owner: string,
    private readonly version: SwUpdateVersion,
    private readonly remarks: Remarks,
  ) {}

  drop(key: string, why: string): undefined {
    this.remarks.warn(`SWUpdate ignores "${key}"${this.owner}: ${why}.`);
  }

  text(key: string): string {
    const value = this.get(key) ?? '';
    if (typeof value !== 'string') return this.drop(key, 'it must be a string, in quotes') ?? '';
    const bytes = Buffer.from(value);
    if (bytes.length <= LONGEST_STRING) return value;
    this.remarks.warn(`SWUpdate keeps only the first ${LONGEST_STRING} bytes of "${key}"${this.owner}.`);
    return bytes.toString('utf8', 0, LONGEST_STRING);
  }

  flag(key: string): boolean | undefined {
    const value = this.get(key);
    if (value === undefined || typeof value === 'boolean') return value;
    if (Number.isInteger(value) && !has(this.version, 'typeChecks')) return value !== 0;
    return this.drop(key, 'it must be true or false, without quotes');
  }

  /** A string is read as C reads numbers, and may end in K, M or G. */
  offset(): number {
    const value = this.get('offset');
    if (typeof value === 'number' && Number.isInteger(value) && has(this.version, 'numericOffset'))
      return value < 0 ? value >>> 0 : value;
    const text = this.text('offset');
    const [, digits, unit = '', rest] =
      /^\s*\+?(0[xX][\da-fA-F]+|0[0-7]*|\d+)(?:([kKMG])(?:iB?)?)?(.*)/s.exec(text) ?? [];
    if (text === '') return 0;
    if (digits === undefined) throw new CommandFailure(`the offset "${text}"${this.owner} is no number`);
    const offset = Number(digits.replace(/^0(?=\d)/, '0o')) * 1024 ** ' KMG'.indexOf(unit.toUpperCase() || ' ');
    if (rest && rest !== 'B') this.remarks.warn(`SWUpdate reads the offset "${text}"${this.owner} as ${offset} bytes.`);
    return offset;
  }

  compression(): string | undefined {
    const value = this.get('compressed');
    if (typeof value !== 'string') return this.flag('compressed') ? 'zlib' : undefined;
    const since = COMPRESSIONS.get(value)?.since;
    if (since && since <= this.version) return value;
    const hint = since ? `It came in ${since}.` : suggest(value, [...COMPRESSIONS.keys()]);
    throw new CommandFailure(`SWUpdate ${this.version} does not know the compression "${value}"${this.owner}. ${hint}`);
  }

  hash(): string | undefined {
    const text = this.text('sha256');
    if (text.length === 64) return text.toLowerCase();
    return text === '' ? undefined : this.drop('sha256', 'it must have 64 digits');
  }

  /** Of several values, the last counts. */
  properties(): Record<string, string> {
    const given = this.get('properties');
    if (given !== undefined && !groupOf(given)) this.drop('properties', 'it must be a group: { name = "value"; }');
    const pairs = [...(groupOf(given) ?? [])].flatMap(([key, value]) => {
      const text = (typeof value === 'object' ? [...value.values()] : [value]).findLast(
        (item) => typeof item === 'string',
      );
      if (text === undefined) this.drop(key, 'a property must be a string, in quotes');
      return text === undefined ? [] : [[key, text]];
    });
    return Object.fromEntries(pairs);
  }

  dropUnknown(keys: Iterable<string>, known: readonly string[]): void {
    for (const key of keys) {
      if (known.includes(key)) continue;
      const hint = suggest(key, known);
      this.remarks.warn(`SWUpdate ignores the unknown "${key}"${this.owner}.${hint.endsWith('?') ? ` ${hint}` : ''}`);
    }
  }
}

function defaultType(section: Section, { volume, device }: { volume: string; device: string }): string {
  if (section === 'images') return volume ? 'ubivol' : device ? 'raw' : '';
  return { files: 'rawfile', scripts: 'lua', partitions: 'ubipartition' }[section];
}

/** Undefined for an entry that SWUpdate skips. Throws a CommandFailure for one that makes it refuse the bundle. */
export function readEntry(
  section: Section,
  group: ConfigGroup,
  version: SwUpdateVersion,
  remarks: Remarks,
): DescriptionEntry | undefined {
  const filename = group.get('filename');
  const owner = typeof filename === 'string' ? ` of ${filename}` : ` in ${section}`;
  const reader = new SettingReader((key) => group.get(key), owner, version, remarks);
  reader.dropUnknown(group.keys(), KEYS);
  if (typeof filename !== 'string' && (section === 'images' || section === 'files')) {
    remarks.warn(`SWUpdate skips an entry of ${section} that has no filename.`);
    return undefined;
  }
  const texts = Object.fromEntries(TEXTS.map((key) => [key, reader.text(key)])) as Pick<
    DescriptionEntry,
    (typeof TEXTS)[number]
  >;
  const flags = Object.fromEntries(FLAGS.map((key) => [key, reader.flag(key) ?? false]));
  const [size, cipher] = [group.get('size'), group.get('encrypted')];
  const functions = ['preinstall', 'postinstall'].filter((key) => group.has(key));
  if (!has(version, 'entryHooks')) for (const key of functions.splice(0)) reader.drop(key, 'it came in 2026.05');
  return {
    ...texts,
    ...(flags as Pick<DescriptionEntry, (typeof FLAGS)[number]>),
    section,
    type: texts.type || defaultType(section, texts),
    sha256: reader.hash(),
    offset: reader.offset(),
    size: typeof size === 'number' && has(version, 'sizeCheck') ? size : 0,
    compressed: reader.compression(),
    encrypted: (typeof cipher === 'string' && has(version, 'namedCiphers')) || reader.flag('encrypted') === true,
    functions: functions.map((key) => reader.text(key)),
    properties: reader.properties(),
  };
}
