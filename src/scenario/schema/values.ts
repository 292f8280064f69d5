// The kinds of value that scenarios hold, each with the complaint that a wrong one gets.
import { z } from 'zod';
import { LIMITS } from '../../base/limits.js';
import { suggest } from '../../base/text.js';
import { DAY, parseDuration, parseSize } from '../../base/units.js';
import { GUID_PATTERN } from '../../formats/guid.js';
import { type HostPath, toKeyReference } from '../loading/host-path.js';

/** A map that knows all of its keys, so that a typo is an error with a suggestion. */
export const map = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `unknown key "${issue.keys[0]}". ${suggest(issue.keys[0] ?? '', Object.keys(shape))}`
        : undefined,
  });

export const notEmpty = (value: object): boolean => Object.keys(value).length > 0;

/** One of `names`, in any letter case. */
export function oneOf<const Name extends string>(names: readonly Name[], what = 'value') {
  const spellings = names.flatMap((name) => [name, name.toLowerCase(), name.toUpperCase()]);
  return z
    .string()
    .transform((text, context) => {
      const name = names.find((candidate) => candidate.toLowerCase() === text.trim().toLowerCase());
      const hint =
        /^\d+$/.test(text) && what === 'state'
          ? `For a number, remove the quotes around "${text}".`
          : suggest(text, names);
      if (name === undefined) context.addIssue({ code: 'custom', message: `unknown ${what} "${text}". ${hint}` });
      return name as Name;
    })
    .meta({ enum: [...new Set(spellings)] });
}

/** YAML reads an unquoted 0.20 as the number 0.2. */
export function version<const Name extends string>(names: readonly Name[]) {
  const numbers = names.map(Number).filter((number) => !Number.isNaN(number));
  const asText = (value: string | number): string =>
    typeof value === 'string'
      ? value.replace(/^v/, '')
      : !Number.isInteger(value) && Number(value.toFixed(2)) === value
        ? value.toFixed(2)
        : String(value);
  return z
    .union([z.string(), z.number()])
    .transform((value, context) => {
      const name = names.find((candidate) => candidate === asText(value));
      if (name === undefined)
        context.addIssue({ code: 'custom', message: `version ${value} is not modelled. Known: ${names.join(', ')}.` });
      return name as Name;
    })
    .meta({ enum: [...names, ...numbers] });
}

export const text = z.union([z.string(), z.number().transform(String)]);
export const name = text.refine(
  (value) => /^[^\p{Cc}]{1,200}$/u.test(value),
  'must be a name of 1 to 200 printable characters',
);
export const flag = z.boolean();
export const integer = (lowest: number, highest: number) => {
  const error = `must be a whole number from ${lowest} to ${highest}`;
  return z.int({ error }).min(lowest, error).max(highest, error);
};
export const uint32 = integer(0, 0xffffffff);
export const guid = z.string().regex(GUID_PATTERN, 'must be a UUID such as 01234567-89ab-cdef-0123-456789abcdef');

export const duration = z
  .union([z.string(), z.number()])
  .refine((value) => !Number.isNaN(parseDuration(value)), {
    error: 'must be a time such as 30s, 2m or 1h',
    abort: true,
  })
  .refine(
    (value) => parseDuration(value) <= LIMITS.virtualDays * DAY,
    `is beyond the limit of ${LIMITS.virtualDays} days of virtual time`,
  );

export const sizeUpTo = (highest: string) =>
  z
    .union([z.string(), z.number()])
    .refine((value) => parseSize(value) <= parseSize(highest), `must be a size such as 64MiB, up to ${highest}`);

/** Relative to the scenario. */
export const hostPath = z
  .string()
  .min(1)
  .transform((path): HostPath => ({ hostPath: path }));

export const oneOrMore = <Item extends z.ZodType>(item: Item) => z.union([item, z.array(item)]);
export const keys = oneOrMore(z.string().min(1).transform(toKeyReference));

/** `true` for the key that the device trusts, `false` for none, or the name of another test key. */
export const signed = z.union([flag, name]);
