// What a loader that follows the Boot Loader Specification tells of its entries.
import type { VolumeRef } from '../firmware/events.js';

/** The `+LEFT-DONE` in an entry's file name. */
export interface Counter {
  readonly left: number;
  readonly done: number;
}

/** An entry's file, such as `loader/entries/os-2+3.conf`. */
export interface EntryRef extends VolumeRef {
  readonly path: string;
}

export interface ListedEntry {
  readonly entry: EntryRef;
  readonly id: string;
  readonly version: string | null;
}

export type EntryEvent = { readonly message: string } & (
  | {
      readonly type: 'loader-started';
      readonly version: string;
      readonly versionFrom: 'option' | 'binary' | 'default';
      readonly volume: VolumeRef;
      readonly path: string;
    }
  | { readonly type: 'entry-ignored'; readonly entry: EntryRef; readonly reason: string }
  | ({ readonly type: 'entry-taken' } & ListedEntry)
  | ({ readonly type: 'entry-passed-over' } & ListedEntry)
  | { readonly type: 'entry-counted'; readonly entry: EntryRef; readonly name: string }
  | { readonly type: 'entry-not-counted'; readonly entry: EntryRef; readonly reason: string }
  | { readonly type: 'no-entries' }
  | { readonly type: 'pattern-unmatched' | 'menu-counts-down' | 'menu-waits' | 'loader-resets' }
);

/** What a boot through such a loader adds to its record. */
export interface EntryRecord {
  /** The file that was chosen, under its name before the boot. */
  readonly entry: EntryRef | null;
  /** The volatile variables of these names. */
  readonly loaderEntrySelected: string | null;
  readonly loaderBootCountPath: string | null;
  readonly loaderEntries: readonly string[] | null;
  /** Afterwards: the sorted names in the entries' directories, and the loader's stored variables. */
  readonly names: readonly {
    readonly disk: number;
    readonly partition: number | null;
    readonly 'loader/entries'?: readonly string[];
    readonly 'EFI/Linux'?: readonly string[];
  }[];
  readonly variables: Readonly<Record<string, string>>;
}

/** An entry as `inspect` shows it. */
export interface EntrySummary extends EntryRef {
  readonly id: string;
  readonly counter: Counter | null;
  /** The counter in words. */
  readonly state: string;
  readonly version: string | null;
  /** Null for a unified image, which is its own. */
  readonly kernel: string | null;
  readonly args: string;
}
