// The searches beside those of the first release, which is built from git's history in a temporary folder.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { grouped, here, median } from './figures.mjs';

const RELEASE = 'fe141dd';
const TARGET = 3;
const SEARCHES = [
  ["Every cut, less Node's start", ['isar-cip-core'], 7],
  ['Every pair of cuts', [here('failed-update.yaml'), '--cuts', '2'], 3],
];

/** Its command line, or undefined without the history. Its build installs the packages that it had. */
function buildRelease(folder) {
  const archive = spawnSync('git', ['archive', RELEASE], { cwd: here('..'), maxBuffer: 1 << 28 });
  if (archive.status !== 0) return undefined;
  mkdirSync(folder);
  execFileSync('tar', ['-x', '-C', folder], { input: archive.stdout });
  execFileSync(process.execPath, ['scripts/build.mjs'], { cwd: folder, stdio: 'pipe' });
  return join(folder, 'dist/cli/main.js');
}

export async function run({ folder, cli, timed, row }) {
  const released = buildRelease(join(folder, RELEASE));
  if (!released) {
    console.log(`skipped The searches beside commit ${RELEASE}: it is not in this copy's git history`);
    return;
  }
  for (const [measure, args, rounds] of SEARCHES) {
    const search = (main) => timed([main, 'explore', ...args, '--json']);
    const runs = Array.from({ length: rounds }, () => [search(released), search(cli), timed(['-p', '0'])]);
    const [old, ours, start] = [0, 1, 2].map((index) => median(runs.map((round) => round[index].seconds)));
    const [{ result: before }, { result: now }] = runs[0];
    assert.ok(now.exhaustive && now.cutPoints >= before.cutPoints, 'the search covers less than it did');
    const speed = args.includes('--cuts') ? old / ours : (old - start) / (ours - start);
    const boots = `${grouped(now.bootsSimulated)} boots simulated against ${grouped(before.bootsSimulated)}`;
    row(
      `${measure}, beside commit ${RELEASE}`,
      `${ours.toFixed(2)} s against ${old.toFixed(2)} s, ${speed.toFixed(1)} x as fast; ${boots}`,
      `${TARGET} x`,
      speed >= TARGET,
    );
  }
}
