// Installing a large bundle, beside gzip.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { makeBundle } from './bundle.mjs';
import { grouped } from './figures.mjs';

export async function run({ folder, cli, timed, row }) {
  const { scenario, root } = makeBundle(folder);
  const start = performance.now();
  assert.equal(spawnSync('gzip', ['-t', root]).status, 0);
  const peer = (performance.now() - start) / 1000;
  const { seconds, megabytes, result } = timed([cli, 'run', scenario, '--json']);
  assert.equal(result.passed, 1);
  const figure = `${seconds.toFixed(1)} s, ${(seconds / peer).toFixed(2)} x the time of gzip -t, ${grouped(megabytes)} MB`;
  row('A bundle with a 1 GiB root', figure, 'streamed: under 256 MB', megabytes < 256);
}
