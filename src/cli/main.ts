import { showProgressOn } from '../base/progress.js';
import { reportError } from './errors.js';
import { EXIT, printJson } from './output.js';

async function dispatch([command, ...rest]: string[], flags: { json: boolean }): Promise<number> {
  if (command === 'setenv' || command === 'printenv')
    return (await import('./commands/env-tools.js')).run(command, rest);
  const [{ createProgram }, { CommanderError }] = await Promise.all([import('./program.js'), import('commander')]);
  let status: number = EXIT.ok;
  try {
    await createProgram((result) => {
      status = result;
    }).parseAsync();
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return EXIT.ok;
    printJson(flags, { error: error.message });
    return EXIT.badInput;
  }
  return status;
}

// A reader that has seen enough, such as `head`, is no error.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') return;
  process.stderr.write(
    `ebgsim: cannot write to standard output: ${error.code === 'ENOSPC' ? 'no space left on device' : error.message}\n`,
  );
  process.exit(EXIT.badInput);
});

showProgressOn(() => process.stderr);
const argv = process.argv.slice(2);
const flags = { json: argv[0] !== 'exec' && argv.includes('--json') };
dispatch(argv, flags)
  .catch((error: unknown) => reportError(error, flags))
  .then((status) => {
    process.exitCode = status;
  });
