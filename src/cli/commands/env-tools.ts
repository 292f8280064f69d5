// `setenv` and `printenv`: the real tools' command lines, with our own options mixed in.
import { statSync } from 'node:fs';
import type { Bytes } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { Board } from '../../board/board.js';
import { ENV_PROBLEMS } from '../../bootloader/config-partition.js';
import { decodeEnv } from '../../bootloader/env.js';
import { changeImages } from '../../disk/change-image.js';
import { kindOf, wrongKind } from '../../disk/file-kinds.js';
import { openFile, replaceFile } from '../../disk/host-files.js';
import { withLocks } from '../../disk/lock.js';
import { admitStreams } from '../../disk/streams.js';
import { bgPrintenv, PRINTENV_OPTIONS } from '../../os/libebgenv/bg-printenv.js';
import { bgSetenv, SETENV_OPTIONS } from '../../os/libebgenv/bg-setenv.js';
import { type FileAccess, SHARED_OPTIONS, type ToolHost } from '../../os/libebgenv/env-tool.js';
import type { ToolSettings } from '../../os/libebgenv/tool-versions.js';
import { CommandFailure, type CommandResult } from '../../os/tools/command.js';
import { describeOptions, needsNextWord, type OptionSpec } from '../../os/tools/getopt.js';
import { printableLines } from '../../report/text.js';
import { assemble } from '../../scenario/assembly/assemble.js';
import type { Pieces } from '../../scenario/assembly/pieces.js';
import { archOf, toolsOf } from '../../scenario/assembly/settings.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { DEVICE_FLAGS, imagesOf, withDeviceFlag } from '../flags.js';
import { examineFiles, warn } from '../given-files.js';

const OUR_HELP: OptionSpec[] = [
  { long: 'image', value: 'FILE', help: 'work on this disk image (repeatable)' },
  { long: 'tools', value: 'VERSION', help: "default: the image's loader's, else 0.21" },
  { long: 'config-parts', value: 'N', help: 'and the other device options of `ebgsim boot`' },
];

/** The tool's own failure, with its exit status of 1. */
function asFailure<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError ? new CommandFailure(error.message) : error;
  }
}

/** The real tools would take any file for an env, and `setenv -f` would replace a whole disk image with one. */
function openEnvFile(path: string): Bytes {
  const file = openFile(path);
  const kind = kindOf(file, path);
  if (kind && kind !== 'env') throw wrongKind(path, kind, 'an env file');
  return file;
}

function isRegularFile(path: string): boolean {
  try {
    return path !== '-' && statSync(path).isFile();
  } catch {
    return false;
  }
}

const hostFiles: FileAccess = {
  isDirectory(path) {
    try {
      return statSync(path).isDirectory();
    } catch {
      return false;
    }
  },
  read: (path) =>
    asFailure(() => {
      admitStreams([path]);
      return openEnvFile(path);
    }),
  write: (path, data) =>
    asFailure(() => {
      if (isRegularFile(path)) openEnvFile(path);
      replaceFile(path, data);
    }),
};

/** Ours are taken only when spelt in full, so that every abbreviation means what it does to the real tool. */
function separate(
  argv: readonly string[],
  specs: readonly OptionSpec[],
): { images: string[]; options: DeviceOptions; rest: string[] } {
  const words = [...argv];
  const images: string[] = [];
  const rest: string[] = [];
  let options: DeviceOptions = {};
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [name, attached] = word.split(/=(.*)/s);
    const flag = DEVICE_FLAGS.find(({ key }) => `--${key}` === name);
    if (!flag && name !== '--image') {
      rest.push(word, ...words.splice(0, word === '--' ? words.length : Number(needsNextWord(specs, word))));
      continue;
    }
    const takesValue = !flag || flag.value !== undefined;
    const value = takesValue ? (attached ?? words.shift()) : undefined;
    if (takesValue && value === undefined) throw new InputError(`${name} needs a value`);
    if (flag) options = withDeviceFlag(options, flag, value);
    else images.push(value as string);
  }
  return { images, options, rest };
}

function noImage(): never {
  throw new InputError(
    "give --image FILE to work on a disk image, or -f FILE to work on an env file; the host's own disks are never touched",
  );
}

const withoutDisks = (options: DeviceOptions): ToolHost => ({
  settings: toolsOf(options, [], archOf(options, [])),
  findEnvFiles: noImage,
  files: hostFiles,
});

