// The device options and expectations that only systemd-boot has.
import { z } from 'zod';
import { flag, integer, map, notEmpty, text } from './values.js';

const EMPTY = 'is empty, so it would pass whatever happens';
const tries = integer(0, 2 ** 31 - 1);

const loaderVariables = <Value extends z.ZodType>(value: Value) =>
  map({
    LoaderEntryDefault: value,
    LoaderEntryOneShot: value,
    LoaderEntryLastBooted: value,
    LoaderConfigTimeout: value,
    LoaderConfigTimeoutOneShot: value,
  }).partial();

export const systemdBootShape = {
  'loader-variables': loaderVariables(text).describe("systemd-boot's stored variables at the start."),
  sysupdate: map({
    tries: z.union([tries, z.literal(false)]).describe("An update's TriesLeft, or false for no counter. Default: 3."),
    'instances-max': integer(2, 1000).describe('How many entries are kept. Default: one for each root.'),
    'protect-running': flag.describe('ProtectVersion=%A. Default: true.'),
    'entry-first': flag.describe("The entry's transfer comes before the root's."),
    'read-only': flag.describe('Mode=0444 on the entry.'),
  })
    .partial()
    .describe("What systemd-sysupdate's transfer files say."),
};

export const entryExpectationShape = {
  entry: text
    .nullable()
    .describe('The file that systemd-boot chose: its name before the boot, or without the counter.'),
  entries: z.array(text).describe('The file names that systemd-boot would list now, in its order.'),
  counters: z
    .record(z.string(), map({ left: tries, done: tries }).partial().refine(notEmpty, EMPTY).nullable())
    .refine(notEmpty, EMPTY)
    .describe('By file name without the counter. null for an entry that has none.'),
  'loader-variables': loaderVariables(text.nullable()).refine(notEmpty, EMPTY),
};

type Given<Shape extends z.ZodRawShape> = { [Key in keyof Shape]?: z.output<Shape[Key]> | undefined };
export type SystemdBootOptions = Given<typeof systemdBootShape>;
export type EntryExpectation = Given<typeof entryExpectationShape>;
