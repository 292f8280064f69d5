// loader.conf, and the stored variables that override it.
import { isDirectory } from '../../disk/fat/volume.js';
import type { EntryScope } from './entries.js';
import { lowerCase, parseSettings, readText, type Setting, toEfiPath } from './text.js';
import type { Traits } from './versions.js';

export const LOADER_CONF = 'loader/loader.conf';
export const SAVED = '@saved';
const LONGEST_TIMEOUT = 2 ** 32 - 1;

export type ReadVariable = (name: string) => string | undefined;

export interface Pattern {
  /** Where it is written, such as `LoaderEntryDefault`. */
  readonly source: string;
  readonly text: string;
  /** It came from LoaderEntryLastBooted, through `@saved`. */
  readonly saved?: boolean;
  readonly skipsBad?: boolean;
}

export interface Config {
  /** In the order in which they are tried. */
  readonly patterns: readonly Pattern[];
  readonly oneShot: string | undefined;
  /** Whether the chosen id goes to LoaderEntryLastBooted. */
  readonly savesChoice: boolean;
  /** Seconds for which the menu is shown. Infinity waits for a key. */
  readonly timeout: number;
  readonly rebootOnError: boolean | 'auto';
  /** The last valid value of a yes-or-no key. */
  flag(key: string): boolean | undefined;
  value(key: string): string | undefined;
}

const parseFlag = (text: string): boolean | undefined =>
  /^(1|yes|y|true|t|on)$/.test(text) ? true : /^(0|no|n|false|f|off)$/.test(text) ? false : undefined;

function parseTimeout(text: string | undefined, traits: Traits): number | undefined {
  if (text === 'menu-force') return Number.POSITIVE_INFINITY;
  if (text === 'menu-hidden' || (text === 'menu-disabled' && traits.hasPowerEntries)) return 0;
  return /^\d+$/.test(text ?? '') && Number(text) <= LONGEST_TIMEOUT ? Number(text) : undefined;
}

function readSettings({ own }: EntryScope): Setting[] {
  const file = own.open(toEfiPath(LOADER_CONF));
  const content = file && !isDirectory(file) ? own.fat.read(file) : undefined;
  return content && content.problem !== 'broken' ? parseSettings(readText(content.data, 'loader.conf')) : [];
}

export function readConfig(view: EntryScope, variable: ReadVariable): Config {
  const { traits } = view;
  const settings = readSettings(view);
  /** A line that cannot be parsed leaves the earlier value. */
  const last = <Value>(wanted: string, parse: (text: string) => Value | undefined): Value | undefined =>
    settings.reduce<Value | undefined>(
      (value, [key, text]) => (key === wanted ? (parse(text) ?? value) : value),
      undefined,
    );
  const inConf = (key: string): string | undefined =>
    last(key, (text) => (text.startsWith('@') && lowerCase(text) !== SAVED ? undefined : lowerCase(text)));
  const inVariable = (name: string): string | undefined => {
    const text = variable(name);
    return text && lowerCase(text);
  };
  const pattern = (source: string, text: string | undefined, skipsBad = false): Pattern[] => {
    const saved = text === SAVED && source !== 'LoaderEntryOneShot';
    const resolved = saved ? variable('LoaderEntryLastBooted') : text;
    return resolved === undefined ? [] : [{ source, text: resolved, saved, skipsBad }];
  };
  const preferred = (source: string, text: string | undefined): Pattern[] =>
    traits.hasPreferred ? pattern(source, text, true) : [];

  const [oneShot, stored, configured] = [
    inVariable('LoaderEntryOneShot'),
    inVariable('LoaderEntryDefault'),
    inConf('default'),
  ];
  const onceOnly = parseTimeout(variable('LoaderConfigTimeoutOneShot'), traits);
  const usual =
    parseTimeout(variable('LoaderConfigTimeout'), traits) ?? last('timeout', (text) => parseTimeout(text, traits));
  return {
    patterns: [
      ...pattern('LoaderEntryOneShot', oneShot),
      ...preferred('LoaderEntryPreferred', inVariable('LoaderEntryPreferred')),
      ...preferred('"preferred" in loader.conf', inConf('preferred')),
      ...pattern('LoaderEntryDefault', stored),
      ...pattern('"default" in loader.conf', configured),
    ],
    oneShot,
    savesChoice: (stored ?? configured) === SAVED,
    // A timeout for one boot always opens the menu, so there 0 is no countdown at all.
    timeout: onceOnly === undefined ? (usual ?? 0) : onceOnly || Number.POSITIVE_INFINITY,
    rebootOnError:
      traits.rebootsOnError &&
      (last('reboot-on-error', (text) => (text === 'auto' ? text : parseFlag(text))) ?? 'auto'),
    flag: (key) => last(key, parseFlag),
    value: (key) => last(key, String),
  };
}
