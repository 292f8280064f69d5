import { expect, it } from 'vitest';
import { quoteWord } from '../../src/base/shell-words.js';
import { decodeEnv } from '../../src/bootloader/env.js';
import { decodeUserValue, readUserArea } from '../../src/bootloader/user-variables.js';
import { envFile, TOOL_CASES } from '../support/conformance.js';
import { openSimulation, twoSlots } from '../support/devices.js';

function describeEnv(file) {
  if (!file) return null;
  const { env, problem } = decodeEnv(file, 131_072);
  const { kernel, args, revision, ustate, inProgress, watchdog } = env;
  const user = Object.fromEntries(
    readUserArea(env.user).records.map((record) => [record.key, decodeUserValue(record)]),
  );
  return { kernel, args, revision, ustate, inProgress, watchdog, user, ...(problem && { damage: 'crc' }) };
}

it('there are 44 recorded runs', () => expect(TOOL_CASES).toHaveLength(44));

it.each(TOOL_CASES.map((testCase) => [testCase.name, testCase]))(
  '%s',
  async (_name, { before, argv, exit, stdout, stderr, after }) => {
    const slots = before.map((env) => ({
      env: null,
      files: env && { 'BGENV.DAT': { hex: envFile({ ...env, badCrc: 'damage' in env }).toString('hex') } },
    }));
    const { board, take } = await openSimulation(twoSlots(slots));
    const { command } = take({ run: argv.map(quoteWord).join(' ') });
    const envs = ['BOOT0', 'BOOT1'].map((label) =>
      describeEnv(board.linux.volume(board.files.place(label)).readPath('BGENV.DAT')),
    );
    expect([command.exit, command.stdout.toString(), command.stderr !== '', envs]).toEqual([
      exit,
      stdout,
      stderr !== '',
      after,
    ]);
    expect(envs.map((env) => Object.keys(env?.user ?? {}))).toEqual(after.map((env) => Object.keys(env?.user ?? {})));
  },
);
