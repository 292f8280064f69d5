// The verbs of bootctl that choose and list entries. Read from 252, and compared with Debian's.
import { NotModelledError } from '../../base/errors.js';
import type { Board } from '../../board/board.js';
import { encodeLoaderText, LOADER_GUID } from '../../bootloader/loader-interface.js';
import { linuxSetsVariables } from '../../firmware/profile.js';
import { CommandFailure, type CommandResult, type Output, runCommand, toEightBit } from '../../os/tools/command.js';
import { listBootEntries } from './bootctl-list.js';
import { SAVED } from './config.js';
import { loaderVariable } from './mounted.js';

const HARMLESS_OPTIONS = ['--no-pager', '-q', '--quiet'];
const SETTERS = new Map([
  ['set-default', 'LoaderEntryDefault'],
  ['set-oneshot', 'LoaderEntryOneShot'],
]);
const ALIASES = new Map([
  ['@current', 'LoaderEntrySelected'],
  ['@oneshot', 'LoaderEntryOneShot'],
  ['@default', 'LoaderEntryDefault'],
]);

function resolveId(board: Board, id: string): string {
  if (!id.startsWith('@') || id === SAVED) return id;
  const source = ALIASES.get(id);
  if (!source) throw new CommandFailure(`Unsupported special entry identifier: ${id}`);
  const value = loaderVariable(board, source);
  if (value === undefined)
    throw new CommandFailure(`Failed to get EFI variable '${source}': No such file or directory`);
  return value;
}

/** Nothing checks that the id matches an entry. An empty one deletes the variable. On a device that is off, it always works. */
function setEntry(board: Board, variable: string, given: string): void {
  if (board.session && loaderVariable(board, 'LoaderInfo') === undefined)
    throw new CommandFailure('Not booted with a supported boot loader.');
  const id = given === '' ? undefined : resolveId(board, given);
  if (id === loaderVariable(board, variable)) return;
  if (board.session && !linuxSetsVariables(board.settings.profile)) {
    const action = id === undefined ? 'remove' : 'update';
    throw new CommandFailure(
      `Failed to ${action} EFI variable '${variable}-${LOADER_GUID.toLowerCase()}': Read-only file system`,
    );
  }
  if (id === undefined) board.variables.delete(variable, LOADER_GUID);
  else board.variables.set(variable, encodeLoaderText(id), LOADER_GUID);
}

function dispatch(argv: readonly string[], board: Board, output: Output): void {
  const words = argv.filter((word) => !HARMLESS_OPTIONS.includes(word));
  const [verb = 'status', ...operands] = words;
  const variable = SETTERS.get(verb);
  const unknown = words.find((word) => word.startsWith('-')) ?? (variable || verb === 'list' ? undefined : verb);
  if (unknown)
    throw new NotModelledError(`bootctl ${unknown} is not modelled: only set-default, set-oneshot and list are`);
  if (operands.length > (variable ? 1 : 0)) throw new CommandFailure('Too many arguments.');
  if (!variable) {
    const text = listBootEntries(board);
    output.stdout = toEightBit(text);
    if (text === '') output.stderr = 'No boot loader entries found.\n';
  } else if (operands[0] === undefined) throw new CommandFailure('Too few arguments.');
  else setEntry(board, variable, operands[0]);
}

export const bootctl = (argv: readonly string[], board: Board): CommandResult =>
  runCommand('bootctl', (output) => dispatch(argv, board, output));
