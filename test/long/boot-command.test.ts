import { readFileSync, statSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';

const SMALL = { size: '9MiB' };

function withImage(slots = [SMALL, { ...SMALL, env: { ustate: 'INSTALLED' } }], disk = {}) {
  const folder = scratch({ 's.json': JSON.stringify({ device: twoSlots(slots, disk), steps: [] }) });
  expect(folder.ebgsim('image s.json -o d.img --json').json().misread).toEqual([]);
  return { ...folder, bytes: () => readFileSync(folder.path('d.img')) };
}

it('boot explains each choice, and leaves the image alone unless --write is given', () => {
  const { ebgsim, bytes } = withImage();
  const before = bytes();
  const { stdout, status } = ebgsim('boot d.img --boots 2');
  expect(status).toBe(0);
  expect(stdout.replace(/\n {4}/g, ' ')).toMatch(
    /BOOT0 is revision 1, OK: passed over[\s\S]*Written to BOOT1: TESTING[\s\S]*never confirmed[\s\S]*FAILED, revision 0/,
  );
  expect(bytes().equals(before)).toBe(true);
  expect(ebgsim('boot d.img --write').stdout).toContain('2 sectors changed');
  expect(ebgsim('boot d.img --json').json().boots[0].args).toBe('sys=A');
});

it('--json has the documented keys, and disks count in the order given', () => {
  const { ebgsim } = withImage();
  ebgsim('image usage-guide --arch aa64 -o other.img');
  expect(ebgsim('boot other.img d.img --json').json().boots).toMatchObject([
    {
      outcome: 'started',
      status: null,
      kernel: { disk: 1, partition: 3, path: 'K.EFI' },
      args: 'sys=B',
      watchdog: 30,
      loaderDevicePartUuid: expect.any(String),
      events: expect.any(Array),
    },
  ]);
});

it.each([
  ['--no-watchdog-device', 1, 'EFI_UNSUPPORTED'],
  ['--config-parts 1', 1, 'EFI_ABORTED'],
  ['--db test-key:db', 1, 'EFI_ACCESS_DENIED'],
  ['--arch aa64', 1, null],
  ['--read-only --loader 0.20', 0, null],
])('boot %s exits with %i', (flags, exit, status) => {
  const result = withImage().ebgsim(`boot d.img --json ${flags}`);
  expect([result.status, result.json().boots[0].status]).toEqual([exit, status]);
});

it.each(['gpt', 'mbr'])('4096-byte sectors are detected on %s', (table) => {
  const { ebgsim } = withImage(undefined, { table, 'sector-size': 4096 });
  expect(ebgsim('inspect d.img --json').json()).toMatchObject({
    disks: [{ sectorSize: 4096 }],
    next: { args: 'sys=B' },
  });
});

it('a compressed image with blanks and accents in its path boots, and cannot be written', () => {
  const { ebgsim, put, bytes } = withImage();
  put('mön image.wic.gz', gzipSync(bytes()));
  expect(ebgsim(['boot', 'mön image.wic.gz']).status).toBe(0);
  expect(ebgsim(['boot', 'mön image.wic.gz', '--write'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('unpack it first'),
  });
  const limited = ebgsim(['boot', 'mön image.wic.gz'], { env: { ...process.env, EBGSIM_MAX_UNPACKED_GIB: '0.01' } });
  expect(limited).toMatchObject({ status: 2, stderr: expect.stringContaining('more than the limit') });
});

describe('bad input ends with one line that names the file and the cause', () => {
  const { ebgsim, put, bytes } = withImage();

  it.each([
    ['no disk', 'hello\n'.repeat(999), 'not a disk image'],
    ['empty', '', 'the file is empty'],
    ['cut off in its table', bytes().subarray(0, 2000), 'cut off'],
    ['qcow2', Buffer.from('QFI\xfb\0\0\0\x03', 'latin1'), 'qemu-img convert -f qcow2 -O raw bad.img'],
    ['VMDK', 'KDMV', 'qemu-img convert -f vmdk'],
    ['Android sparse', Buffer.from('3aff26ed', 'hex'), 'simg2img bad.img'],
  ])('%s', (_name, content, cause) => {
    put('bad.img', content);
    expect(ebgsim('boot bad.img')).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(new RegExp(`^ebgsim: bad.img: .*${cause}.*\n$`)),
    });
  });

  it.each([
    ['boot gone.img', 'gone.img: cannot read: no such file'],
    ['boot .', 'it is a directory'],
    ['boot d.img --loader 0.9', '--loader: "0.9" is not modelled'],
    ['boot d.img --boots 0', '--boots'],
    ['boot d.img --frimware x', 'Did you mean --firmware?'],
    ['boot', 'missing required argument'],
    ['image isar-cip -o x', 'Known: isar-cip-core'],
    ['image s.json -o s.json', 'it is an input'],
    ['image s.json -o /dev/full', 'no space left'],
  ])('%s', (line, cause) => expect(ebgsim(line)).toMatchObject({ status: 2, stderr: expect.stringContaining(cause) }));

  it('and with --json the error is the document', () => {
    expect(ebgsim('inspect gone.img --json').json()).toEqual({ error: expect.stringContaining('gone.img') });
  });

  it('crosscheck names the packages when QEMU is not there', () => {
    expect(ebgsim('crosscheck d.img', { env: { PATH: '' } })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('apt-get install qemu-system-x86 ovmf'),
    });
  });
});

it('terminal output fits 80 columns, and nothing from a disk acts as an escape', () => {
  const hostile = `\x1b]0;title\x07\x9b2J\u202e ${'語'.repeat(70)} ${'x'.repeat(120)}`;
  const { ebgsim } = withImage([
    SMALL,
    { ...SMALL, name: 'n'.repeat(36), efilabel: `BOOT1\x1b[2J${'y'.repeat(22)}`, env: { args: hostile } },
  ]);
  for (const line of ['boot d.img', 'inspect d.img', 'explore --help', 'setenv --help', '--help']) {
    const { stdout } = ebgsim(line);
    expect(stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    expect(stdout.split('\n').filter((text) => text.replaceAll('語', '..').length > 80)).toEqual([]);
  }
});

it('inspect exits with 1 on an error, and 0 on a warning', () => {
  const { ebgsim } = withImage([SMALL, { ...SMALL, env: { watchdog: 0 } }]);
  expect([ebgsim('inspect d.img').status, ebgsim('inspect d.img --config-parts 3').status]).toEqual([0, 1]);
});

it('an image is written sparse', () => {
  const { ebgsim, path } = scratch();
  ebgsim('image isar-cip-core -o new/d.img');
  const { size, blocks } = statSync(path('new/d.img'));
  expect([size > 2 ** 31, blocks * 512 < 2 ** 23]).toEqual([true, true]);
});
