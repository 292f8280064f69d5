// `ebgsim boot` on a compressed image, less the same on the raw one, beside the format's own test.
import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { median } from './figures.mjs';

/** Real programs and libraries, in a root partition that is mostly empty, as roots are. */
const FILL = 'tar -c /usr/bin /usr/lib 2>/dev/null | head -c 192M > root.tar';
const SCENARIO = `device:
  config-parts: 1
  disks:
    - partitions:
        - type: esp
          files:
            EFI/BOOT/BOOTX64.EFI: { is: loader }
            k.efi: { is: kernel }
            BGENV.DAT: { env: { kernel: k.efi, revision: 1 } }
        - { size: 1GiB, from: root.tar }
steps: []
`;
const FORMATS = [
  ['zstd', 'zstd -q', 'zstd -qt', 3],
  ['zstd --long=27', 'zstd -q --long=27', 'zstd -qt', 3],
  ['xz', 'xz -1 -T1', 'xz -t', 1.5],
];

export async function run({ folder, cli, timed, row }) {
  const shell = (command) => {
    const start = performance.now();
    execSync(command, { cwd: folder });
    return (performance.now() - start) / 1000;
  };
  const [scenario, raw, packed] = ['full.yaml', 'full.img', 'full.packed'].map((name) => join(folder, name));
  shell(FILL);
  writeFileSync(scenario, SCENARIO);
  timed([cli, 'image', scenario, '-o', raw, '--json']);
  const boot = (image) => {
    const run = timed([cli, 'boot', image, '--config-parts', '1', '--json']);
    assert.equal(run.result.boots[0].outcome, 'started');
    return run;
  };
  for (const [name, pack, test, most] of FORMATS) {
    shell(`${pack} < full.img > full.packed`);
    const rounds = [1, 2, 3].map(() => {
      const { seconds, megabytes } = boot(packed);
      return { seconds: seconds - boot(raw).seconds, megabytes, peer: shell(`${test} < full.packed`) };
    });
    const [seconds, peer] = ['seconds', 'peer'].map((key) => median(rounds.map((round) => round[key])));
    row(
      `Unpacking 1.1 GiB with 192 MiB of programs, ${name}`,
      `${seconds.toFixed(2)} s, ${(seconds / peer).toFixed(2)} x the time of ${test}, ${Math.round(rounds[0].megabytes)} MB`,
      `${most} x`,
      seconds / peer <= most,
    );
  }
  for (const path of [raw, packed, join(folder, 'root.tar')]) rmSync(path);
}
