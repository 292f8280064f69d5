import { z } from 'zod';
import { LIMITS } from '../../base/limits.js';
import { SYSTEMD_BOOT_VERSIONS } from '../../board/systemd-boot-settings.js';
import { STRING_LENGTH, USTATE_NAMES } from '../../bootloader/env.js';
import { LOADER_VERSIONS } from '../../bootloader/versions.js';
import { flag, guid, hostPath, integer, map, name, oneOf, signed, sizeUpTo, text, uint32, version } from './values.js';

const LAYOUT_NAMES = ['isar-cip-core', 'meta-efibootguard', 'usage-guide', 'systemd-boot'] as const;
export type LayoutName = (typeof LAYOUT_NAMES)[number];

export const layout = oneOf(LAYOUT_NAMES, 'layout');
export const sectorSize = z.literal([512, 4096], 'must be 512 or 4096');
export const ustate = z.union([oneOf(USTATE_NAMES, 'state'), integer(0, 255)]);

const envText = text.refine((value) => value.length <= STRING_LENGTH, `may have at most ${STRING_LENGTH} characters`);

export const contentShape = {
  text: text.optional(),
  encoding: oneOf(['utf-8', 'utf-16le']).optional(),
  hex: z
    .string()
    .regex(/^\s*([0-9a-fA-F]{2}\s*)*$/, 'must be pairs of hexadecimal digits')
    .optional(),
  from: hostPath.optional().describe('A file on the host.'),
  env: map({
    kernel: envText,
    args: envText,
    revision: uint32,
    ustate,
    'in-progress': z.union([flag, integer(0, 255)]),
    watchdog: integer(0, 0xffff),
    user: z.record(z.string(), text),
  })
    .partial()
    .optional(),
  is: oneOf(['loader', 'systemd-boot', 'kernel', 'directory'])
    .optional()
    .describe('A generated file, or a directory. "loader" is EFI Boot Guard.'),
  version: version([...LOADER_VERSIONS, ...SYSTEMD_BOOT_VERSIONS])
    .optional()
    .describe('Of a generated loader.'),
  system: name.optional().describe('Whose generated kernel it is. Default: factory.'),
  cmdline: text.optional().describe('Makes a generated kernel a unified image with this command line.'),
  osrel: text.optional().describe('Makes a generated kernel a unified image for systemd-boot, with this os-release.'),
  signed: signed.optional(),
};

const SOURCES = ['text', 'hex', 'from', 'env', 'is'];
export const hasOneSource = (content: object): boolean => SOURCES.filter((key) => key in content).length === 1;
export const ONE_SOURCE = `needs exactly one of ${SOURCES.join(', ')}`;

const file = map({ ...contentShape, 'read-only': flag.optional() }).refine(hasOneSource, ONE_SOURCE);

const partition = map({
  number: integer(1, LIMITS.partitionEntries),
  type: oneOf(['esp', 'xbootldr', 'data', 'linux']),
  size: sizeUpTo('2TiB'),
  name: name.refine((value) => value.length <= 36, 'may have at most 36 characters').describe('The GPT name.'),
  uuid: guid,
  fs: oneOf(['fat', 'fat12', 'fat16', 'fat32']),
  'cluster-size': sizeUpTo('64KiB'),
  label: text
    .refine((value) => /^[ -~]{0,11}$/.test(value), 'may have at most 11 ASCII characters')
    .describe('The FAT label.'),
  efilabel: text.describe('Written to EFILABEL in UTF-16LE.'),
  files: z.record(z.string(), file),
  root: name.describe("Holds this system's generated root."),
  from: hostPath.describe('Holds this image.'),
})
  .partial()
  .refine(
    (part) =>
      [part.root, part.from, part.fs ?? part.files ?? part.label ?? part.efilabel].filter(
        (value) => value !== undefined,
      ).length <= 1,
    'can hold only one of a FAT file system, root and from',
  );

export const disk = map({
  name,
  image: hostPath,
  layout,
  partitions: z.array(partition).min(1).max(LIMITS.logicalPartitions),
  table: oneOf(['gpt', 'mbr', 'none']),
  'sector-size': sectorSize,
  'read-only': flag.describe('Write-protected, for firmware and Linux alike.'),
  attached: flag.describe('False until a step attaches it.'),
})
  .partial()
  .refine(
    (item) => [item.image, item.layout, item.partitions].filter(Boolean).length === 1,
    'needs exactly one of image, layout, partitions',
  );

export type Content = z.output<typeof file>;
export type PartitionSpec = z.output<typeof partition>;
export type DiskSpec = z.output<typeof disk>;
