// `setenv` and `printenv`: the real tools' command lines, with our own options mixed in.
import { statSync } from 'node:fs';
import { InputError } from '../../base/errors.js';
import { Board } from '../../board/board.js';
import { openFile, replaceFile } from '../../disk/host-files.js';
import { writeBack } from '../../disk/image-file.js';
import { CommandFailure } from '../../os/command.js';
import { bgPrintenv, PRINTENV_OPTIONS } from '../../os/tools/bg-printenv.js';
import { bgSetenv, SETENV_OPTIONS } from '../../os/tools/bg-setenv.js';
import { type FileAccess, SHARED_OPTIONS } from '../../os/tools/env-tool.js';
import { describeOptions, needsNextWord, type OptionSpec } from '../../os/tools/getopt.js';
import { printableLines } from '../../report/text.js';
import { assemble } from '../../scenario/assemble.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { archOf, toolsOf } from '../../scenario/settings.js';
import { DEVICE_FLAGS, imagesOf, withDeviceFlag } from '../flags.js';

const TOOLS = {
  setenv: { run: bgSetenv, options: [...SETENV_OPTIONS, ...SHARED_OPTIONS] },
  printenv: { run: bgPrintenv, options: [...PRINTENV_OPTIONS, ...SHARED_OPTIONS] },
};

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

const hostFiles: FileAccess = {
  isDirectory(path) {
    try {
      return statSync(path).isDirectory();
    } catch {
      return false;
    }
  },
  read: (path) => asFailure(() => openFile(path)),
  write: (path, data) => asFailure(() => replaceFile(path, data)),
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

export async function run(command: keyof typeof TOOLS, argv: readonly string[]): Promise<number> {
  const tool = TOOLS[command];
  const { images, options, rest } = separate(argv, tool.options);
  const board =
    images.length > 0 ? new Board((await assemble({ ...options, ...imagesOf(images) }, {}, true)).spec) : undefined;
  const host = board?.toolHost ?? { settings: toolsOf(options, [], archOf(options, [])), findEnvFiles: noImage };
  const { exit, stdout, stderr } = tool.run(rest, { ...host, files: hostFiles });
  if (exit === 0) for (const disk of board?.disks ?? []) writeBack(disk.name, disk);

  // Scripts get the real tool's bytes; a terminal gets nothing that it would obey.
  process.stdout.write(process.stdout.isTTY ? printableLines(stdout.toString()) : stdout);
  if (stdout.toString().startsWith('Usage: ')) process.stdout.write(`\nOf ebgsim:\n${describeOptions(OUR_HELP)}`);
  process.stderr.write(printableLines(stderr));
  return exit;
}
