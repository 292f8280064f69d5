import { parse, relative, resolve, sep } from 'node:path';

/** A path on the host. It is tagged so that all of a scenario's paths can be found when the scenario moves. */
export interface HostPath {
  readonly hostPath: string;
}

export const isHostPath = (value: unknown): value is HostPath =>
  typeof value === 'object' && value !== null && Object.keys(value).join() === 'hostPath';

/** A copy of `data` with every path replaced by what `replace` makes of it. */
export function mapPaths(data: unknown, replace: (path: string) => unknown): unknown {
  if (isHostPath(data)) return replace(data.hostPath);
  if (Array.isArray(data)) return data.map((item) => mapPaths(item, replace));
  if (typeof data !== 'object' || data === null) return data;
  return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, mapPaths(value, replace)]));
}

/** Relative where the two share more than the root, so that the files can move together. */
export function pathFrom(folder: string, target: string): string {
  const top = (path: string): string | undefined =>
    resolve(path)
      .slice(parse(resolve(path)).root.length)
      .split(sep)[0];
  return top(folder) === top(target) ? relative(folder, target) : resolve(target);
}

/** The data as its author writes it. */
export type AsWritten<T> = T extends HostPath ? string : T extends object ? { [Key in keyof T]: AsWritten<T[Key]> } : T;

export const TEST_KEY_PREFIX = 'test-key:';
export const HASH_PREFIX = 'hash:';

/** A key is a file, `test-key:NAME`, or `hash:PARTITION/FILE`. */
export type KeyReference = HostPath | string;

export const toKeyReference = (text: string): KeyReference =>
  text.startsWith(TEST_KEY_PREFIX) || text.startsWith(HASH_PREFIX) ? text : { hostPath: text };

export const listOf = <T>(value: T | readonly T[] | undefined): readonly T[] =>
  value === undefined ? [] : Array.isArray(value) ? value : [value as T];
