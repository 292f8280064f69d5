// The commands and their options. Each command's code is loaded only when it runs, to keep start-up short.

import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import { LIMITS } from '../base/limits.js';
import type { DeviceOptions } from '../scenario/schema/device.js';
import { exploreOptions } from './explore-options.js';
import { DEVICE_FLAGS, wholeNumber, withDeviceFlag } from './flags.js';
import { json, reports, shard, strict, valued } from './options.js';
import { packageFile } from './package-files.js';

/** `finish` gets the command's exit status. */
export function createProgram(finish: (status: number) => void): Command {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as {
    version: string;
  };
  const program = new Command('ebgsim')
    .description(
      'What will this device boot? Simulates UEFI firmware, EFI Boot Guard and A/B updates on real disk images.',
    )
    .version(version)
    .enablePositionalOptions()
    .configureHelp({ helpWidth: 80, minWidthToWrap: 20 })
    .exitOverride();

  let device: DeviceOptions = {};
  const define = <Flags>(
    usage: string,
    summary: string,
    options: Option[],
    load: () => Promise<{ run(operands: string[], flags: Flags, device: DeviceOptions): Promise<number> }>,
  ): Command => {
    const command = program.command(usage).description(summary);
    for (const option of options) command.addOption(option);
    // There are many, and only the command that is named needs them.
    for (const flag of process.argv.includes(command.name()) ? DEVICE_FLAGS : []) {
      command.addOption(
        new Option(`--${flag.key}${flag.value ? ` <${flag.value}>` : ''}`, flag.help).helpGroup('Device options:'),
      );
      command.on(`option:${flag.key}`, (text?: string) => {
        device = withDeviceFlag(device, flag, text);
      });
    }
    return command.action(async () => finish(await (await load()).run(command.args, command.opts() as Flags, device)));
  };
  const boots = valued('--boots <N>', 'how many times to power on (default: 1)', wholeNumber(1, LIMITS.steps));
  const loaderFile = new Option('--loader-file <FILE>', 'the real loader to put on the disk');

  define(
    'run [FILE|DIR...]',
    'run scenarios',
    [
      ...reports,
      new Option('--grep <PATTERN>', 'only those whose name matches'),
      shard,
      strict,
      new Option('--verbose', 'show every boot of a failed scenario'),
      new Option('--watch', 'run again when a file changes'),
    ],
    () => import('./commands/run.js'),
  );
  define(
    'boot <IMAGE...>',
    'power on without confirming, and explain each choice',
    [
      boots,
      new Option('--write', 'store what the boots write in the images'),
      new Option('--dtb-out <FILE>', 'write the device tree that the last kernel gets'),
      strict,
      json,
    ],
    () => import('./commands/boot.js'),
  );
  define(
    'inspect <IMAGE|BUNDLE...>',
    'show the disk as the loader sees it, and what is wrong with it',
    [strict, json],
    () => import('./commands/inspect.js'),
  );
  define(
    'explore [SCENARIO|DIR|IMAGE|BUNDLE...]',
    'cut the power at every write',
    exploreOptions,
    () => import('./commands/explore.js'),
  );
  define(
    'image <LAYOUT|SCENARIO>',
    'write a built-in layout, or the disk with which a scenario ends',
    [
      new Option('-o, --output <FILE>', 'the image to write').makeOptionMandatory(),
      new Option('--disk <NAME>', "which of a scenario's disks (default: the first)"),
      loaderFile,
      new Option('--force', 'allow an input to be overwritten'),
      json,
    ],
    () => import('./commands/image.js'),
  );
  // main.ts hands these two their command lines whole, since they are the real tools' and not commander's.
  program.command('setenv').description('bg_setenv, on --image FILE or, with -f, on an env file');
  program.command('printenv').description('bg_printenv, on --image FILE or, with -f, on an env file');
  define(
    'exec <COMMAND...>',
    'run your own script with bg_setenv and bg_printenv working on an image',
    [
      new Option('--image <FILE>', 'the image (repeatable)')
        .argParser((path, others: string[] = []) => [...others, path])
        .makeOptionMandatory(),
    ],
    () => import('./commands/exec.js'),
  ).passThroughOptions();
  define(
    'crosscheck <SCENARIO|IMAGE...>',
    'repeat each boot on QEMU with the real loader, and compare',
    [
      valued(
        '--boots <N>',
        'for an image: how many times to power on (default: until the envs stay as they are)',
        wholeNumber(1, 100),
      ),
      loaderFile,
      valued('--timeout <SECONDS>', 'for each boot on QEMU (default: 120)', wholeNumber(1, 86_400)),
      json,
    ],
    () => import('./commands/crosscheck.js'),
  );
  define(
    'init [IMAGE|BUNDLE...]',
    'write a first scenario that passes',
    [
      new Option('-o, --output <FILE>', 'the scenario to write').default('ebgsim.yaml'),
      new Option('--force', 'overwrite it'),
    ],
    () => import('./commands/init.js'),
  );
  program
    .command('schema')
    .description('print the JSON Schema of scenarios')
    .action(async () => finish((await import('./commands/schema.js')).run()));
  return program;
}
