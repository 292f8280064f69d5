import { CommandFailure, type CommandResult, runCommand, toEightBit } from '../tools/command.js';
import { readOptions } from '../tools/getopt.js';
import { FIELD_NAMES, listEnv, listEnvs } from './env-listing.js';
import { Invocation, optionsOf, readEnvFromFile, type ToolHost } from './env-tool.js';

export const PRINTENV_OPTIONS = [
  { short: 'c', long: 'current', help: 'print only the env with the highest revision' },
  { short: 'o', long: 'output', value: 'LIST', help: 'print only these fields, such as revision,ustate' },
  { short: 'r', long: 'raw', help: 'print KEY=VALUE lines; needs -c, -p or -f' },
] as const;

function parseFields(list: string): string[] {
  const fields = list.split(',').filter((field) => field !== '');
  const unknown = fields.find((field) => !FIELD_NAMES.includes(field));
  if (unknown) throw new CommandFailure(`"${unknown}" is no field; there are ${FIELD_NAMES.join(', ')}`);
  return fields;
}

export function bgPrintenv(argv: readonly string[], host: ToolHost): CommandResult {
  return runCommand('bg_printenv', (output) => {
    const specs = optionsOf(PRINTENV_OPTIONS, host.settings);
    const tool = new Invocation('bg_printenv', specs, host, output);
    let fields = FIELD_NAMES;
    let current = false;
    let raw = false;
    for (const [option, value] of readOptions(specs, argv.map(toEightBit))) {
      if (option === 'current') current = true;
      else if (option === 'raw') raw = true;
      else if (option === 'output') fields = parseFields(value);
      else tool.take(option, value);
    }
    const { file, part } = tool;
    const selections = [current, file !== undefined, part !== undefined].filter(Boolean).length;
    if (selections > 1) throw new CommandFailure('give only one of -c, -f and -p');
    if (raw && selections === 0) throw new CommandFailure('-r needs one of -c, -f and -p');

    if (file !== undefined) {
      const env = readEnvFromFile(tool, file);
      output.stdout += listEnv(env, fields, raw);
      return;
    }
    const library = tool.openLibrary();
    if (selections > 0 && !raw)
      output.line(current ? 'Using latest config partition' : `Using config partition #${part}`);
    output.stdout += selections > 0 ? listEnv(library.env, fields, raw) : listEnvs(library.envs, fields);
  });
}
