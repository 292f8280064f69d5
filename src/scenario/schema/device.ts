import { z } from 'zod';
import { LIMITS } from '../../base/limits.js';
import { parseSize } from '../../base/units.js';
import { LOADER_VERSIONS } from '../../bootloader/versions.js';
import { ARCHES } from '../../formats/pe.js';
import { SWUPDATE_VERSIONS } from '../../os/swupdate/env-backend.js';
import { TOOL_VERSIONS } from '../../os/tool-versions.js';
import { disk, layout, sectorSize } from './disks.js';
import {
  duration,
  flag,
  guid,
  hostPath,
  integer,
  keys,
  map,
  name,
  oneOf,
  oneOrMore,
  signed,
  sizeUpTo,
  text,
  uint32,
  version,
} from './values.js';

const traits = map({
  'fat-writes': flag,
  'fat-labels': flag,
  'forward-slashes': flag,
  'repairs-gpt': flag,
  'sets-variables': flag,
  'feeds-watchdog': flag.describe('The firmware feeds the watchdog that the loader armed.'),
  'flaky-loads': integer(0, 1000).describe(
    'On every nth boot a loader before 0.22 is told that its kernel is not there.',
  ),
  'own-watchdog': duration.describe('The timeout of a watchdog that the firmware starts itself.'),
}).partial();

const capsules = map({
  'image-guid': guid,
  key: keys.describe('What capsules must be signed with. Default: the test key "capsule".'),
  authenticate: flag,
  version: uint32.describe('Of the firmware that the device comes with. Default: 1.'),
  'lowest-version': uint32,
  banks: z.literal([1, 2], 'must be 1 or 2'),
  'os-indications': flag.describe('False where capsules are applied without being requested.'),
}).partial();

export const deviceOptions = map({
  layout: layout.describe('A built-in disk.'),
  image: oneOrMore(hostPath).describe('Disk images, in boot order.'),
  disks: z.array(disk).max(16).describe('Disks spelled out. They follow the layout or the images.'),
  'sector-size': sectorSize,
  firmware: oneOf(['ovmf', 'u-boot'], 'firmware'),
  traits,
  arch: oneOf(ARCHES, 'architecture'),
  compatible: text.describe("The first compatible string of the firmware's device tree."),
  'read-only': flag.describe('The firmware cannot write to disks.'),
  'watchdog-device': flag,
  'no-watchdog-device': flag,
  loader: version(LOADER_VERSIONS).describe('Default: read from the binary, else 0.21.'),
  tools: version(TOOL_VERSIONS).describe("Of libebgenv and its tools. Default: the loader's."),
  swupdate: version(SWUPDATE_VERSIONS),
  'config-parts': integer(1, LIMITS.configParts),
  'user-area': sizeUpTo(`${LIMITS.userAreaMiB}MiB`).refine(
    (value) => !(parseSize(value) < LIMITS.smallestUserArea),
    `must be at least ${LIMITS.smallestUserArea} bytes`,
  ),
  'env-file': name,
  'boot-delay': duration,
  'watchdog-drivers': flag,
  'loader-file': hostPath.describe('A real loader for the disks that are built.'),
  watchdog: integer(0, 0xffff).describe("The timeout in a layout's envs."),
  mounted: z.array(name).describe('FAT partitions that the running system keeps mounted.'),
  roots: z.record(z.string(), guid).describe('The IMAGE_UUID of roots that are not ext4, by partition.'),
  'secure-boot': flag,
  db: keys,
  dbx: keys,
  kek: keys,
  pk: keys,
  vars: hostPath.describe('An OVMF_VARS.fd.'),
  capsules: z.union([flag, capsules]),
}).partial();

export const system = map({
  boot: oneOf(['ok', 'hang', 'panic', 'error', 'hang-early']),
  'boot-time': duration,
  confirm: oneOf(['never', 'auto']),
  'confirm-after': duration.describe('From when it is up. Implies confirm: auto.'),
  'feeds-watchdog': oneOf(['init', 'kernel', 'never', 'wrong']),
  kernel: hostPath,
  swu: hostPath,
  select: z
    .string()
    .regex(/^[^,]+,[^,]+$/, 'must be SET,MODE')
    .describe('As swupdate -e.'),
  board: name,
  uuid: guid.describe('The IMAGE_UUID of its root.'),
  args: text.describe("Added to a generated system's command line."),
  signed,
  'root-size': z.union([z.literal('full'), sizeUpTo('2TiB')]),
  'kernel-size': sizeUpTo('1GiB'),
})
  .partial()
  .refine((item) => !(item.kernel && item.swu), 'can have kernel or swu, but not both')
  .refine(
    (item) => !((item.kernel || item.swu) && item.signed !== undefined),
    'only a generated kernel can be signed for you',
  )
  .refine(
    (item) => !(item.confirm === 'never' && item['confirm-after'] !== undefined),
    'confirm-after contradicts confirm: never',
  );

export type DeviceOptions = z.output<typeof deviceOptions>;
export type SystemOptions = z.output<typeof system>;
