// The options that several commands share.

import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { suggest } from '../base/text.js';
import { MIB, parseDuration, parseSize } from '../base/units.js';
import { SYSTEMD_BOOT_VERSIONS } from '../board/systemd-boot-settings.js';
import { ENGINES } from '../bootloader/programs.js';
import { LOADER_VERSIONS } from '../bootloader/versions.js';
import { U_BOOT_RELEASES } from '../firmware/u-boot-releases.js';
import { ARCHES } from '../formats/pe.js';
import { TOOL_VERSIONS } from '../os/libebgenv/tool-versions.js';
import { SWUPDATE_VERSIONS } from '../os/swupdate/versions.js';
import { listOf, toKeyReference } from '../scenario/loading/host-path.js';
import type { DeviceOptions } from '../scenario/schema/device.js';

/** Throws an InputError that says what the option takes. */
export type Parse<T = unknown> = (text: string) => T;

const oneOf =
  (names: readonly string[]): Parse =>
  (text) => {
    const name = text.toLowerCase().replace(/^v(?=\d)/, '');
    if (names.includes(name)) return name;
    throw new InputError(
      `"${text}" is not modelled. ${/^\d/.test(name) ? `Known: ${names.join(', ')}.` : suggest(text, names)}`,
    );
  };

export const wholeNumber =
  (lowest: number, highest: number): Parse<number> =>
  (text) => {
    if (/^\d+$/.test(text) && Number(text) >= lowest && Number(text) <= highest) return Number(text);
    throw new InputError(`"${text}" is not a whole number from ${lowest} to the limit of ${highest}`);
  };

const within =
  (parse: Parse<number>, lowest: number, highest: number, what: string): Parse =>
  (text) => {
    if (parse(text) >= lowest && parse(text) <= highest) return text;
    throw new InputError(`"${text}" is not ${what}`);
  };

export interface Shard {
  readonly index: number;
  readonly total: number;
}

export const parseShard: Parse<Shard> = (text) => {
  const [index = 0, total = 0] = /^\d+\/\d+$/.test(text) ? text.split('/').map(Number) : [];
  if (index >= 1 && index <= total) return { index, total };
  throw new InputError(`"${text}" is not I/N with I from 1 to N`);
};

export const inShard = <T>(items: readonly T[], shard: Shard | undefined): T[] =>
  items.filter((_, position) => !shard || position % shard.total === shard.index - 1);

export interface DeviceFlag {
  /** As in a scenario's `device:`. */
  readonly key: keyof DeviceOptions | 'env-name';
  readonly value?: string;
  readonly parse?: Parse;
  readonly repeats?: boolean;
  readonly help: string;
}

const asPath: Parse = (hostPath) => ({ hostPath });

const asSelection: Parse = (text) => {
  if (/^[^,]+,[^,]+$/.test(text)) return text;
  throw new InputError(`"${text}" is not SET,MODE, such as stable,copy2`);
};

const asAnswer: Parse = (text) => {
  const [, line = '', exit = ''] = /^(.+)=([^=]*)$/.exec(text) ?? [];
  if (line === '') throw new InputError(`"${text}" is not NAME=EXIT, such as healthcheck=0`);
  return { [line]: { exit: wholeNumber(0, 255)(exit) } };
};

