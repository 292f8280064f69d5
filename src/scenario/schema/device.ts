import { z } from 'zod';
import { LIMITS } from '../../base/limits.js';
import { parseSize } from '../../base/units.js';
import { SYSTEMD_BOOT_VERSIONS } from '../../board/systemd-boot-settings.js';
import { ENGINES } from '../../bootloader/programs.js';
import { LOADER_VERSIONS } from '../../bootloader/versions.js';
import { TOOL_VERSIONS } from '../../os/libebgenv/tool-versions.js';
import { disk, layout, sectorSize } from './disks.js';
import { firmwareShape } from './firmware.js';
import { userSpaceShape } from './scripts.js';
import { bundleShape, swupdateShape } from './swupdate.js';
import { systemdBootShape } from './systemd-boot.js';
import {
  duration,
  flag,
  guid,
  hostPath,
  integer,
  map,
  name,
  oneOf,
  oneOrMore,
  signed,
  sizeUpTo,
  text,
  version,
} from './values.js';

export const deviceOptions = map({
  layout: layout.describe('A built-in disk.'),
  image: oneOrMore(hostPath).describe('Disk images, in boot order.'),
  disks: z.array(disk).max(LIMITS.disks).describe('Disks spelled out. They follow the layout or the images.'),
  'sector-size': sectorSize,
  ...firmwareShape,
  'read-only': flag.describe('The firmware cannot write to disks.'),
  'watchdog-device': flag,
  'no-watchdog-device': flag,
  engine: oneOf(ENGINES, 'engine').describe("Whether the loader's own machine code is run."),
  loader: version([...LOADER_VERSIONS, ...SYSTEMD_BOOT_VERSIONS]).describe('Default: read from the binary, else 0.21.'),
  tools: version(TOOL_VERSIONS).describe("Of libebgenv and its tools. Default: the loader's."),
  ...swupdateShape,
  ...systemdBootShape,
  ...userSpaceShape,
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
}).partial();

export const system = map({
  boot: oneOf(['ok', 'hang', 'panic', 'error', 'hang-early']),
  'boot-time': duration,
  confirm: oneOf(['never', 'auto']),
  'confirm-after': duration.describe('From when it is up. Implies confirm: auto.'),
  'feeds-watchdog': oneOf(['init', 'kernel', 'never', 'wrong']),
  kernel: hostPath,
  swu: hostPath,
  ...bundleShape,
  ...userSpaceShape,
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
