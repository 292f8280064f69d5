import { z } from 'zod';
import { FormatError, tryParse } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { splitWords } from '../../base/shell-words.js';
import { suggest } from '../../base/text.js';
import { KEY_VARIABLES } from '../../firmware/secure-boot.js';
import { TOOL_NAMES, toolNameOf } from '../steps/tools.js';
import { contentShape, hasOneSource, ONE_SOURCE } from './disks.js';
import { expectation } from './expectation.js';
import { scriptCall } from './scripts.js';
import { duration, flag, hostPath, integer, keys, map, name, oneOf, signed, text, uint32 } from './values.js';

const BARE_STEPS = ['power-on', 'power-off', 'reboot', 'power-cycle', 'confirm', 'acknowledge'] as const;
const CUT_KEYS = ['cut-after', 'torn', 'lost'];
const NEVER_WRITE = ['expect', 'repeat', 'attach', 'detach'];

const bare = z.union([z.literal([null, true]), map({})]);
const sectorCount = integer(0, Number.MAX_SAFE_INTEGER);
const devicePath = z.string().regex(/^[^/\\]+[/\\]./, 'must be PARTITION/FILE, such as BOOT1/linux.efi');

const commandLine = z.string().superRefine((line, context) => {
  const words = tryParse(() => splitWords(line));
  const tool = words instanceof FormatError ? undefined : toolNameOf(words);
  if (tool !== undefined && TOOL_NAMES.includes(tool)) return;
  const message =
    words instanceof FormatError
      ? words.message
      : `"${tool}" is no built-in tool, and a scenario starts no other program. ${suggest(tool ?? '', TOOL_NAMES)}`;
  context.addIssue({ code: 'custom', message });
});

const install = map({
  system: name,
  'installed-directly': flag.optional().describe('For a generated system: its first payload is streamed.'),
  fault: oneOf(['wrong-sha256', 'no-device', 'killed']).optional(),
  'state-marker': flag.optional().describe('False is swupdate -m.'),
  'transaction-marker': flag.optional().describe('False is swupdate -M.'),
  version: text.optional().describe('The version that systemd-sysupdate installs.'),
  restart: flag.optional().describe('Starts a new SWUpdate process first.'),
});

const damage = map({
  file: devicePath,
  offset: uint32.describe('The byte to invert. Default: the last.'),
  truncate: uint32,
  partition: name,
  gpt: oneOf(['primary', 'backup', 'both']),
})
  .partial()
  .refine(
    (item) => [item.file, item.partition, item.gpt].filter(Boolean).length === 1,
    'needs exactly one of file, partition, gpt',
  )
  .refine(
    (item) => item.truncate === undefined || (item.file && item.offset === undefined),
    'truncate goes with file alone',
  );

const updateKeys = map({
  variable: oneOf(KEY_VARIABLES, 'variable'),
  add: keys.optional(),
  replace: keys.optional(),
  'signed-by': name.optional().describe('A test key. Default: kek, or pk for PK and KEK.'),
  auth: hostPath.optional().describe('An update that is already signed.'),
  append: flag.optional().describe('Whether the .auth file was signed for appending.'),
}).refine(
  (item) => [item.add, item.replace, item.auth].filter(Boolean).length === 1,
  'needs exactly one of add, replace, auth',
);

const capsule = map({
  from: hostPath,
  version: uint32,
  'lowest-version': uint32,
  signed,
  name,
  request: flag.describe('False leaves OsIndications alone.'),
})
  .partial()
  .refine((item) => (item.from === undefined) !== (item.version === undefined), 'needs exactly one of from, version');

const actions = {
  'power-on': bare,
  'power-off': bare,
  reboot: bare,
  'power-cycle': bare,
  confirm: bare,
  acknowledge: bare,
  wait: duration,
  install: z.union([name, install]),
  run: commandLine,
  script: scriptCall,
  remove: devicePath,
  write: map({ file: devicePath, ...contentShape }).refine(hasOneSource, ONE_SOURCE),
  damage: z.union([text, damage]),
  attach: z.union([name, map({ disk: name, first: flag.optional() })]),
  detach: name,
  'update-keys': updateKeys,
  capsule: z.union([hostPath, capsule]),
  expect: expectation,
};

const cutShape = {
  'cut-after': sectorCount.describe('The power fails after this many sectors.'),
  torn: integer(1, 4095).describe('This many bytes of the next sector are written too.'),
  lost: z
    .array(z.tuple([sectorCount, sectorCount]))
    .describe("Ranges of sectors that were still in the drive's cache."),
};

const plainStep = map({ ...actions, ...cutShape }).partial();

/** A step after repeats are unrolled. */
export type Step = z.output<typeof plainStep>;
export type WrittenStep = (typeof BARE_STEPS)[number] | (Step & { repeat?: { times: number; steps: WrittenStep[] } });

function checkStep(step: object, context: z.RefinementCtx): void {
  const complain = (message: string): void => context.addIssue({ code: 'custom', message });
  const [action, ...others] = Object.keys(step).filter((key) => !CUT_KEYS.includes(key));
  if (action === undefined) complain('a step needs an action');
  else if (others.length > 0)
    complain(`a step has one action, and this has ${[action, ...others].join(' and ')}; start each with "- "`);
  else if ('cut-after' in step && NEVER_WRITE.includes(action)) complain(`cut-after cannot go with ${action}`);
  else if (('torn' in step || 'lost' in step) && !('cut-after' in step)) complain('torn and lost need cut-after');
}

export const step: z.ZodType<WrittenStep> = z
  .union([
    oneOf(BARE_STEPS, 'step'),
    map({
      ...actions,
      ...cutShape,
      repeat: map({ times: integer(1, LIMITS.steps), steps: z.array(z.lazy(() => step)).min(1) }),
    })
      .partial()
      .superRefine(checkStep),
  ])
  .meta({ id: 'step' });