export const DEVICE_FLAGS: readonly DeviceFlag[] = [
  {
    key: 'engine',
    value: 'NAME',
    parse: oneOf(ENGINES),
    help: "binary runs the loader's own code, and model our port of it (default: auto)",
  },
  {
    key: 'loader',
    value: 'VERSION',
    parse: oneOf([...LOADER_VERSIONS, ...SYSTEMD_BOOT_VERSIONS]),
    help: "0.13 to 0.22, or systemd-boot's 252, 257.13 or 258 (default: read from the binary)",
  },
  {
    key: 'tools',
    value: 'VERSION',
    parse: oneOf(TOOL_VERSIONS),
    help: "of libebgenv and its tools (default: the loader's)",
  },
  {
    key: 'swupdate',
    value: 'VERSION',
    parse: oneOf(SWUPDATE_VERSIONS),
    help: "of SWUpdate (default: the root's, else 2022.12)",
  },
  {
    key: 'firmware',
    value: 'NAME',
    parse: oneOf(['ovmf', 'u-boot']),
    help: 'ovmf or u-boot (default: ovmf; u-boot for Arm with device trees)',
  },
  {
    key: 'u-boot',
    value: 'RELEASE',
    parse: oneOf(U_BOOT_RELEASES),
    help: '2021.04 to 2026.10; implies --firmware u-boot',
  },
  { key: 'dtb', value: 'FILE', parse: asPath, help: "the firmware's device tree" },
  { key: 'fdtfile', value: 'NAME', help: 'a device tree that U-Boot looks for on the disk' },
  {
    key: 'overlay',
    value: 'FILE',
    parse: asPath,
    repeats: true,
    help: "an overlay that the firmware's script applies (repeatable)",
  },
  { key: 'arch', value: 'ARCH', parse: oneOf(ARCHES), help: `${ARCHES.join(', ')} (default: the loader's)` },
  {
    key: 'config-parts',
    value: 'N',
    parse: wholeNumber(1, LIMITS.configParts),
    help: 'how many envs the loader is built for (default: 2)',
  },
  {
    key: 'user-area',
    value: 'SIZE',
    parse: within(
      parseSize,
      LIMITS.smallestUserArea,
      LIMITS.userAreaMiB * MIB,
      `a size from ${LIMITS.smallestUserArea} bytes to ${LIMITS.userAreaMiB}MiB`,
    ),
    help: "of an env's user variables (default: 128KiB)",
  },
  { key: 'env-file', value: 'NAME', help: 'default: BGENV.DAT' },
  // Some releases of Node take --env-file for themselves, wherever it stands.
  { key: 'env-name', value: 'NAME', help: 'the same, for a Node that takes --env-file for itself' },
  {
    key: 'boot-delay',
    value: 'TIME',
    parse: within(parseDuration, 0, 3_600_000, 'a time up to 1h'),
    help: 'before the kernel starts (default: 0)',
  },
  { key: 'no-watchdog-device', help: 'the machine has no supported watchdog' },
  { key: 'read-only', help: 'the firmware cannot write to disks' },
  {
    key: 'sector-size',
    value: 'N',
    parse: (text) => Number(oneOf(['512', '4096'])(text)),
    help: '512 or 4096 (default: detected)',
  },
  { key: 'compatible', value: 'TEXT', help: "of the firmware's device tree" },
  {
    key: 'db',
    value: 'FILE',
    parse: toKeyReference,
    repeats: true,
    help: 'trusted keys; turns Secure Boot on (repeatable)',
  },
  { key: 'dbx', value: 'FILE', parse: toKeyReference, repeats: true, help: 'revoked keys and hashes (repeatable)' },
  {
    key: 'select',
    value: 'SET,MODE',
    parse: asSelection,
    help: 'as swupdate -e (default: the one that spares the running slot)',
  },
  { key: 'board', value: 'NAME', help: "default: from the root's /etc/hwrevision" },
  { key: 'hardware-revision', value: 'TEXT', help: 'default: the same' },
  {
    key: 'certificate',
    value: 'FILE',
    parse: asPath,
    help: "that SWUpdate trusts (default: as the root's /etc/swupdate.cfg says)",
  },
  { key: 'pre-install', value: 'FILE', parse: asPath, help: 'a shell script that runs before every install' },
  { key: 'on-boot', value: 'FILE', parse: asPath, help: 'a shell script that runs each time a system is up' },
  {
    key: 'commands',
    value: 'NAME=EXIT',
    parse: asAnswer,
    help: 'what another program in a script answers (repeatable)',
  },
  { key: 'vars', value: 'FILE', parse: asPath, help: 'keys, boot entries and other variables from an OVMF_VARS.fd' },
];

/** Has the option's name put before a complaint about its value. */
export function parseNamed<T>(name: string, parse: Parse<T>, text: string): T {
  try {
    return parse(text);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${name}: ${error.message}`) : error;
  }
}

export function withDeviceFlag(
  options: DeviceOptions,
  { key, parse = String, repeats }: DeviceFlag,
  text: string | undefined,
): DeviceOptions {
  const value = text === undefined ? true : parseNamed(`--${key}`, parse, text);
  if (key === 'env-name') return { ...options, 'env-file': text };
  if (key === 'commands') return { ...options, commands: { ...options.commands, ...(value as object) } };
  const alias = key === 'no-watchdog-device' ? { 'watchdog-device': false } : {};
  return { ...options, ...alias, [key]: repeats ? [...listOf<unknown>(options[key]), value] : value };
}

export const imagesOf = (paths: readonly string[]): DeviceOptions => ({
  image: paths.map((hostPath) => ({ hostPath })),
});
