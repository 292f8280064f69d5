// Answers a user's script from the running system.
import { InputError, NotModelledError } from '../base/errors.js';
import { type CommandResult, runCommand } from '../os/tools/command.js';
import { efibootmgr } from '../os/tools/efibootmgr.js';
import type { Answer, CommandOutput, FileInfo, Script, ScriptRequest } from '../shell/requests.js';
import { ScriptState } from '../shell/script-state.js';
import type { Board } from './board.js';
import { ScriptFiles } from './script-files.js';

export type Tools = Readonly<Record<string, (argv: readonly string[], board: Board) => CommandResult>>;

/** Where a script stops for now. `state` is what it goes on from, and stands for all that it has done. */
export type ScriptStop = { readonly state: ScriptState } & (
  | { readonly kind: 'sleep'; readonly milliseconds: number }
  | { readonly kind: 'exit' | 'reboot' | 'power-off'; readonly outcome: CommandOutput }
);

/** Those that every boot scheme has. */
export const LINUX_TOOLS: Tools = {
  efibootmgr: (argv, board) => efibootmgr(argv, board.linux, board.session !== undefined),
  sync: (_argv, board) => runCommand('sync', () => board.linux.sync()),
};
const SILENT: CommandOutput = { exit: 0, stdout: '', stderr: '' };
const PROGRAM: FileInfo = { directory: false, mode: 0o755, size: 1 };

const programOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

const outcomeOf = ({ exit, stdout, stderr }: CommandOutput): CommandOutput => ({ exit, stdout, stderr });

export const resultOf = ({ exit, stdout, stderr }: CommandOutput): CommandResult => ({
  exit,
  stdout: Buffer.from(stdout),
  stderr,
});

function powerChangeOf([name = '', ...args]: readonly string[]): 'reboot' | 'power-off' | undefined {
  const verb = programOf(name) === 'systemctl' ? args.find((word) => !word.startsWith('-')) : programOf(name);
  if (verb !== 'reboot' && verb !== 'poweroff') return undefined;
  const unknown = args.find((word) => ![verb, '-f', '--force', '--no-wall', '--no-block'].includes(word));
  if (unknown) throw new NotModelledError(`${verb} ${unknown} is not modelled`);
  return verb === 'reboot' ? verb : 'power-off';
}

class ScriptHost {
  private readonly files: ScriptFiles;
  private readonly tools: Tools;
  private readonly declared: ReadonlyMap<string, CommandOutput>;

  constructor(
    private readonly board: Board,
    private readonly name: string,
    tools: Tools,
  ) {
    this.files = new ScriptFiles(board, name);
    this.tools = { ...LINUX_TOOLS, ...tools };
    this.declared = board.userSpace.commands;
  }

  answer(request: ScriptRequest): Answer {
    const { files } = this;
    if (request.kind === 'run') return this.declaredOutcome(request.argv) ?? this.runTool(request.argv);
    if (request.kind === 'stat') return this.isProgram(request.path) ? PROGRAM : files.stat(request.path);
    if (request.kind === 'read' || request.kind === 'list') return files[request.kind](request.path);
    if (request.kind === 'write') files.write(request.path, { content: request.content });
    if (request.kind === 'make-directory') files.write(request.path, { directory: true });
    if (request.kind === 'remove') files.write(request.path, null);
    if (request.kind === 'not-modelled') throw new NotModelledError(`not modelled: ${request.reason}`);
    if (request.kind === 'invalid') throw new InputError(request.reason);
    if (request.kind === 'background') {
      this.board.assume({
        code: 'script-background',
        message: `Line ${request.line} of ${this.name} starts a job in the background, which is taken to finish before the script goes on.`,
        fix: 'Remove the "&", or give that job a script of its own.',
      });
    }
    return null;
  }

  /** A real script goes on while the system shuts down. It is followed for as long as that cannot matter. */
  lastWords(from: ScriptState): CommandOutput {
    for (
      let state = from;
      ;
      state = state.after(state.request.kind === 'run' ? this.declaredOutcome(state.request.argv) : null)
    ) {
      const { request } = state;
      if (request.kind === 'exit') return outcomeOf(request);
      if (request.kind !== 'run') return SILENT;
      if (!this.toolOf(request.argv[0] ?? '')) continue;
      this.board.assume({
        code: 'script-after-reboot',
        message: `Line ${request.line} of ${this.name} runs ${request.argv.join(' ')} while the system shuts down. It is taken to come too late.`,
        fix: 'Put `exit` after reboot and poweroff: on a device they return at once, and the next commands may still run.',
      });
      return SILENT;
    }
  }

  /** The longest of the declared command lines that this one starts with. */
  private declaredOutcome([name = '', ...args]: readonly string[]): CommandOutput | null {
    for (let length = args.length; length >= 0 && this.declared.size > 0; length--) {
      const outcome = this.declared.get([programOf(name), ...args.slice(0, length)].join(' '));
      if (outcome) return outcome;
    }
    return null;
  }

  private toolOf(path: string): Tools[string] | undefined {
    return Object.hasOwn(this.tools, programOf(path)) ? this.tools[programOf(path)] : undefined;
  }

  private runTool([name = '', ...args]: readonly string[]): CommandOutput | null {
    const result = this.toolOf(name)?.(args, this.board);
    return result ? { exit: result.exit, stdout: result.stdout.toString(), stderr: result.stderr } : null;
  }

  private isProgram(path: string): boolean {
    if (!/\/(s?bin|libexec|lib\/systemd)\/[^/]+$/.test(path)) return false;
    const known = ['reboot', 'poweroff', 'sleep', 'timeout', ...Object.keys(this.tools), ...this.declared.keys()];
    return known.some((line) => line.split(' ', 1)[0] === programOf(path));
  }
}

/** Runs a script on the running system until it sleeps or ends. `tools` are those of the boot scheme. */
export function advanceScript(board: Board, from: ScriptState, tools: Tools): ScriptStop {
  const { name } = from.script;
  const host = new ScriptHost(board, name, tools);
  let state = from;
  try {
    for (; ; state = state.after(host.answer(state.request))) {
      const { request } = state;
      if (request.kind === 'exit') return { kind: 'exit', outcome: outcomeOf(request), state };
      if (request.kind === 'sleep')
        return { kind: 'sleep', milliseconds: request.milliseconds, state: state.after(null) };
      const change = request.kind === 'run' && powerChangeOf(request.argv);
      if (change) return { kind: change, outcome: host.lastWords(state.after(SILENT)), state };
    }
  } catch (error) {
    if (error instanceof InputError) error.message = `${name}:${state.request.line}: ${error.message}`;
    throw error;
  }
}

/** For a script that another program waits for. Its sleeps take no time. */
export function runScript(board: Board, script: Script, tools: Tools): CommandResult {
  let stop = advanceScript(board, ScriptState.start(script), tools);
  while (stop.kind === 'sleep') stop = advanceScript(board, stop.state, tools);
  if (stop.kind !== 'exit')
    throw new NotModelledError(`${script.name}: a ${stop.kind} in the middle of an install is not modelled`);
  return resultOf(stop.outcome);
}
