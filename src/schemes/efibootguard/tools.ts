// bg_setenv and bg_printenv on a board.
import type { Board } from '../../board/board.js';
import type { Tools } from '../../board/scripts.js';
import { type Env, USTATE } from '../../bootloader/env.js';
import { bgPrintenv } from '../../os/libebgenv/bg-printenv.js';
import { bgSetenv } from '../../os/libebgenv/bg-setenv.js';
import { peekEnvs } from '../../os/libebgenv/env-files.js';
import { type FindEnvFiles, globalStateOf } from '../../os/libebgenv/libebgenv.js';
import type { CommandResult } from '../../os/tools/command.js';

/**
 * A confirmation is known by its effect, whatever was typed: the state is OK afterwards, and either an env became OK or
 * one was stored as it was. `command` gets the way to the envs that shows the latter.
 */
export function noticingConfirmation(
  board: Board,
  command: (findEnvFiles: FindEnvFiles) => CommandResult,
): CommandResult {
  const peek = (): Env[] => (board.session && peekEnvs(board.linux, board.spec.tools)) ?? [];
  const before = peek();
  let stored = false;
  const result = command((onAllDisks) =>
    board.toolHost.findEnvFiles(onAllDisks).map((file) => ({
      read: file.read,
      write(data) {
        stored = true;
        file.write(data);
      },
    })),
  );
  const after = result.exit === 0 ? peek() : [];
  if (after.length === 0 || after.length !== before.length || globalStateOf(after) !== 'OK') return result;
  const pairs = after.map((now, index) => [before[index] as Env, now] as const);
  const becameOk = pairs.some(([then, now]) => then.ustate !== USTATE.OK && now.ustate === USTATE.OK);
  if (
    becameOk ||
    (stored && pairs.every(([then, now]) => then.header.equals(now.header) && then.user.equals(now.user)))
  )
    board.remember({ kind: 'confirmed' });
  return result;
}

export const tools = {
  bg_setenv: (argv, board) =>
    noticingConfirmation(board, (findEnvFiles) => bgSetenv(argv, { ...board.toolHost, findEnvFiles })),
  bg_printenv: (argv, board) => bgPrintenv(argv, board.toolHost),
} satisfies Tools;
