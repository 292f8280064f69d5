// The kernel parameters that decide which root is mounted and what a panic does.

const ROOT = /(?<=^|\s)root=(\S+)/g;
const IMAGE_UUID = /(?<=^|\s)cip\.abrootfs_root_options=\S*?target-image-uuid=([^\s,]+)\S*/g;
const PANIC = /(?<=^|\s)panic=(-?\d+)/g;

const lastValue = (pattern: RegExp, commandLine: string): string | undefined =>
  [...commandLine.matchAll(pattern)].at(-1)?.[1];

export const rootParameter = (commandLine: string): string | undefined => lastValue(ROOT, commandLine);
export const imageUuidParameter = (commandLine: string): string | undefined =>
  lastValue(IMAGE_UUID, commandLine)?.toUpperCase();

/** Seconds from a panic to the reboot, or undefined where the kernel stays as it is. */
export function panicTimeout(commandLine: string): number | undefined {
  const seconds = Number(lastValue(PANIC, commandLine) ?? 0);
  return seconds === 0 ? undefined : Math.max(0, seconds);
}

export const imageUuidArgument = (uuid: string): string =>
  `cip.abrootfs_root_options=target-image-uuid=${uuid.toLowerCase()}`;

export const withRoot = (commandLine: string, root: string): string => commandLine.replace(ROOT, () => `root=${root}`);

/** Without a UUID, the parameter is dropped. */
export const withImageUuid = (commandLine: string, uuid: string | undefined): string =>
  commandLine.replace(IMAGE_UUID, () => (uuid ? imageUuidArgument(uuid) : '')).trim();

/** Does not repeat what is there already. */
export const withArguments = (commandLine: string, added: string): string =>
  ` ${commandLine} `.includes(` ${added} `) ? commandLine : `${commandLine} ${added}`.trim();
