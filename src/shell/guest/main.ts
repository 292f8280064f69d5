// Runs inside the sandbox. It fits just-bash to the device, and stops a script where just-bash would only guess.

import type { CommandName, ExecResult } from 'just-bash/browser';
import * as justBash from 'just-bash/browser';
import { LIMITS } from '../../base/limits.js';
import { quoteWord } from '../../base/shell-words.js';
import { parseDuration } from '../../base/units.js';
import type { Answer, Ask, Process, Script, ScriptRequest } from '../requests.js';
import { deviceFiles } from './files.js';
import { comparesNonNumbers, mendParser, withoutGnuRepeats } from './mends.js';

const words = (text: string): string[] => text.trim().split(/\s+/);

const BUILT_INS = words(`: . [ break builtin cd command continue declare eval exit export false getopts hash let local
  mapfile read readarray readonly return set shift shopt source test true type typeset unset wait`);
/** They have no effect that the device could see. */
const IGNORED = ['umask', 'ulimit'];
const TEXT_TOOLS = words(`awk base64 basename bash cat comm cp cut date dirname echo egrep env expr fgrep find fold grep
  head join jq ls md5sum mkdir mktemp mv nl od paste printenv printf pwd rev rm rmdir sed seq sh sha1sum sha256sum sort
  tac tail tee touch tr uniq wc which xargs`);
/** What a text tool says when it lacks something that the real one may well have. */
const GAP =
  /^.*(invalid option|unrecognized option|unknown (option|command|predicate)|not supported|not implemented|usage:).*/im;
const DONE = { stdout: '', stderr: '', exitCode: 0 };

/** The part of just-bash's interpreter that we wrap. The build exports it. */
interface Interpreter {
  readonly ctx: {
    readonly state: {
      readonly functions: Map<string, unknown>;
      readonly bashPid: number;
      readonly currentLine: number;
      lastExitCode: number;
      errexitSafe: boolean;
      readonly env: Map<string, string>;
    };
  };
  runCommand(
    name: string,
    args: string[],
    quoted: boolean[],
    stdin: string,
    skipFunctions?: boolean,
    ...rest: unknown[]
  ): Promise<ExecResult>;
  executeStatement(statement: { readonly background: boolean }): Promise<ExecResult>;
  executeScript(script: unknown): Promise<ExecResult>;
}

class Run implements Process {
  line = 1;
  /** The first is ours, which sets the arguments. */
  commands = -1;
  /** The clock stands at 1970 and moves only in `sleep`, and random numbers are seeded, so that runs repeat. */
  clock = 0;
  seed = 1;
  top: Interpreter | undefined;
  exitTrap: string | undefined;
  /** A tool may open several files at once. */
  private readonly waiting: { request: ScriptRequest; resolve(answer: Answer): void }[] = [];

  readonly ask = ((question) =>
    new Promise<Answer>((resolve) => this.waiting.push({ request: { ...question, line: this.line }, resolve }))) as Ask;

  request(): ScriptRequest | undefined {
    return this.waiting[0]?.request;
  }

  answer(answer: Answer): void {
    current = this;
    this.waiting.shift()?.resolve(answer);
  }

  async stop(kind: 'not-modelled' | 'invalid', reason: string): Promise<never> {
    return (await this.ask({ kind, reason })) as never;
  }
}

/** Only one script moves at a time: from an answer to its next request. */
let current: Run;

const { prototype } = (justBash as unknown as { Interpreter: { prototype: Interpreter } }).Interpreter;
const { runCommand, executeStatement, executeScript } = prototype;

function setTrap({ ctx }: Interpreter, args: readonly string[]): Promise<never> | ExecResult {
  const [action = '-', ...signals] = args.filter((word) => word !== '--');
  if (signals.some((signal) => /^(ERR|DEBUG|RETURN)$/.test(signal)))
    return current.stop('not-modelled', `a trap on ${signals.join(' ')}`);
  // No signal is ever sent.
  if (!signals.some((signal) => /^(EXIT|0)$/i.test(signal))) return DONE;
  if (ctx.state.bashPid !== current.top?.ctx.state.bashPid)
    return current.stop('not-modelled', 'a trap on EXIT in a subshell');
  current.exitTrap = action === '-' ? undefined : action;
  return DONE;
}

