import { resolve } from 'node:path';
import type { z } from 'zod';
import { InputError } from '../../base/errors.js';
import { mapPaths } from '../host-path.js';

export type KeyPath = readonly PropertyKey[];
type Issue = z.core.$ZodIssue;

const KINDS: Record<string, string> = {
  object: 'a map',
  record: 'a map',
  array: 'a list',
  tuple: 'a list',
  string: 'text',
  boolean: 'true or false',
  number: 'a number',
  int: 'a whole number',
};

/** The kinds of value that a branch of a union takes, if it failed only for being given another kind. */
function kindsWanted([issue]: readonly Issue[]): string[] | undefined {
  if (!issue || issue.path.length > 0) return undefined;
  if (issue.code === 'invalid_type') return [KINDS[issue.expected] ?? issue.expected];
  if (issue.code === 'invalid_value') return issue.values.map(String);
  const branches = issue.code === 'invalid_union' ? issue.errors.map(kindsWanted) : [undefined];
  return branches.every((kinds) => kinds !== undefined) ? branches.flat() : undefined;
}

/** Follows unions into the branch that the author meant. An unknown key comes first, since it explains a missing one. */
function explain(issues: readonly Issue[], at: KeyPath = []): { path: KeyPath; key?: string; message: string } {
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? (issues[0] as Issue);
  const path = [...at, ...issue.path];
  if (issue.code === 'unrecognized_keys') return { path, key: issue.keys[0], message: issue.message };
  const meant = issue.code === 'invalid_union' ? issue.errors.find((branch) => !kindsWanted(branch)) : undefined;
  if (meant) return explain(meant, path);
  const isOurs = !/^(Invalid|Too )/.test(issue.message);
  const kinds = isOurs ? undefined : kindsWanted([{ ...issue, path: [] }]);
  if (kinds && issue.input === undefined) return { path, message: 'is missing' };
  return { path, message: kinds ? `must be ${[...new Set(kinds)].join(' or ')}` : issue.message };
}

const formatPath = (path: KeyPath): string =>
  path
    .map((key, index) => (typeof key === 'number' ? `[${key + 1}]` : `${index > 0 ? '.' : ''}${String(key)}`))
    .join('');

/** Checks `data`, and makes its paths absolute. `where` names the place of a key, such as `file:line`. */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  data: unknown,
  folder: string,
  where: (path: KeyPath) => string,
): z.output<Schema> {
  const result = schema.safeParse(data, { reportInput: true });
  if (result.success) return mapPaths(result.data, (path) => ({ hostPath: resolve(folder, path) })) as z.output<Schema>;
  const { path, key, message } = explain(result.error.issues);
  throw new InputError(
    [where(key === undefined ? path : [...path, key]), formatPath(path), message].filter(Boolean).join(': '),
  );
}
