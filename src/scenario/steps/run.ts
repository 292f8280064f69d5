// The built-in tools of `run:` steps.

import { splitWords } from '../../base/shell-words.js';
import type { DeviceState } from '../../device/device.js';
import { type CommandResult, runCommand } from '../../os/command.js';
import { bcfg } from '../../os/tools/bcfg.js';
import { efibootmgr } from '../../os/tools/efibootmgr.js';
import { efidebug, uBootSetenv } from '../../os/tools/u-boot-commands.js';
import { SCHEMES } from '../../schemes/index.js';
import { requireState, type StepContext } from './context.js';

/** On a device that is off, a Linux tool works as it would from another machine. */
const LINUX: readonly DeviceState[] = ['running', 'off'];
const FIRMWARE_PROMPT: readonly DeviceState[] = ['running', 'off', 'no-os'];

interface Tool {
  readonly states: readonly DeviceState[];
  run(argv: readonly string[], context: StepContext): CommandResult;
}

const TOOLS: Record<string, Tool> = {
  ...Object.fromEntries(
    SCHEMES.flatMap(({ tools }) => Object.entries(tools)).map(([name, run]): [string, Tool] => [
      name,
      { states: LINUX, run: (argv, { board }) => run(argv, board) },
    ]),
  ),
  efibootmgr: { states: LINUX, run: (argv, { board }) => efibootmgr(argv, board.linux) },
  sync: { states: LINUX, run: (_argv, { board }) => runCommand('sync', () => board.linux.sync()) },
  bcfg: { states: FIRMWARE_PROMPT, run: (argv, { board }) => bcfg(argv, board) },
  efidebug: {
    states: FIRMWARE_PROMPT,
    run: (argv, { board, device }) => efidebug(argv, board, () => device.signal('capsule-reset')),
  },
  setenv: { states: FIRMWARE_PROMPT, run: (argv, { board }) => uBootSetenv(argv, board) },
};

export const TOOL_NAMES = Object.keys(TOOLS);

export const toolNameOf = ([program = '']: readonly string[]): string => program.replace(/^(\/usr)?\/s?bin\//, '');

export function runTool(line: string, context: StepContext): CommandResult {
  const words = splitWords(line);
  const name = toolNameOf(words);
  const tool = TOOLS[name] as Tool;
  requireState(context, name, tool.states);
  return tool.run(words.slice(1), context);
}
