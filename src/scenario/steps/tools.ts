// The built-in tools of `run:` steps.

import type { Board } from '../../board/board.js';
import { LINUX_TOOLS } from '../../board/scripts.js';
import type { Device, DeviceState } from '../../device/device.js';
import { bcfg } from '../../os/tools/bcfg.js';
import type { CommandResult } from '../../os/tools/command.js';
import { efidebug } from '../../os/tools/efidebug.js';
import { fdt } from '../../os/tools/fdt.js';
import { fatload, printenv, saveenv, setenv } from '../../os/tools/u-boot-commands.js';
import { SCHEMES } from '../../schemes/index.js';

/** On a device that is off, a Linux tool works as it would from another machine. */
const LINUX: readonly DeviceState[] = ['running', 'off'];
const FIRMWARE_PROMPT: readonly DeviceState[] = ['running', 'off', 'no-os'];

export interface Tool {
  readonly states: readonly DeviceState[];
  run(argv: readonly string[], context: { readonly board: Board; readonly device: Device }): CommandResult;
}

export const U_BOOT_COMMANDS: Record<string, Tool['run']> = {
  efidebug: (argv, { board, device }) => efidebug(argv, board, () => device.signal('capsule-reset')),
  setenv: (argv, { board }) => setenv(argv, board),
  saveenv: (argv, { board }) => saveenv(argv, board),
  printenv: (argv, { board }) => printenv(argv, board),
  fatload: (argv, { board }) => fatload(argv, board),
  load: (argv, { board }) => fatload(argv, board),
  fdt: (argv, { board }) => fdt(argv, board),
};

export const TOOLS: Record<string, Tool> = {
  ...Object.fromEntries(
    [...SCHEMES.map(({ tools }) => tools), LINUX_TOOLS]
      .flatMap((tools) => Object.entries(tools))
      .map(([name, run]): [string, Tool] => [name, { states: LINUX, run: (argv, { board }) => run(argv, board) }]),
  ),
  bcfg: { states: FIRMWARE_PROMPT, run: (argv, { board }) => bcfg(argv, board) },
  ...Object.fromEntries(Object.entries(U_BOOT_COMMANDS).map(([name, run]) => [name, { states: FIRMWARE_PROMPT, run }])),
};

export const TOOL_NAMES = Object.keys(TOOLS);

export const toolNameOf = ([program = '']: readonly string[]): string =>
  program.replace(/^(\/usr)?\/(s?bin|lib\/systemd)\//, '');
