import { resolve } from 'node:path';
import type { z } from 'zod';
import { InputError } from '../../base/errors.js';
import { count } from '../../base/text.js';
import { mapPaths } from '../loading/host-path.js';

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

const UNITS: Record<string, string> = { array: 'item', string: 'character' };

/** For the checks that bring no words of their own, so that the validator's are never shown. */
function inPlainWords(issue: Issue): string {
  if (issue.code === 'invalid_key') return 'must be a name of 1 to 200 printable characters';
  if (issue.code !== 'too_big' && issue.code !== 'too_small') return 'is not valid here';
  const unit = UNITS[issue.origin];
  const bound = Number(issue.code === 'too_big' ? issue.maximum : issue.minimum);
  if (!unit) return `must be ${issue.code === 'too_big' ? 'at most' : 'at least'} ${bound}`;
  if (issue.code === 'too_big') return `has more than the limit of ${count(bound, unit)}`;
  return bound === 1 ? 'is empty' : `needs at least ${count(bound, unit)}`;
}

/** A number or a truth value in quotes is text. */
function quotesHint({ code, input }: Issue): string {
  const wrongKind = code === 'invalid_type' || code === 'invalid_value' || code === 'invalid_union';
  return wrongKind && typeof input === 'string' && /^(-?\d+|true|false|null)$/.test(input)
    ? `: remove the quotes around "${input}"`
    : '';
}

/** Follows unions into the branch that the author meant. An unknown key comes first, since it explains a missing one. */
function explain(issues: readonly Issue[], at: KeyPath = []): { path: KeyPath; key?: string; message: string } {
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? (issues[0] as Issue);
  const path = [...at, ...issue.path];
  if (issue.code === 'unrecognized_keys') return { path, key: issue.keys[0], message: issue.message };
  const meant = issue.code === 'invalid_union' ? issue.errors.find((branch) => !kindsWanted(branch)) : undefined;
  if (meant) return explain(meant, path);
  const isOurs = !/^(Invalid|Too |Unrecognized)/.test(issue.message);
  const kinds = isOurs ? undefined : kindsWanted([{ ...issue, path: [] }]);
  if (kinds && issue.input === undefined) return { path, message: 'is missing' };
  const message = kinds ? `must be ${[...new Set(kinds)].join(' or ')}` : isOurs ? issue.message : inPlainWords(issue);
  return { path, message: message + quotesHint(issue) };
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
