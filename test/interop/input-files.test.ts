import { execFileSync, spawnSync } from 'node:child_process';
import { fstatSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { digest } from '../../src/base/checksums.js';
import { openFile } from '../../src/disk/host-files.js';
import { openImage } from '../../src/disk/image-file.js';
import { sharedSpools } from '../../src/disk/unpack.js';
import { compressible } from '../support/compressible.js';
import { deviceAfter, twoSlots } from '../support/devices.js';
import { CLI, scratch } from '../support/files.js';

const { dir, path, ebgsim } = scratch();
const sh = (script) => execFileSync('bash', ['-ec', script], { cwd: dir, encoding: 'utf8', stdio: 'pipe' });

// A root with real machine code, and with more holes than a tar header has room to list.
const program = readFileSync(process.execPath).subarray(20 << 20, 21 << 20);
writeFileSync(path('root'), Buffer.concat([program, ...Array(30).fill(compressible(3000, 70_000))]));
const device = twoSlots([{ size: '4MiB' }, { size: '4MiB' }]);
device.disks[0].partitions.push({ from: path('root'), size: '8MiB' });
(await deviceAfter(device)).saveImage(path('d.wic'));
const expected = digest('sha256', openFile(path('d.wic')));

it.each([
  'xz -1 -c d.wic',
  'xz -C sha256 --x86 --lzma2=preset=0,dict=200MiB -c d.wic',
  'xz -0 -T2 --block-size=1MiB -c d.wic',
  '(head -c 5M d.wic | xz -0; head -c 8 /dev/zero; tail -c +5242881 d.wic | xz -0 -C crc32)',
  'zstd -c d.wic',
  'zstd --long=31 < d.wic',
  'pzstd -1 -c d.wic',
  'bzip2 -1 -c d.wic',
  'lz4 -BD -B4 --content-size -c d.wic',
  'lz4 -l -c d.wic',
  'tar -c d.wic',
  'tar -cSz --format=gnu root d.wic',
  'tar -cS --format=pax d.wic',
  'tar -cS --format=pax --sparse-version=0.0 d.wic',
  'tar -cS --format=pax --sparse-version=0.1 d.wic',
  `zstd -qf d.wic -o ${'n'.repeat(120)}; tar -cJ ${'n'.repeat(120)}`,
])('the image is read from what this makes: %s', async (command) => {
  sh(`rm -f given; ${command} > given`);
  expect(digest('sha256', (await openImage(path('given'))).contents)).toEqual(expected);
});

it('runs of zeros cost no disk', async () => {
  sh('zstd -qf d.wic -o sparse.zst');
  await openImage(path('sparse.zst'));
  const [, { descriptor }] = sharedSpools().at(-1);
  expect(fstatSync(descriptor).blocks).toBeLessThanOrEqual(1.1 * statSync(path('d.wic')).blocks);
});

it("bmaptool's block map leads to the compressed image beside it", () => {
  sh('bmaptool create -o m.wic.bmap d.wic; lz4 -qf d.wic m.wic.lz4');
  expect(ebgsim('boot m.wic.bmap --json').json().boots[0].args).toBe('sys=B');
});

it("a shell's pipes are read", () => {
  const inspect = `"${process.execPath}" "${CLI}" inspect --json`;
  for (const line of [`${inspect} <(head -c 28M d.wic)`, `${inspect} - < d.wic`, `cat d.wic | ${inspect} -`])
    expect(JSON.parse(sh(line)).next.args).toBe('sys=B');
});

// Setting up a loop device takes root's rights, and a kernel that has them.
it('a block device is read, and never written', ({ skip }) => {
  const loop = spawnSync('losetup', ['--find', '--show', '--read-only', path('d.wic')], { encoding: 'utf8' });
  if (loop.status !== 0) skip();
  const node = loop.stdout.trim();
  try {
    expect(openFile(node).size).toBe(statSync(path('d.wic')).size);
    expect(ebgsim(`boot ${node} --json`).json().boots[0].args).toBe('sys=B');
    expect(ebgsim(`setenv --image ${node} -c`).stderr).toContain('cannot change a block device');
  } finally {
    spawnSync('losetup', ['--detach', node]);
  }
});
