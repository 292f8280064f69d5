// A search in which a script confirms, beside the same search without one.

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { median } from './figures.mjs';

const RUNS = 5;

export async function run({ folder, cli, timed, row }) {
  const always = join(folder, 'always.sh');
  writeFileSync(always, '#!/bin/sh\nbg_setenv -c\n');
  const scripts = [
    ['examples/confirm.sh', fileURLToPath(new URL('../examples/confirm.sh', import.meta.url)), false],
    ['bg_setenv -c at every boot', always, true],
  ];
  const search = (...options) => timed([cli, 'explore', 'isar-cip-core', '--json', ...options]);
  const rounds = Array.from({ length: RUNS }, () => [
    search(),
    ...scripts.map(([, path]) => search('--on-boot', path)),
  ]);
  const secondsOf = (index) => median(rounds.map((round) => round[index].seconds));
  scripts.forEach(([name, , bricks], index) => {
    assert.equal(rounds[0][index + 1].result.findings.length > 0, bricks);
    const ratio = secondsOf(index + 1) / secondsOf(0);
    row(`Every cut with ${name}`, `${ratio.toFixed(2)} x the time without a script`, '2 x', ratio <= 2);
  });
}
