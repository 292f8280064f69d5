import { parseInput } from '../../base/errors.js';
import { splitWords } from '../../base/shell-words.js';
import type { CommandResult } from '../../os/tools/command.js';
import { expandVariables } from '../../os/tools/u-boot-commands.js';
import { requireState, type StepContext } from './context.js';
import { TOOLS, type Tool, toolNameOf, U_BOOT_COMMANDS } from './tools.js';

export function runTool(line: string, context: StepContext): CommandResult {
  const name = toolNameOf(splitWords(line));
  const tool = TOOLS[name] as Tool;
  requireState(context, name, tool.states);
  const expanded = name in U_BOOT_COMMANDS ? expandVariables(line, context.board) : line;
  return tool.run(parseInput(expanded, () => splitWords(expanded)).slice(1), context);
}
