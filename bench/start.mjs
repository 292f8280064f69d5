// Boots in one process, and `ebgsim boot` as a whole.
import assert from 'node:assert/strict';
import { grouped, here, median } from './figures.mjs';

function benchBoots({ images, qemuSeconds: qemu, cli, timed, row }, db) {
  const mode = db ? ', Secure Boot' : '';
  const rate = timed([here('boots.mjs'), images.small, ...(db ? [db] : [])]).result;
  row(
    `Boots on one core${mode}`,
    `${grouped(rate)} a second, ${grouped(rate * qemu)} x QEMU`,
    '20,000 x',
    rate * qemu >= 20_000,
  );

  const runs = Array.from({ length: 15 }, () =>
    [images.small, images.large].map((image) => timed([cli, 'boot', image, '--json', ...(db ? ['--db', db] : [])])),
  );
  for (const { result } of runs.flat()) assert.equal(result.boots[0].outcome, 'started');
  const [small, large] = [0, 1].map((index) => ({
    seconds: median(runs.map((pair) => pair[index].seconds)),
    megabytes: Math.max(...runs.map((pair) => pair[index].megabytes)),
  }));
  const speed = qemu / small.seconds;
  row(
    `ebgsim boot, 4 GiB${mode}`,
    `${grouped(1000 * small.seconds)} ms, ${speed.toFixed(1)} x QEMU, ${grouped(small.megabytes)} MB`,
    '15 x, under 150 MB',
    speed >= 15 && small.megabytes < 150,
  );
  const [time, memory] = [large.seconds / small.seconds, large.megabytes / small.megabytes];
  row(
    `ebgsim boot, 40 GiB${mode}`,
    `${time.toFixed(2)} x the time, ${memory.toFixed(2)} x the memory`,
    '1.2 x',
    time <= 1.2 && memory <= 1.2,
  );
}

export async function run(bench) {
  for (const db of [undefined, bench.images.db]) benchBoots(bench, db);
}
