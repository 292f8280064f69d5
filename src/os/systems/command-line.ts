// The kernel parameters that decide which root is mounted and what a panic does.

const ROOT = /(?<=^|\s)root=((?:"[^"]*"|\S)+)/g;
const ROOT_TYPES = /(?<=^|\s)rootfstype=(\S+)/g;
const ROOT_WAIT = /(?<=^|\s)rootwait(=\d+|)(?=\s|$)/g;
const IMAGE_UUID = /(?<=^|\s)cip\.abrootfs_root_options=\S*?target-image-uuid=([^\s,]+)\S*/g;
const VERITY = /(?<=^|\s)cip\.verity_root_options=(\S*)/g;
const INITRD = /(?<=^|\s)initrd=(\S+)/g;
const PANIC = /(?<=^|\s)panic=(-?\d+)/g;

const lastValue = (pattern: RegExp, commandLine: string): string | undefined =>
  [...commandLine.matchAll(pattern)].at(-1)?.[1];

export const rootParameter = (commandLine: string): string | undefined =>
  lastValue(ROOT, commandLine)?.replaceAll('"', '');
export const rootTypes = (commandLine: string): string[] | undefined => lastValue(ROOT_TYPES, commandLine)?.split(',');
export const imageUuidParameter = (commandLine: string): string | undefined =>
  lastValue(IMAGE_UUID, commandLine)?.toUpperCase();

/** The seconds for which the kernel waits for its root's device to appear. */
export function rootWait(commandLine: string): number {
  const value = lastValue(ROOT_WAIT, commandLine);
  return value === '' ? Infinity : Number(value?.slice(1) ?? 0);
}

export function verityOptions(commandLine: string): Map<string, string> | undefined {
  const options = lastValue(VERITY, commandLine)?.split(',');
  return options && new Map(options.map((option) => option.split('=') as [string, string]));
}

/** The files that the kernel's EFI stub loads from the kernel's partition. An address and a size name none. */
export const initrdPaths = (commandLine: string): string[] =>
  Array.from(commandLine.matchAll(INITRD), ([, path = '']) => path).filter((path) => !/^0x\w+,/.test(path));

/** Seconds from a panic to the reboot, or undefined where the kernel stays as it is. */
export function panicTimeout(commandLine: string): number | undefined {
  const seconds = Number(lastValue(PANIC, commandLine) ?? 0);
  return seconds === 0 ? undefined : Math.max(0, seconds);
}

export const imageUuidArgument = (uuid: string): string =>
  `cip.abrootfs_root_options=target-image-uuid=${uuid.toLowerCase()}`;

export const withRoot = (commandLine: string, root: string): string => commandLine.replace(ROOT, () => `root=${root}`);

/** It takes the place of verity options too. Without a UUID, the parameter is dropped. */
export function withImageUuid(commandLine: string, uuid: string | undefined): string {
  const argument = (): string => (uuid ? imageUuidArgument(uuid) : '');
  return commandLine.replace(IMAGE_UUID, argument).replace(VERITY, argument).trim();
}

/** Does not repeat what is there already. */
export const withArguments = (commandLine: string, added: string): string =>
  ` ${commandLine} `.includes(` ${added} `) ? commandLine : `${commandLine} ${added}`.trim();
