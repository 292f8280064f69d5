import { z } from 'zod';
import { RESET_CAUSES } from '../../board/timeline.js';
import { USTATE_NAMES } from '../../bootloader/env.js';
import { DEVICE_STATES } from '../../device/device.js';
import { STATUS_CODES, type Status } from '../../firmware/status.js';
import { ustate } from './disks.js';
import { treeExpectation } from './firmware.js';
import { entryExpectationShape } from './systemd-boot.js';
import { duration, flag, integer, map, name, notEmpty, oneOf, text, uint32 } from './values.js';

const EMPTY = 'is empty, so it would pass whatever happens';
const status = oneOf(Object.keys(STATUS_CODES) as Status[], 'status').nullable();
const watchdog = z.union([z.literal(['off', false, null]), duration]);

const env = map({
  revision: uint32,
  ustate,
  'in-progress': z.union([flag, integer(0, 255)]),
  valid: flag,
  kernel: text,
  args: text,
  watchdog,
  user: z
    .record(z.string(), z.union([text, flag, z.null()]))
    .refine(notEmpty, EMPTY)
    .describe('null for one that must not exist.'),
})
  .partial()
  .refine(notEmpty, EMPTY);

export const expectation = map({
  state: oneOf(DEVICE_STATES, 'state'),
  system: name.nullable(),
  root: name.nullable().describe('Whose root is mounted.'),
  history: z.array(name).describe('Every system that has started, in order.'),
  kernel: z.union([
    text,
    z.null(),
    map({ disk: uint32, partition: uint32.nullable(), label: name, path: text }).partial().refine(notEmpty, EMPTY),
  ]),
  args: text.nullable(),
  watchdog,
  status: status.describe('Why the last boot started no kernel.'),
  'device-tree': text.nullable(),
  tree: treeExpectation,
  'last-reset': oneOf(RESET_CAUSES, 'cause'),
  boots: uint32,
  ...entryExpectationShape,
  engine: oneOf(['model', 'binary'], 'engine'),
  console: text.describe('Part of what the real loader printed.'),
  'update-state': oneOf([...USTATE_NAMES, 'UNKNOWN'], 'state'),
  env: z.record(z.string(), env).refine(notEmpty, EMPTY),
  files: z.record(z.string(), flag).refine(notEmpty, EMPTY).describe('Whether each exists.'),
  'firmware-version': uint32,
  capsule: status.describe('The result of the last capsule.'),
  exit: integer(0, 255),
  stdout: text,
  stderr: text,
})
  .partial()
  .refine(notEmpty, EMPTY);

export type Expectation = z.output<typeof expectation>;