/** Like the tool, but a first run that writes nothing shows which file -f means, so that the real one has it alone. */
async function setOnHost(argv: readonly string[], host: ToolHost): Promise<CommandResult> {
  let target: string | undefined;
  const write = (path: string): void => {
    target = path;
  };
  const rehearsal = bgSetenv(argv, { ...host, files: { ...hostFiles, write } });
  if (target === undefined) return rehearsal;
  const run = (): CommandResult => bgSetenv(argv, host);
  return isRegularFile(target) ? withLocks([target], 'replaced', run) : run();
}

function setenv(images: string[], options: DeviceOptions, argv: readonly string[]): Promise<CommandResult> {
  if (images.length === 0) return setOnHost(argv, withoutDisks(options));
  return changeImages(images, warn, async (store) => {
    const board = new Board((await assemble({ ...options, ...imagesOf(images) }, {}, true)).spec);
    const result = bgSetenv(argv, { ...board.toolHost, files: hostFiles });
    if (result.exit === 0) store(board.disks);
    return result;
  });
}

/** The real tool shows a damaged env as zeros, or not at all. One that is given by itself is shown, and then fails. */
function printEvenIfDamaged(
  argv: readonly string[],
  settings: ToolSettings,
  envs: ReadonlyMap<string, Bytes>,
): CommandResult {
  let complaints = '';
  const mend = (name: string, file: Bytes): Bytes => {
    const { env, problem } = decodeEnv(file, settings.userSize);
    if (!problem || problem === 'empty') return file;
    complaints += `bg_printenv: ${name}: it ${ENV_PROBLEMS[problem]}, so the loader and the tools do not use these fields\n`;
    return env.terminated().encode();
  };
  const files = [...envs].map(([name, file]) => ({ read: () => mend(name, file), write: noImage }));
  const result = bgPrintenv(argv, {
    settings: files.length > 0 ? { ...settings, configParts: files.length } : settings,
    findEnvFiles: files.length > 0 ? () => files : noImage,
    // Before 0.15 the tool itself shows a file whatever its CRC.
    files: {
      ...hostFiles,
      read: (path) => (settings.validates ? mend(path, hostFiles.read(path)) : hostFiles.read(path)),
    },
  });
  return complaints ? { ...result, exit: result.exit || 1, stderr: result.stderr + complaints } : result;
}

const envsOf = (pieces: Pieces | undefined): Map<string, Bytes> =>
  new Map(pieces?.all.flatMap(({ path, env }) => (env ? [[path, env] as const] : [])));

async function printenv(images: string[], options: DeviceOptions, argv: readonly string[]): Promise<CommandResult> {
  if (images.length === 0) return printEvenIfDamaged(argv, withoutDisks(options).settings, new Map());
  const { result, assumptions } = await examineFiles(images, options, ({ spec, pieces, assumptions }) => {
    const envs = envsOf(pieces);
    const result =
      envs.size > 0
        ? printEvenIfDamaged(argv, spec.tools, envs)
        : bgPrintenv(argv, { ...new Board(spec).toolHost, files: hostFiles });
    return { result, assumptions: assumptions(true).filter(({ code }) => code !== 'not-a-whole-disk') };
  });
  for (const { message, fix } of assumptions) warn(`assumed: ${message} ${fix}`);
  return result;
}

const TOOLS = {
  setenv: { run: setenv, options: [...SETENV_OPTIONS, ...SHARED_OPTIONS] },
  printenv: { run: printenv, options: [...PRINTENV_OPTIONS, ...SHARED_OPTIONS] },
};

export async function run(command: keyof typeof TOOLS, argv: readonly string[]): Promise<number> {
  const tool = TOOLS[command];
  const { images, options, rest } = separate(argv, tool.options);
  const { exit, stdout, stderr } = await tool.run(images, options, rest);

  // Scripts get the real tool's bytes; a terminal gets nothing that it would obey.
  process.stdout.write(process.stdout.isTTY ? printableLines(stdout.toString()) : stdout);
  if (stdout.toString().startsWith('Usage: ')) process.stdout.write(`\nOf ebgsim:\n${describeOptions(OUR_HELP)}`);
  process.stderr.write(printableLines(stderr));
  const [, stray] = /unexpected argument "(.*)"/.exec(stderr) ?? [];
  if (stray && isRegularFile(stray)) warn(`give a disk image with --image ${stray}, or an env file with -f ${stray}`);
  return exit;
}
