// Standard output is the real tool's, since scripts read it. The complaints on standard error are ours.
import { Env, STRING_LENGTH, USTATE_NAMES } from '../../bootloader/env.js';
import { findUserVariable, readUserArea, recordSize, USER_TYPES } from '../../bootloader/user-variables.js';
import { CommandFailure, type CommandResult, runCommand, toEightBit } from '../tools/command.js';
import { readOptions } from '../tools/getopt.js';
import { isBuiltInKey, leadingInt, setValue } from './env-access.js';
import { listEnv, listEnvs } from './env-listing.js';
import { Invocation, optionsOf, readEnvFromFile, strictInt, type ToolHost } from './env-tool.js';
import { LibEbgEnv } from './libebgenv.js';

export const SETENV_OPTIONS = [
  { short: 'k', long: 'kernel', value: 'PATH', help: 'set the kernel to load' },
  { short: 'a', long: 'args', value: 'TEXT', help: "set the kernel's arguments" },
  { short: 'r', long: 'revision', value: 'N', help: 'set the revision' },
  { short: 's', long: 'ustate', value: 'STATE', help: 'set OK, INSTALLED, TESTING or FAILED (0 to 3)' },
  { short: 'w', long: 'watchdog', value: 'SECONDS', help: "set the watchdog's timeout" },
  { short: 'i', long: 'in_progress', value: '0|1', help: 'mark an update as running, or not' },
  { short: 'x', long: 'uservar', value: 'KEY=VALUE', help: 'set a user variable; no value deletes it' },
  { short: 'c', long: 'confirm', help: 'set every env to OK' },
  { short: 'u', long: 'update', help: 'copy the newest env over the oldest, and set that' },
  { short: 'P', long: 'preserve', help: 'with -f, start from the file, not a blank env' },
] as const;

/** A change asked for on the command line. No value deletes. */
interface Edit {
  readonly key: string;
  readonly value: string | undefined;
  readonly fromUservar?: boolean;
  /** What -v says as the option is read. */
  readonly remark?: string;
}

function checked(value: number | undefined, lowest: number, highest: number, complaint: string): number {
  if (value === undefined || value < lowest || value > highest) throw new CommandFailure(complaint);
  return value;
}

function textEdit(key: string, value: string): Edit {
  checked(value.length, 0, STRING_LENGTH, `${key} may have at most ${STRING_LENGTH} characters`);
  return { key, value };
}

const EDITS: Record<string, (text: string) => Edit | undefined> = {
  kernel: (text) => textEdit('kernelfile', text),
  args: (text) => textEdit('kernelparams', text),
  confirm: () => ({
    key: 'ustate',
    value: '0',
    remark: 'Confirming environment to work. Removing boot-once and testing flag.',
  }),
  ustate(text) {
    // Anything that starts with a state's name counts as that state.
    const number = strictInt(text) ?? USTATE_NAMES.findIndex((name) => text.toUpperCase().startsWith(name));
    const state = checked(number, 0, 3, `"${text}" is no state; there are ${USTATE_NAMES.join(', ')}, or 0 to 3`);
    return { key: 'ustate', value: String(state), remark: `Ustate set to ${state} (${USTATE_NAMES[state]}).` };
  },
  in_progress(text) {
    const flag = checked(strictInt(text), 0, 1, `-i takes 0 or 1, not "${text}"`);
    return { key: 'in_progress', value: String(flag), remark: `in_progress set to ${flag}.` };
  },
  revision(text) {
    const revision = checked(strictInt(text), -Infinity, Infinity, `-r takes a number below 2^31, not "${text}"`);
    return { key: 'revision', value: text, remark: `Revision is set to ${revision >>> 0}.` };
  },
  watchdog(text) {
    const seconds = checked(strictInt(text), 0, Infinity, `-w takes a number of seconds, not "${text}"`);
    return { key: 'watchdog_timeout_sec', value: text, remark: `Setting watchdog timeout to ${seconds} seconds.` };
  },
  uservar(text) {
    const [key, value] = text.split('=').filter((part) => part !== '');
    return key === undefined ? undefined : { key, value, fromUservar: true };
  },
};

