// Searches for power cuts, beside one QEMU boot.
import assert from 'node:assert/strict';
import { grouped, here } from './figures.mjs';

function benchSearch({ qemuSeconds: qemu, cli, timed, row }, measure, args, mostBoots, mostMegabytes) {
  const { seconds, megabytes, result } = timed([cli, 'explore', ...args, '--json']);
  assert.ok(result.exhaustive && result.findings.some(({ from, to }) => from === 538 && to === 1050));
  const work = `${grouped(result.cutPoints)} cut points covered, ${grouped(result.bootsSimulated)} boots simulated`;
  const figure = `${seconds.toFixed(1)} s, ${(seconds / qemu).toFixed(2)} QEMU boots, ${grouped(megabytes)} MB\n         ${work}`;
  row(
    measure,
    figure,
    `${mostBoots} QEMU boots, under ${mostMegabytes} MB`,
    seconds / qemu <= mostBoots && megabytes < mostMegabytes,
  );
}

export async function run(bench) {
  for (const [mode, keys] of [
    ['', []],
    [', Secure Boot', ['--db', 'test-key:db']],
  ]) {
    benchSearch(bench, `Every cut of the usual life cycles${mode}`, ['isar-cip-core', ...keys], 2, 500);
    benchSearch(
      bench,
      `Every pair of cuts in the failed update${mode}`,
      [here('failed-update.yaml'), '--cuts', '2', ...keys],
      30,
      2000,
    );
  }
}
