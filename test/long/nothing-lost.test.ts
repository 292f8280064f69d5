import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, copyFileSync, linkSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { inspect } from '../../src/analysis/inspect/inspect.js';
import { Bytes } from '../../src/base/bytes.js';
import { examineFiles } from '../../src/cli/given-files.js';
import { changeImages, readImages } from '../../src/disk/change-image.js';
import { Disk } from '../../src/disk/disk.js';
import { openFile } from '../../src/disk/host-files.js';
import { envFile } from '../support/conformance.js';
import { deviceAfter, twoSlots } from '../support/devices.js';
import { CLI, ROOT, scratch } from '../support/files.js';

const SMALL = { size: '2MiB' };
/** A boot changes two sectors. They are allocated, the journal is written, and then each of them. */
const JOURNAL = 3;
const SECOND_SECTOR = 5;

async function withImage() {
  const folder = scratch();
  const device = await deviceAfter(twoSlots([SMALL, { ...SMALL, env: { ustate: 'INSTALLED' } }]));
  device.saveImage(folder.path('d.img'));
  const start = (line, interference) => {
    const child = spawn(process.execPath, ['-r', join(ROOT, 'test/support/interfere.cjs'), CLI, ...line.split(' ')], {
      cwd: folder.dir,
      env: { ...process.env, INTERFERE: interference },
    });
    let stderr = '';
    child.stderr.on('data', (text) => {
      stderr += text;
    });
    const ended = once(child, 'close').then(([status, signal]) => ({ status, signal, stderr }));
    return { ended, spoke: once(child.stdout, 'data'), resume: () => child.stdin.end() };
  };
  const examine = () => examineFiles([folder.path('d.img')], {}, (given) => given.judge(inspect(given.spec)));
  const states = async () => (await examine()).envs.map(({ problem, ustate }) => problem ?? ustate);
  return { ...folder, start, examine, states, files: () => readdirSync(folder.dir).sort() };
}

/** Starts `second` while `first` is about to write, and lets `first` go on once `second` has shown what it does. */
async function overlap(start, first, second) {
  const holder = start(first, 'pause 1');
  await holder.spoke;
  const waiter = start(second, 'report');
  await waiter.spoke;
  holder.resume();
  return (await Promise.all([holder.ended, waiter.ended])).map(({ status }) => status);
}

it('of two setenvs at once, neither write is lost, under whatever name they know the image', async () => {
  const { start, ebgsim, path, files } = await withImage();
  linkSync(path('d.img'), path('link.img'));
  expect(await overlap(start, 'setenv --image d.img -x a=1', 'setenv --image link.img -x b=2')).toEqual([0, 0]);
  expect(ebgsim('printenv --image d.img -c').stdout).toContain('a = 1\nb = 2\n');
  expect(files()).toEqual(['d.img', 'link.img']);
});

it('the same holds for an env file', async () => {
  const { start, put } = await withImage();
  const path = put('env', envFile({}));
  expect(await overlap(start, 'setenv -Pf env -x a=1', 'setenv -Pf ./env -x b=2')).toEqual([0, 0]);
  expect(readFileSync(path).equals(envFile({ user: { a: '1', b: '2' } }))).toBe(true);
});

it('nothing is written over a change by another program, and a reader that meets one reads again', async () => {
  const path = (await withImage()).path('d.img');
  const change = changeImages([path], null, async (store) => {
    const disk = new Disk(path, openFile(path), 512);
    disk.write(0, Bytes.zeros(512), {});
    appendFileSync(path, 'x');
    store([disk]);
  });
  await expect(change).rejects.toThrow('another program changed it');
  let reads = 0;
  expect(await readImages([path], async () => (++reads === 1 ? appendFileSync(path, 'x') : 'whole'))).toBe('whole');
});

it('Ctrl-C during boot --write lets the write finish first', async () => {
  const { start, states, files } = await withImage();
  expect((await start('boot d.img --write', `SIGINT ${SECOND_SECTOR}`).ended).signal).toBe('SIGINT');
  expect([await states(), files()]).toEqual([['OK', 'TESTING'], ['d.img']]);
});

it('a change that was killed half-way is shown whole by readers, and finished by the next writer', async () => {
  const { start, ebgsim, path, files, examine, states } = await withImage();
  await start('boot d.img --write', `SIGKILL ${SECOND_SECTOR}`).ended;
  const halfDone = readFileSync(path('d.img'));
  expect(await examine()).toMatchObject({
    envs: [{ ustate: 'OK' }, { ustate: 'TESTING', problem: null }],
    assumptions: expect.arrayContaining([expect.objectContaining({ code: 'unfinished-change' })]),
  });
  expect(readFileSync(path('d.img')).equals(halfDone)).toBe(true);
  await expect(deviceAfter({ image: path('d.img') })).rejects.toThrow('killed half-way');

  expect(ebgsim('exec --image d.img true')).toMatchObject({ status: 0, stderr: expect.stringContaining('finished') });
  expect([await states(), files()]).toEqual([['OK', 'TESTING'], ['d.img']]);
});

it('a journal changes nothing in an image that was copied anew since', async () => {
  const { start, ebgsim, path, files } = await withImage();
  copyFileSync(path('d.img'), path('fresh.img'));
  await start('boot d.img --write', `SIGKILL ${SECOND_SECTOR}`).ended;
  copyFileSync(path('fresh.img'), path('d.img'));
  ebgsim('exec --image d.img true');
  expect(readFileSync(path('d.img')).equals(readFileSync(path('fresh.img')))).toBe(true);
  expect(files()).toEqual(['d.img', 'fresh.img']);
});

it('a change that was killed before its journal was whole never happened', async () => {
  const { start, ebgsim, files } = await withImage();
  await start('boot d.img --write', `SIGKILL ${JOURNAL}`).ended;
  expect(files()).toEqual(['d.img', 'd.img.ebgsim-journal']);
  expect(ebgsim('boot d.img --write').stdout).toContain('BOOT1 is revision 2, INSTALLED');
  expect(files()).toEqual(['d.img']);
});

it('an interrupted image leaves the old file and nothing else; what a killed one left goes with the next', async () => {
  const { start, put, files } = await withImage();
  const path = put('new.img', 'old');
  await start('image d.img -o new.img', 'SIGKILL 1').ended;
  expect(files()).toEqual(['d.img', 'new.img', expect.stringMatching(/^new.img.ebgsim-\d+.part$/)]);
  expect((await start('image d.img -o new.img', 'SIGINT 1').ended).signal).toBe('SIGINT');
  expect([files(), readFileSync(path, 'utf8')]).toEqual([['d.img', 'new.img'], 'old']);
});

it('setenv -f does not replace a disk image with an env', async () => {
  const { ebgsim, states } = await withImage();
  expect(ebgsim('setenv -f d.img -r 1')).toMatchObject({ status: 1, stderr: expect.stringContaining('a disk image') });
  expect(await states()).toEqual(['OK', 'INSTALLED']);
});