/** A value that cannot be stored does not fail the command. */
function applyEdit(library: LibEbgEnv, { key, value, fromUservar }: Edit, tool: Invocation): void {
  const complain = (text: string): void => {
    tool.output.stderr += `bg_setenv: ${text}; it is left out\n`;
  };
  if (value === undefined) {
    tool.trace(`Task = DEL, key = ${key}`);
    library.delete(key);
    return;
  }
  tool.trace(`Task = SET, key = ${key}, type = ${fromUservar ? USER_TYPES.string : 0}, val = ${value}`);
  if (key === 'ustate') {
    const number = library.settings.parsesStateStrictly ? strictInt(value) : (leadingInt(value) ?? 0xffff) & 0xffff;
    const state = USTATE_NAMES[number ?? -1];
    try {
      if (!state) throw new CommandFailure(`"${value}" is no state`);
      library.setGlobalState(state);
    } catch (error) {
      if (!(error instanceof CommandFailure)) throw error;
      complain(error.message);
    }
    return;
  }
  if (!isBuiltInKey(key) && !findUserVariable(library.env.user, key)) {
    tool.trace(
      `uservar_alloc: free: ${readUserArea(library.env.user).free} requested: ${recordSize(key, Buffer.alloc(value.length + 1))} `,
    );
  }
  const { env, error } = setValue(library.env, key, value, 'string', library.settings);
  library.env = env;
  if (error) complain(error);
}

function applyEdits(library: LibEbgEnv, edits: readonly Edit[], tool: Invocation): void {
  if (tool.verbose) tool.output.line('Processing journal...');
  for (const edit of edits) applyEdit(library, edit, tool);
}

function setInFile(tool: Invocation, given: string, preserve: boolean, edits: readonly Edit[]): void {
  const { host, output, verbose } = tool;
  const { files, settings } = host;
  const path = files.isDirectory(given) ? `${given}/${settings.envFile}` : given;
  const start = preserve ? readEnvFromFile(tool, path) : Env.blank(settings.userSize);
  const library = new LibEbgEnv(
    () => [{ read: () => start.encode(), write: (data) => files.write(path, data) }],
    settings,
  );
  library.openAt(0);
  library.env = start;
  applyEdits(library, edits, tool);
  if (verbose) output.stdout += listEnv(library.env);
  library.close();
  output.line(`Output written to ${toEightBit(path)}.`);
}

function setOnDisk(tool: Invocation, update: boolean, edits: readonly Edit[]): void {
  const { verbose, part, output } = tool;
  const library = tool.openLibrary();
  if (verbose) output.stdout += listEnvs(library.envs);
  if (part !== undefined) output.line(`Using config partition #${part}`);
  if (update) {
    const { latest } = library;
    library.openOldest();
    if (verbose) output.line(`Updating environment with revision ${library.env.revision}`);
    library.env = latest.with({ revision: latest.revision + 1 });
  }
  applyEdits(library, edits, tool);
  if (verbose) output.stdout += `New environment data:\n${'-'.repeat(21)}\n${listEnv(library.env)}`;
  library.close();
  output.line('Environment update was successful.');
}

export function bgSetenv(argv: readonly string[], host: ToolHost): CommandResult {
  return runCommand('bg_setenv', (output) => {
    if (argv.length === 0) {
      output.line(
        'No task to perform. Please specify at least one optional argument. See --help for further information.',
      );
      throw new CommandFailure('');
    }
    const specs = optionsOf(SETENV_OPTIONS, host.settings);
    const tool = new Invocation('bg_setenv', specs, host, output);
    const edits: Edit[] = [];
    const given = new Set<string>();
    for (const [option, value] of readOptions(specs, argv.map(toEightBit))) {
      given.add(option);
      tool.take(option, value);
      const edit = EDITS[option]?.(value);
      if (edit) edits.push(edit);
      if (edit?.remark) tool.trace(edit.remark);
    }
    if (given.has('update') && given.has('part'))
      throw new CommandFailure('-u chooses the partition itself, so -p cannot be given');
    if (tool.file === undefined) setOnDisk(tool, given.has('update'), edits);
    else setInFile(tool, tool.file, given.has('preserve'), edits);
  });
}
