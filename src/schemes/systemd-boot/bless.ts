// systemd-bless-boot: marks the entry that was counted in this boot as good or bad. Read from 252.
import { NotModelledError } from '../../base/errors.js';
import type { Board } from '../../board/board.js';
import { splitPath } from '../../disk/fat/volume.js';
import { CommandFailure, type CommandResult, type Output, runCommand } from '../../os/tools/command.js';
import { parseCounter } from './counter.js';
import { searchedVolumes } from './entries.js';
import { loaderVariable, renameMounted, requireView } from './mounted.js';

/** In the order in which `status` looks for them. */
const MARKS = ['indeterminate', 'good', 'bad'] as const;
type Mark = (typeof MARKS)[number];

interface CountedFile {
  readonly done: number;
  readonly folder: readonly string[];
  readonly names: Readonly<Record<Mark, string>>;
}

function countedFile(board: Board): CountedFile | undefined {
  const path = loaderVariable(board, 'LoaderBootCountPath');
  if (path === undefined) return undefined;
  const folder = splitPath(path);
  const name = folder.pop() ?? '';
  const counter = parseCounter(name);
  if (!counter)
    throw new CommandFailure(`Path read from LoaderBootCountPath does not contain a counter, refusing: ${path}`);
  const { stem, suffix, done } = counter;
  return {
    done,
    folder,
    names: { indeterminate: name, good: stem + suffix, bad: `${stem}+0${done ? `-${done}` : ''}${suffix}` },
  };
}

/** The first of the ESP and XBOOTLDR that has the file under any of its names. */
function locate(board: Board, { folder, names }: CountedFile) {
  for (const { fat, place } of searchedVolumes(requireView(board))) {
    const present = MARKS.filter((mark) => fat.find([...folder, names[mark]]));
    if (present[0]) return { place, present, first: present[0] };
  }
  return undefined;
}

function showStatus(board: Board, output: Output): void {
  const file = countedFile(board);
  const status = file ? locate(board, file)?.first : 'clean';
  if (!status) throw new CommandFailure("Couldn't determine boot state: Device or resource busy");
  output.line(status);
}

function setMark(board: Board, mark: Mark, output: Output): void {
  const file = countedFile(board);
  if (!file) throw new CommandFailure('Not booted with boot counting in effect.');
  const found = locate(board, file);
  const pathOf = (of: Mark): string => ['', ...file.folder, file.names[of]].join('/');
  // The real tool says so, and succeeds.
  if (!found) output.stderr += `Can't find boot counter source file for '${pathOf(mark)}': Device or resource busy\n`;
  // Where the new name exists it does nothing, so the counted file goes on running down.
  if (found && !found.present.includes(mark)) {
    renameMounted(board, found.place, pathOf(found.first), file.names[mark], true);
    output.stderr += `Marked boot as '${mark}'. (Boot attempt counter is at ${file.done}.)\n`;
  }
  if (board.session && mark === 'good') board.remember({ kind: 'confirmed' });
}

export const blessBoot = (argv: readonly string[], board: Board): CommandResult =>
  runCommand('systemd-bless-boot', (output) => {
    const option = argv.find((word) => word.startsWith('-'));
    if (option) throw new NotModelledError(`systemd-bless-boot ${option} is not modelled`);
    const [verb = 'status', extra] = argv;
    const mark = MARKS.find((known) => known === verb);
    if (!mark && verb !== 'status') throw new CommandFailure(`Unknown command verb ${verb}.`);
    if (extra !== undefined) throw new CommandFailure('Too many arguments.');
    if (mark) setMark(board, mark, output);
    else showStatus(board, output);
  });

/** systemd-bless-boot.service, which runs only after a boot that was counted. */
export function confirmBoot(board: Board): CommandResult {
  if (loaderVariable(board, 'LoaderBootCountPath') !== undefined) return blessBoot(['good'], board);
  return runCommand('systemd-bless-boot', () => board.session && board.remember({ kind: 'confirmed' }));
}
