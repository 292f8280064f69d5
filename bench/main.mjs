// Measures ebgsim beside QEMU with OVMF and Debian's efibootguard, in one run. docs/performance.md has the method.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ovmfVarsTemplate, runQemu } from '../dist/analysis/crosscheck/qemu.js';
import { PROBE_OPENING } from '../dist/bootloader/stand-ins.js';
import { makeBundle } from './bundle.mjs';
import { makeImages } from './images.mjs';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const CLI = here('../dist/cli/main.js');
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const grouped = (number) => Math.round(number).toLocaleString('en-US');

if (!['/usr/bin/time', '/usr/bin/bg_gen_unified_kernel', '/usr/bin/qemu-system-x86_64'].every(existsSync)) {
  console.error('The benchmark needs: apt-get install cpio efibootguard ovmf qemu-system-x86 time');
  process.exit(2);
}
const folder = mkdtempSync(join(tmpdir(), 'ebgsim-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

/** From starting QEMU to the kernel's first output. The disk is read-only, so every run boots the same. */
async function qemuSeconds(image) {
  const vars = join(folder, 'vars.fd');
  copyFileSync(ovmfVarsTemplate(), vars);
  const start = performance.now();
  let seconds;
  const isOver = (output) => {
    if (output.includes(PROBE_OPENING)) seconds ??= (performance.now() - start) / 1000;
    return seconds && 0;
  };
  const settings = { arch: 'x64', secureBoot: false, watchdogDevice: true };
  await runQemu({ settings, disks: [{ path: image, sectorSize: 512, readOnly: true }], vars, seconds: 120, isOver });
  assert.ok(seconds, 'QEMU did not start the kernel');
  return seconds;
}

/** The wall time and peak memory of a whole Node process. */
function timed(args) {
  const report = join(folder, 'time');
  const start = performance.now();
  const { stdout, status, stderr } = spawnSync(
    '/usr/bin/time',
    ['-q', '-f', '%M', '-o', report, process.execPath, ...args],
    { encoding: 'utf8', maxBuffer: 1 << 28 },
  );
  const seconds = (performance.now() - start) / 1000;
  assert.ok(status <= 1, stderr);
  return { seconds, megabytes: (Number(readFileSync(report, 'utf8')) * 1024) / 1e6, result: JSON.parse(stdout) };
}

const rows = [];
function row(measure, figure, target, met) {
  rows.push(met);
  console.log(`${met ? 'met   ' : 'MISSED'} ${measure}\n         ${figure}\n         target: ${target}`);
}

function benchBoots(images, qemu, db) {
  const rate = timed([here('boots.mjs'), images.small, ...(db ? [db] : [])]).result;
  row(
    'Boots on one core',
    `${grouped(rate)} a second, ${grouped(rate * qemu)} x QEMU`,
    '20,000 x',
    rate * qemu >= 20_000,
  );

  const runs = Array.from({ length: 15 }, () =>
    [images.small, images.large].map((image) => timed([CLI, 'boot', image, '--json', ...(db ? ['--db', db] : [])])),
  );
  for (const { result } of runs.flat()) assert.equal(result.boots[0].outcome, 'started');
  const [small, large] = [0, 1].map((index) => ({
    seconds: median(runs.map((pair) => pair[index].seconds)),
    megabytes: Math.max(...runs.map((pair) => pair[index].megabytes)),
  }));
  const speed = qemu / small.seconds;
  row(
    'ebgsim boot, 4 GiB',
    `${grouped(1000 * small.seconds)} ms, ${speed.toFixed(1)} x QEMU, ${grouped(small.megabytes)} MB`,
    '15 x, under 150 MB',
    speed >= 15 && small.megabytes < 150,
  );
  const [time, memory] = [large.seconds / small.seconds, large.megabytes / small.megabytes];
  row(
    'ebgsim boot, 40 GiB',
    `${time.toFixed(2)} x the time, ${memory.toFixed(2)} x the memory`,
    '1.2 x',
    time <= 1.2 && memory <= 1.2,
  );
}

function benchSearch(measure, args, qemu, mostBoots, mostMegabytes) {
  const { seconds, megabytes, result } = timed([CLI, 'explore', ...args, '--json']);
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

function benchBundle() {
  const { scenario, root } = makeBundle(folder);
  const start = performance.now();
  assert.equal(spawnSync('gzip', ['-t', root]).status, 0);
  const peer = (performance.now() - start) / 1000;
  const { seconds, megabytes, result } = timed([CLI, 'run', scenario, '--json']);
  assert.equal(result.passed, 1);
  const figure = `${seconds.toFixed(1)} s, ${(seconds / peer).toFixed(2)} x the time of gzip -t, ${grouped(megabytes)} MB`;
  row('A bundle with a 1 GiB root', figure, 'streamed: under 256 MB', megabytes < 256);
}

const images = await makeImages(folder);
const qemuRuns = [];
for (let run = 0; run < 3; run++) qemuRuns.push(await qemuSeconds(images.small));
const qemu = median(qemuRuns);
console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.versions.node}`);
console.log(`QEMU, without KVM and with Secure Boot off, starts the kernel in ${qemu.toFixed(2)} s`);

for (const secure of [false, true]) {
  console.log(`\nSecure Boot ${secure ? 'on' : 'off'}`);
  const keys = secure ? ['--db', 'test-key:db'] : [];
  benchBoots(images, qemu, secure ? images.db : undefined);
  benchSearch('Every cut of the usual life cycles', ['isar-cip-core', ...keys], qemu, 2, 500);
  benchSearch(
    'Every pair of cuts in the failed update',
    [here('failed-update.yaml'), '--cuts', '2', ...keys],
    qemu,
    30,
    2000,
  );
}
console.log();
benchBundle();
process.exitCode = rows.every(Boolean) ? 0 : 1;
