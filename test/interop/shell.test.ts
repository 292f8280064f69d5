import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { SHELL_CASES } from '../support/shell-cases.js';

it.each(SHELL_CASES)('dash gives the answer that the unit tests expect for %s', (text, stdout, status = 0) => {
  expect(spawnSync('dash', ['-c', text], { encoding: 'utf8' })).toMatchObject({ stdout, status });
});
