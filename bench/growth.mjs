// Ten times the input must not take much more than ten times the time or the memory.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const MOST = 12;
const upTo = (amount) => Array.from({ length: amount }, (_, index) => index);
const longName = (index) => `D/a rather long file name ${index}.txt`;

function scenario({ files = {}, partitions = [], steps = [] }) {
  const own = {
    'EFI/BOOT/BOOTX64.EFI': { is: 'loader' },
    'k.efi': { is: 'kernel' },
    'BGENV.DAT': { env: { kernel: 'k.efi', revision: 1 } },
  };
  const esp = { type: 'esp', label: 'ESP', files: { ...own, ...files } };
  return {
    device: { 'config-parts': 1, disks: [{ partitions: [esp, ...partitions] }] },
    steps: ['power-on', ...steps, 'reboot', { expect: { state: 'running' } }],
  };
}

const KINDS = [
  [
    'long names in a directory',
    200,
    (n) => ({ files: Object.fromEntries(upTo(n).map((i) => [longName(i), { text: 'x' }])) }),
  ],
  [
    'files written to a directory',
    200,
    (n) => ({ steps: upTo(n).map((i) => ({ write: { file: `ESP/${longName(i)}`, text: 'x' } })) }),
  ],
  [
    'partitions',
    25,
    (n) => ({ partitions: upTo(n).map((i) => ({ size: '1MiB', label: `P${i}` })), steps: ['confirm'] }),
  ],
  ['changes to an env', 500, (times) => ({ steps: [{ repeat: { times, steps: [{ run: 'bg_setenv -u' }] } }] })],
];

export async function run({ folder, cli, timed, row }) {
  const path = join(folder, 'growth.json');
  const measure = (parts) => {
    writeFileSync(path, JSON.stringify(scenario(parts)));
    const run = timed([cli, 'run', path, '--json']);
    assert.equal(run.result.passed, 1);
    return run;
  };
  for (const [what, few, make] of KINDS) {
    const [small, large] = [few, 10 * few].map((amount) => measure(make(amount)));
    const [time, memory] = [large.seconds / small.seconds, large.megabytes / small.megabytes];
    row(
      `${10 * few} ${what}, against ${few}`,
      `${large.seconds.toFixed(1)} s and ${Math.round(large.megabytes)} MB: ${time.toFixed(1)} x the time, ${memory.toFixed(1)} x the memory`,
      `${MOST} x`,
      time <= MOST && memory <= MOST,
    );
  }
}
