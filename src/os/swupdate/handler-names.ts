// The handlers that SWUpdate can be built with, and in which sections each is allowed.
import { suggest, unique } from '../../base/text.js';
import { CommandFailure } from '../tools/command.js';
import { type Bundle, groupsIn } from './bundle.js';
import { textOf } from './description.js';
import type { DeviceFacts } from './device-facts.js';
import type { DescriptionEntry, Section } from './entry.js';
import type { Remarks } from './remarks.js';

const words = (text: string): string[] => text.split(/\s+/);

const FOR_DATA = words(`raw rawfile roundrobin rdiff_image rdiff_file bootloader uboot dummy archive tar delta flash
  flash-hamming1 ubivol gptpart remote swuforward ucfw executor btrfs-receive docker_imageload`);
const SCRIPTS = words(
  'shellscript preinstall postinstall lua docker_containercreate docker_networkcreate docker_volumecreate',
);
const SCRIPTS_WITHOUT_DATA = words(`dummy copy rawcopy readback ssblswitch toggleboot gptswap ubiswap emmc_boot
  emmc_boot_toggle docker_imagedelete docker_imageprune docker_containerdelete docker_containerstart docker_networkdelete
  docker_volumedelete`);

const ALLOWED: Record<Section, readonly string[]> = {
  images: FOR_DATA,
  files: FOR_DATA,
  scripts: [...SCRIPTS, ...SCRIPTS_WITHOUT_DATA],
  partitions: words('dummy diskpart diskformat uniqueuuid ubipartition btrfs'),
};

const isBuiltIn = (type: string): boolean => Object.values(ALLOWED).some((types) => types.includes(type));

export const unknownHandlersOf = ({ description }: Bundle): string[] =>
  unique([...groupsIn(description['1.7'])].flatMap((group) => textOf(group, 'type') ?? [])).filter(
    (type) => !isBuiltIn(type),
  );

/** Whether the entry must have a hash, in a signed bundle. */
export const needsData = ({ type }: DescriptionEntry): boolean => !SCRIPTS_WITHOUT_DATA.includes(type);

/** Throws a CommandFailure for a handler that the device lacks. A device can add its own, in Lua or as patches. */
export function checkHandler(
  { section, type, filename, hook }: DescriptionEntry,
  facts: DeviceFacts,
  remarks: Remarks,
): void {
  if (ALLOWED[section].includes(type) || hook) return;
  if (type === '') throw new CommandFailure(`${filename} has neither a type nor a device`);
  if (isBuiltIn(type)) throw new CommandFailure(`the handler "${type}" of ${filename} is not allowed in ${section}`);
  if (facts.ownHandlers?.includes(type)) return;
  const hint = suggest(type, ALLOWED[section]);
  if (!facts.ownHandlers) {
    if (!hint.endsWith('?')) return;
    remarks.assume({
      code: 'handler-unknown',
      message: `The handler "${type}" is taken to be a slip, and not one that the device adds.`,
      fix: "Use an image whose root holds the device's SWUpdate.",
    });
  }
  throw new CommandFailure(
    `the device has no handler "${type}" for ${filename}.${hint.endsWith('?') ? ` ${hint}` : ''}`,
  );
}
