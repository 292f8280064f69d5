import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { inspect } from '../../src/analysis/inspect/inspect.js';
import { Bytes } from '../../src/base/bytes.js';
import { FormatError, tryParse } from '../../src/base/errors.js';
import { standInLoader } from '../../src/bootloader/stand-ins.js';
import { examineFiles } from '../../src/cli/given-files.js';
import { Disk } from '../../src/disk/disk.js';
import { readPartitionTable } from '../../src/disk/partition-table.js';
import { parseTar } from '../../src/formats/tar.js';
import { envFile } from '../support/conformance.js';
import { deviceAfter, twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { mutated, runs } from '../support/fuzz.js';

const MIB = 1 << 20;
const SMALL = { size: '2MiB' };
const { path, put, ebgsim } = scratch();

const examine = (paths, options = {}) =>
  examineFiles([paths].flat(), options, (given) => given.judge(inspect(given.spec)));
const codes = (list) => list.map(({ code }) => code);

/** An ESP, two config partitions with B on trial, and three that hold nothing. */
async function makeDisk(disk = {}) {
  const device = twoSlots([SMALL, { ...SMALL, env: { ustate: 'INSTALLED' } }], disk);
  device.disks[0].partitions.push(...[1, 2, 3].map(() => ({ type: 'linux', size: '2MiB' })));
  (await deviceAfter(device)).saveImage(path('made.img'));
  const whole = readFileSync(path('made.img'));
  const { partitions } = readPartitionTable(new Disk('d', Bytes.of(whole), disk['sector-size'] ?? 512));
  const piece = (index) => whole.subarray(partitions[index].start, partitions[index].start + partitions[index].size);
  return { whole, partitions, piece };
}

const { whole, partitions, piece } = await makeDisk();

describe('a dump of the first part of a disk', () => {
  it.each([
    [{}, 'ovmf'],
    [{}, 'u-boot'],
    [{ 'sector-size': 4096 }, 'ovmf'],
    [{ table: 'mbr' }, 'ovmf'],
  ])('of %j boots on %s as the whole disk does, and says what it lacks', async (disk, firmware) => {
    const { whole, partitions } = await makeDisk(disk);
    const options = { firmware, arch: 'x64' };
    const ofWhole = await examine(put('whole.img', whole), options);
    const ofDump = await examine(put('dump.img', whole.subarray(0, partitions[2].start + 2 * MIB)), options);
    // Only what follows the kernel's start is left out.
    const { args, events } = ofDump.next;
    expect([args, events]).toEqual(['sys=B', ofWhole.next.events.slice(0, events.length)]);
    expect(codes(ofDump.findings)).toEqual(codes(ofWhole.findings).filter((code) => code !== 'root-missing'));
    expect(codes(ofDump.assumptions)).toContain('partial-dump');
  });

  it('assumes nothing if what is missing is never read', async () => {
    const { assumptions } = await examine(put('most.img', whole.subarray(0, partitions[5].start + MIB)));
    expect(codes(assumptions)).not.toContain('partial-dump');
  });

  it('names the partition in which it ends, if that is read', async () => {
    const { assumptions } = await examine(put('short.img', whole.subarray(0, partitions[2].start + 65_536)));
    expect(assumptions[0].message).toContain('lacks the end of partition 3');
  });

  it('is refused by what would write to it', () => {
    put('dump.img', whole.subarray(0, partitions[3].start));
    expect(ebgsim('boot dump.img --write')).toMatchObject({ status: 2, stderr: expect.stringContaining('cut off') });
  });
});

describe('pieces of a disk', () => {
  const damaged = Buffer.from(envFile({ kernel: 'C:BOOT1:k.efi', args: 'mine', revision: 7, watchdog: 30 }));
  damaged[9000] ^= 1;

  it('a config partition shows its env, and nothing is missed that lies elsewhere', async () => {
    const { envs, findings, assumptions } = await examine(put('boot1.img', piece(2)));
    expect([envs, findings]).toMatchObject([[{ ustate: 'INSTALLED', args: 'sys=B' }], []]);
    expect(codes(assumptions)).toContain('not-a-whole-disk');
  });

  it('the partitions of a disk boot as that disk does', async () => {
    const { next, ifThatFails } = await examine([0, 1, 2].map((index) => put(`p${index}.img`, piece(index))));
    expect([next.args, ifThatFails.args]).toEqual(['sys=B', 'sys=A']);
  });

  it('of two loose envs, of any size, the loader takes the newer', async () => {
    const env = (revision) =>
      put(`e${revision}`, envFile({ kernel: 'L:K:k.efi', args: `r${revision}`, revision }, 4096));
    expect((await examine([env(2), env(3)])).next.args).toBe('r3');
  });

  it('a loose env with a wrong CRC shows its fields, and fails', async () => {
    const { envs, findings } = await examine(put('bad.env', damaged));
    expect([envs, codes(findings)]).toMatchObject([[{ problem: 'bad-crc', revision: 7, args: 'mine' }], ['bad-crc']]);
    for (const line of ['printenv -f bad.env', 'printenv --image bad.env', 'boot bad.env'])
      expect(ebgsim(line)).toMatchObject({ status: 1, stdout: expect.stringContaining('mine') });
  });
});

it('an image can come through standard input, even compressed, but not to be changed', () => {
  const input = gzipSync(whole);
  expect(ebgsim('boot - --json', { input }).json().boots[0].args).toBe('sys=B');
  expect(ebgsim('printenv --image /dev/stdin -cr -o ustate', { input }).stdout).toBe('USTATE=1\n');
  expect(ebgsim('setenv --image - -c').stderr).toContain('cannot change what comes through a pipe');
});

function tar(files) {
  const blocks = Object.entries(files).flatMap(([name, data]) => {
    const header = Buffer.alloc(512).fill(' ', 148, 156);
    header.write(name);
    header.write(data.length.toString(8), 124);
    header.write('0', 156);
    header.write('ustar', 257);
    header.write(`${header.reduce((sum, byte) => sum + byte).toString(8)}\0`, 148);
    return [header, data, Buffer.alloc(-data.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

describe('the way to an image', () => {
  const packed = gzipSync(whole, { level: 1 });
  const bmap = (size) => `<?xml version="1.0" ?>\n<bmap version="2.0">\n<ImageSize> ${size} </ImageSize>\n</bmap>\n`;

  it('a tar leads to the one disk in it', async () => {
    const archive = tar({ README: Buffer.from('hello'), 'boot0.img': piece(1), 'out/a.wic.gz': packed });
    expect((await examine(put('a.tgz', gzipSync(archive)))).next.args).toBe('sys=B');
    await expect(examine(put('two.tar', tar({ a: packed, b: packed })))).rejects.toThrow('holds 2 images (a, b)');
    await expect(examine(put('none.tar', tar({ a: Buffer.from('a') })))).rejects.toThrow('no disk image in it');
    await expect(examine(put('cut.tar', archive.subarray(0, 9000)))).rejects.toThrow('cut off');
  });

  it('a damaged tar is an error, never a crash', () => {
    fc.assert(
      fc.property(mutated(tar({ a: Buffer.from('a'), b: Buffer.alloc(600) })), (data) => {
        const members = tryParse(() => parseTar(Bytes.of(data)));
        return members instanceof FormatError || members.length <= 2;
      }),
      runs(100),
    );
  });

  it('a block map leads to the image beside it, if that is the one it describes', async () => {
    await expect(examine(put('b.wic.bmap', bmap(whole.length)))).rejects.toThrow('b.wic is not beside it');
    put('b.wic.gz', packed);
    expect((await examine(path('b.wic.bmap'))).next.args).toBe('sys=B');
    await expect(examine(put('b.wic.bmap', bmap(512)))).rejects.toThrow('for an image of 512 bytes');
  });
});

it.each([
  ['a scenario', '# a comment\nsteps:\n  - power-on\n', 'ebgsim run'],
  ['a scenario', Buffer.from('\ufeff{ "device": {} }', 'utf16le'), 'ebgsim run'],
  ['an update bundle', `070702${'0'.repeat(104)}`, 'ebgsim explore IMAGE'],
  ['an EFI program', standInLoader('x64', '0.21').read(), '--loader-file'],
  ['a certificate', '-----BEGIN CERTIFICATE-----\n', '--db'],
  ['a firmware capsule', Buffer.from('edd5cb6d2de8444cbda17194199ad92a', 'hex'), 'ebgsim run'],
  ['a device tree', Buffer.from('d00dfeed', 'hex'), '--dtb'],
  ['a root file system', gzipSync('hsqs'), 'ebgsim inspect'],
  ['a shell script', '#!/bin/sh\nbg_setenv -c\n', '--on-boot'],
])('%s given as an image is told where it belongs', async (kind, content, where) => {
  await expect(examine(put('wrong', content))).rejects.toThrow(new RegExp(`wrong: it is ${kind}.*${where}`));
});
