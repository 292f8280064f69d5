// What bg_setenv and bg_printenv share.
import type { Bytes } from '../../base/bytes.js';
import { decodeEnv, type Env, envFileSize } from '../../bootloader/env.js';
import { CommandFailure, fromEightBit, type Output, toEightBit } from '../tools/command.js';
import { describeOptions, type OptionSpec } from '../tools/getopt.js';
import { readAsTools } from './env-access.js';
import { type FindEnvFiles, LibEbgEnv } from './libebgenv.js';
import type { ToolSettings } from './tool-versions.js';

/** The files that -f can name. Failures are CommandFailures. */
export interface FileAccess {
  isDirectory(path: string): boolean;
  read(path: string): Bytes;
  write(path: string, data: Bytes): void;
}

export interface ToolHost {
  readonly settings: ToolSettings;
  readonly findEnvFiles: FindEnvFiles;
  readonly files: FileAccess;
}

export const SHARED_OPTIONS = [
  { short: 'f', long: 'filepath', value: 'FILE', help: 'work on this env file, not on a disk' },
  { short: 'p', long: 'part', value: 'N', help: 'work on config partition N, counted from 0' },
  { short: 'A', long: 'all', help: 'search every disk, not just the boot disk' },
  { short: 'v', long: 'verbose', help: 'say more' },
  { short: 'V', long: 'version', help: 'print the version that is modelled' },
  { short: '?', long: 'help', help: 'print this text' },
  { long: 'usage', help: '' },
  { long: 'program-name', value: 'NAME', help: '' },
] as const;

export const optionsOf = <Spec extends OptionSpec>(own: readonly Spec[], { searchesBootDiskOnly }: ToolSettings) => [
  ...own,
  ...SHARED_OPTIONS.filter(({ long }) => long !== 'all' || searchesBootDiskOnly),
];

/** A whole decimal number that fits a C `int`. */
export function strictInt(text: string): number | undefined {
  const value = /^[ \t-\r]*[-+]?\d+$/.test(text) ? Number(text) : Number.NaN;
  return value >= -(2 ** 31) && value < 2 ** 31 ? value + 0 : undefined;
}

/** One run of either tool, with the options that they share. */
export class Invocation {
  file: string | undefined;
  part: number | undefined;
  verbose = false;
  private tracing = false;
  private onAllDisks = false;

  constructor(
    private readonly name: string,
    private readonly specs: readonly OptionSpec[],
    readonly host: ToolHost,
    readonly output: Output,
  ) {}

  take(option: string, value: string): void {
    const { configParts, version } = this.host.settings;
    if (option === 'filepath') this.file = fromEightBit(value);
    if (option === 'all') this.onAllDisks = true;
    if (option === 'verbose') [this.verbose, this.tracing] = [true, this.host.settings.tracesAtOnce];
    if (option === 'version') this.finishWith(`EFI Boot Guard v${version.slice(0, 4)}\n`);
    if (option === 'help' || option === 'usage')
      this.finishWith(`Usage: ${this.name} [OPTION...]\n\n${describeOptions(this.specs)}`);
    if (option !== 'part') return;
    this.part = strictInt(value) ?? -1;
    if (this.part < 0 || this.part >= configParts)
      throw new CommandFailure(`-p takes a number from 0 to ${configParts - 1}, not "${value}"`);
  }

  /** A message that the library prints under -v. */
  trace(text: string): void {
    if (this.tracing) this.output.line(text);
  }

  /** With the envs read, which fails before anything is printed. */
  openLibrary(): LibEbgEnv {
    this.tracing = this.verbose;
    const library = new LibEbgEnv(this.host.findEnvFiles, this.host.settings, this.onAllDisks);
    library.openCurrent();
    if (this.part !== undefined) library.openAt(this.part);
    return library;
  }

  private finishWith(text: string): never {
    this.output.stdout += text;
    throw new CommandFailure('', 0);
  }
}

export function readEnvFromFile(tool: Invocation, path: string): Env {
  const { files, settings } = tool.host;
  tool.trace(`Probing config file at ${toEightBit(path)}.`);
  const size = envFileSize(settings.userSize);
  const file = files.read(path).slice(0, size);
  if (file.size < size) throw new CommandFailure(`${path}: it has ${file.size} bytes, and an env has ${size}`);
  const { env, problem } = decodeEnv(file, settings.userSize);
  if (!settings.validates || readAsTools(file, settings)) return env;
  throw new CommandFailure(`${path}: ${problem ? 'its CRC is wrong' : 'its strings or user variables are malformed'}`);
}
