// EFI Boot Guard, updated through libebgenv and SWUpdate.

import { envsOf } from '../../board/observe.js';
import { describeEnvState } from '../../bootloader/config-partition.js';
import { recognise } from '../../bootloader/recognise.js';
import { peekEnvs } from '../../os/libebgenv/env-files.js';
import { globalStateOf } from '../../os/libebgenv/libebgenv.js';
import type { BootScheme } from '../scheme.js';
import { advice } from './advice.js';
import { checkAsLoader } from './check.js';
import { diagnose } from './diagnose.js';
import { history } from './history.js';
import { acknowledge, installSystem } from './install.js';
import { startLoader } from './run.js';
import { noticingConfirmation, tools } from './tools.js';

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
  confirm: (board) => tools.bg_setenv(['-c'], board),
  acknowledge: (board) => noticingConfirmation(board, () => acknowledge(board)),
  check: checkAsLoader,
  diagnose,
  tools,
  history,
  advice,
};
