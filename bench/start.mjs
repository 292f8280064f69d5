// Boots in one process, and `ebgsim boot` as a whole.
import assert from 'node:assert/strict';
import { grouped, here, median } from './figures.mjs';

function measure({ images, cli, timed }, db) {
  const runs = Array.from({ length: 5 }, () =>
    [images.small, images.large].map((image) => timed([cli, 'boot', image, '--json', ...(db ? ['--db', db] : [])])),
  );
  for (const { result } of runs.flat()) assert.equal(result.boots[0].outcome, 'started');
  const [small, large] = [0, 1].map((index) => ({
    seconds: median(runs.map((pair) => pair[index].seconds)),
    megabytes: Math.max(...runs.map((pair) => pair[index].megabytes)),
  }));
  return { small, large, rate: timed([here('boots.mjs'), images.small, ...(db ? [db] : [])]).result };
}

async function benchBoots(bench, db) {
  const { besideQemu, row } = bench;
  const mode = db ? ', Secure Boot' : '';
  const medianOf = await besideQemu(() => measure(bench, db));
  const boots = medianOf(({ rate, qemu }) => rate * qemu);
  row(
    `Boots on one core${mode}`,
    `${grouped(medianOf(({ rate }) => rate))} a second, ${grouped(boots)} x QEMU`,
    '20,000 x',
    boots >= 20_000,
  );

  const speed = medianOf(({ small, qemu }) => qemu / small.seconds);
  const megabytes = medianOf(({ small }) => small.megabytes);
  row(
    `ebgsim boot, 4 GiB${mode}`,
    `${grouped(medianOf(({ small }) => 1000 * small.seconds))} ms, ${speed.toFixed(1)} x QEMU, ${grouped(megabytes)} MB`,
    '15 x, under 150 MB',
    speed >= 15 && megabytes < 150,
  );
  const [time, memory] = ['seconds', 'megabytes'].map((key) => medianOf(({ small, large }) => large[key] / small[key]));
  row(
    `ebgsim boot, 40 GiB${mode}`,
    `${time.toFixed(2)} x the time, ${memory.toFixed(2)} x the memory`,
    '1.2 x',
    time <= 1.2 && memory <= 1.2,
  );
}

export async function run(bench) {
  for (const db of [undefined, bench.images.db]) await benchBoots(bench, db);
}