async function sleep(args: readonly string[]): Promise<ExecResult> {
  const milliseconds = args.reduce((sum, word) => sum + parseDuration(word), args.length > 0 ? 0 : Number.NaN);
  if (args[0] === 'infinity') return current.stop('invalid', 'it sleeps for ever');
  if (Number.isNaN(milliseconds)) return { ...DONE, stderr: 'sleep: invalid time interval\n', exitCode: 1 };
  await current.ask({ kind: 'sleep', milliseconds });
  current.clock += milliseconds;
  return DONE;
}

/** just-bash would look only among its own programs. */
async function locate(name: string, folders: string): Promise<ExecResult> {
  for (const path of name.includes('/') ? [name] : folders.split(':').map((folder) => `${folder}/${name}`))
    if (await current.ask({ kind: 'stat', path })) return { ...DONE, stdout: `${path}\n` };
  return { ...DONE, exitCode: 1 };
}

prototype.runCommand = async function (name, args, quoted, stdin, skipFunctions, ...rest) {
  const { state } = this.ctx;
  const asIs = (program: string, words = args): Promise<ExecResult> =>
    runCommand.call(this, program, words, quoted, stdin, skipFunctions, ...rest);
  const another = ([program = '', ...words]: string[]): Promise<ExecResult> =>
    this.runCommand(program, words, [], stdin, true, ...rest);
  current.line = state.currentLine;
  const sought =
    name === 'command' && args[0] === '-v' ? args[1] : /^(which|type|hash)$/.test(name) ? args[0] : undefined;
  if (sought && !sought.startsWith('-') && ![...BUILT_INS, ...TEXT_TOOLS, ...state.functions.keys()].includes(sought))
    return locate(sought, `/usr/bin:${state.env.get('PATH')}`);
  const program = name.slice(name.lastIndexOf('/') + 1);
  if ((program === 'test' || program === '[') && comparesNonNumbers(args))
    return { ...DONE, stderr: `${program}: integer expression expected\n`, exitCode: 2 };
  if (program === 'expr' && args.some((word) => word === ':' || word === 'match'))
    return current.stop('not-modelled', "expr's patterns");
  if (!skipFunctions && state.functions.has(name)) {
    const result = await asIs(name);
    // Under `set -e` a function that fails ends the script, even where its own last command would not have.
    state.errexitSafe = false;
    return result;
  }
  if (BUILT_INS.includes(name)) return asIs(name);
  if (IGNORED.includes(name)) return DONE;
  if (name === 'trap') return setTrap(this, args);
  if (name === 'exec') {
    const { stdout, stderr, exitCode } = await another(args);
    return asIs('exit', [String(exitCode)]).catch((exit: Error) =>
      Promise.reject(Object.assign(exit, { stdout, stderr })),
    );
  }

  if (program === 'sleep') return sleep(args);
  if (program === 'test' || program === '[' || program === 'true' || program === 'false') return asIs(program);
  if (program === 'timeout' && parseDuration(args[0] ?? '') >= 0) {
    const deadline = current.clock + parseDuration(args[0] as string);
    const result = await another(args.slice(1));
    return current.clock > deadline ? current.stop('not-modelled', 'a timeout that ends a command') : result;
  }
  const outcome =
    program === 'echo' || program === 'printf' ? null : await current.ask({ kind: 'run', argv: [name, ...args] });
  if (outcome) return { stdout: outcome.stdout, stderr: outcome.stderr, exitCode: outcome.exit };
  if (!TEXT_TOOLS.includes(program)) {
    // A script of the root's own runs as it is.
    const path = name.startsWith('/') ? name : undefined;
    const status = path && (await current.ask({ kind: 'stat', path }));
    const text = status && status.size <= LIMITS.scenarioBytes && (await current.ask({ kind: 'read', path }));
    if (text && /^#!\s*(\/usr)?\/bin\/(env )?(ba|da)?sh\s*\n/.test(text)) return asIs(name);
    return current.stop(
      'not-modelled',
      `the command "${name}"; say what it answers, as in commands: { ${program}: { exit: 0 } }`,
    );
  }
  const result = await asIs(`/usr/bin/${program}`, program === 'grep' ? withoutGnuRepeats(args) : args);
  if (result.exitCode === 126 && /exceeded/.test(result.stderr))
    await current.stop('invalid', `it does not end: ${result.stderr.trim()}`);
  const gap = result.exitCode !== 0 && GAP.exec(result.stderr)?.[0];
  return gap ? current.stop('not-modelled', `this use of ${program} (${gap})`) : result;
};

prototype.executeStatement = async function (statement) {
  if (++current.commands > LIMITS.scriptCommands)
    await current.stop('invalid', `it does not end: it has run the limit of ${LIMITS.scriptCommands} commands`);
  if (statement.background) await current.ask({ kind: 'background' });
  try {
    return await executeStatement.call(this, statement);
  } catch (error) {
    const { name, message } = error as Error;
    if (name === 'ExecutionLimitError')
      await current.stop('invalid', `it does not end, or needs too much: ${message.split(/[,;]/)[0]}`);
    throw error;
  }
};

prototype.executeScript = async function (script) {
  if (current.top) return executeScript.call(this, script);
  current.top = this;
  const result = await executeScript
    .call(this, script)
    .catch((exit: ExecResult & Error) => (exit.name === 'ExitError' ? exit : Promise.reject(exit)));
  const { exitTrap } = current;
  if (exitTrap === undefined) return result;
  this.ctx.state.lastExitCode = result.exitCode;
  this.ctx.state.env.set('?', String(result.exitCode));
  const trapped = await runCommand.call(this, 'eval', [exitTrap], [], '').then(
    (ended) => ({ ...ended, exitCode: result.exitCode }),
    (exit: ExecResult) => exit,
  );
  return { stdout: result.stdout + trapped.stdout, stderr: result.stderr + trapped.stderr, exitCode: trapped.exitCode };
};

async function interpret(run: Run, { name, text, args }: Script): Promise<void> {
  const [, interpreter = 'sh', options = ''] = /^#!\s*(?:\S*\/env\s+)?(?:\S*\/)?(\S+)[ \t]*(-\w+)?/.exec(text) ?? [];
  if (text.includes('\r\n'))
    await run.stop('invalid', 'it has Windows line ends, which a shell does not take; save it with LF');
  if (!/^(ba|da|a)?sh$/.test(interpreter)) await run.stop('not-modelled', `a script for ${interpreter}`);
  const shell = new justBash.Bash({
    fs: deviceFiles(run.ask, (path) => TEXT_TOOLS.includes(path.replace(/^(\/usr)?\/bin\//, ''))),
    commands: TEXT_TOOLS as CommandName[],
    cwd: '/',
    env: { PATH: '/usr/sbin:/usr/bin:/sbin:/bin', HOME: '/root', 0: name },
    processInfo: { uid: 0, gid: 0 },
    defenseInDepth: false,
    executionLimits: {
      maxCommandCount: 10 * LIMITS.scriptCommands,
      maxLoopIterations: 10 * LIMITS.scriptCommands,
      maxExecutionTimeMs: Number.MAX_SAFE_INTEGER,
    },
  });
  // On the script's first line, so that its line numbers stay.
  const start = `set ${options} -- ${args.map(quoteWord).join(' ')}; `;
  const { exitCode, stdout, stderr } = await shell.exec(start + text, { rawScript: true });
  const syntax = exitCode === 2 && /^bash: (syntax error: .*|line \d+: .*)\n$/.exec(stderr)?.[1];
  if (syntax) await run.stop('invalid', `it cannot be read: ${syntax}`);
  await run.ask({ kind: 'exit', exit: exitCode, stdout, stderr });
}

export function start(script: Script): Process {
  const run = new Run();
  current = run;
  interpret(run, script).catch((error: Error) => run.stop('not-modelled', `something that it does (${error.message})`));
  return run;
}

mendParser();

const RealDate = Date;
globalThis.Date = new Proxy(RealDate, {
  construct: (_target, args) => (args.length > 0 ? Reflect.construct(RealDate, args) : new RealDate(current.clock)),
  get: (target, key) => (key === 'now' ? () => current.clock : Reflect.get(target, key)),
});
Math.random = () => {
  current.seed = (current.seed * 48_271) % 0x7fffffff;
  return current.seed / 0x7fffffff;
};
globalThis.crypto = {
  getRandomValues: (array: Uint8Array) =>
    Object.assign(
      array,
      array.map(() => 256 * Math.random()),
    ),
} as typeof globalThis.crypto;
