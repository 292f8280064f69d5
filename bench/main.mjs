// Measures ebgsim beside QEMU with OVMF and Debian's efibootguard, in one run. docs/performance.md has the method.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { ovmfVarsTemplate, runQemu } from '../dist/analysis/crosscheck/qemu.js';
import { PROBE_OPENING } from '../dist/bootloader/stand-ins.js';
import { here, median } from './figures.mjs';
import { makeImages } from './images.mjs';

const CLI = here('../dist/cli/main.js');
const PARTS = ['start', 'engine', 'cuts', 'install', 'roots', 'unpack', 'growth', 'search-speed', 'depth', 'scripts'];
const chosen = process.argv.slice(2);

if (!['/usr/bin/time', '/usr/bin/bg_gen_unified_kernel', '/usr/bin/qemu-system-x86_64'].every(existsSync)) {
  console.error('The benchmark needs: the tools that .ci/install-tools installs');
  process.exit(2);
}
if (!chosen.every((name) => PARTS.includes(name))) {
  console.error(`usage: npm run bench [-- PART...], with the parts ${PARTS.join(', ')}`);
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

const images = await makeImages(folder);
const qemuRuns = [];
for (let run = 0; run < 3; run++) qemuRuns.push(await qemuSeconds(images.small));
const qemu = median(qemuRuns);
console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.versions.node}`);
console.log(`QEMU, without KVM and with Secure Boot off, starts the kernel in ${qemu.toFixed(2)} s`);

/** For targets with little margin. A shared machine's speed drifts, so each round is held against a QEMU boot of its own. */
async function besideQemu(measure) {
  const rounds = [];
  for (let round = 0; round < 7; round++) rounds.push({ qemu: await qemuSeconds(images.small), ...measure() });
  return (figureOf) => median(rounds.map(figureOf));
}

const bench = { folder, images, qemuSeconds: qemu, besideQemu, cli: CLI, timed, row };
for (const name of chosen.length > 0 ? chosen : PARTS) {
  console.log();
  await (await import(`./${name}.mjs`)).run(bench);
}
process.exitCode = rows.every(Boolean) ? 0 : 1;
