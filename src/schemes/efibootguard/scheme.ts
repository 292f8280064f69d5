// EFI Boot Guard, updated through libebgenv and SWUpdate.
import type { Board } from '../../board/board.js';
import { envsOf } from '../../board/observe.js';
import { describeEnvState } from '../../bootloader/config-partition.js';
import { recognise } from '../../bootloader/recognise.js';
import type { CommandResult } from '../../os/command.js';
import { peekEnvs } from '../../os/env-files.js';
import { globalStateOf } from '../../os/libebgenv.js';
import { bgPrintenv } from '../../os/tools/bg-printenv.js';
import { bgSetenv } from '../../os/tools/bg-setenv.js';
import type { BootScheme } from '../scheme.js';
import { checkAsLoader } from './check.js';
import { history } from './history.js';
import { acknowledge, installSystem } from './install.js';
import { startLoader } from './run.js';

function runBgSetenv(argv: readonly string[], board: Board): CommandResult {
  const result = bgSetenv(argv, board.toolHost);
  const confirms = /^(-c|--confirm|(-s ?|--ustate[ =])(OK|0))$/i.test(argv.join(' '));
  if (confirms && result.exit === 0 && board.session) board.remember({ kind: 'confirmed' });
  return result;
}

export const efibootguard: BootScheme = {
  name: 'EFI Boot Guard',
  recognises: (image) => recognise(image).kind === 'loader',
  run: startLoader,
  readState({ linux, spec }) {
    const envs = peekEnvs(linux, spec.tools);
    return envs ? globalStateOf(envs) : 'UNKNOWN';
  },
  describeState: (board) => envsOf(board).map((env) => [`the env in ${env.volume.label}`, describeEnvState(env)]),
  install: installSystem,
  confirm: (board) => runBgSetenv(['-c'], board),
  acknowledge,
  check: checkAsLoader,
  tools: { bg_setenv: runBgSetenv, bg_printenv: (argv, board) => bgPrintenv(argv, board.toolHost) },
  history,
};
