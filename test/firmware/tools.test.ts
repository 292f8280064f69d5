import { describe, expect, it } from 'vitest';
import { NotModelledError } from '../../src/base/errors.js';
import { signKeyUpdate } from '../../src/firmware/secure-boot.js';
import { cells } from '../../src/formats/device-tree.js';
import { buildSignatureLists } from '../../src/formats/signature-list.js';
import { testKey } from '../../src/formats/test-keys.js';
import { testKeyEntry } from '../../src/scenario/assembly/keys.js';
import { CIP, eventsOf, openSimulation } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { deviceTree } from '../support/formats.js';

async function prompt(options = {}, ...steps) {
  const opened = await openSimulation({ ...CIP, ...options });
  const run = (line) => opened.take({ run: line });
  for (const step of steps) opened.take(step);
  return {
    ...opened,
    run,
    exit: (line) => run(line).command.exit,
    out: (line) => run(line).command.stdout.toString(),
    assumed: (line) => run(line).links.flatMap(({ happening }) => happening.assumption?.code ?? []),
  };
}
const U_BOOT = { firmware: 'u-boot' };
const TWO_ENTRIES = [{ run: 'efibootmgr -c -L one -l /1.efi' }, { run: 'efibootmgr -c -L two -l /2.efi' }];

describe('efibootmgr', () => {
  it.each([
    ['-N', 10],
    ['-T', 11],
    ['-c -A -l /a', 4],
    ['-c -A -b 7 -l /a', 16],
    ['-c -b 0 -l /a', 40],
    ['-B', 3],
    ['-B -b 7', 15],
    ['-B -L three', 15],
    ['-b x -B', 28],
    ['-b 10000 -B', 29],
    ['-n 7', 12],
    ['-n x', 35],
    ['-o 0,,1', 8],
    ['-o 7', 8],
    ['-c -p 9 -l /a', 5],
    ['-Z', 1],
  ])('%s exits %i and changes nothing', async (args, status) => {
    const { exit, out } = await prompt({}, ...TWO_ENTRIES);
    const before = out('efibootmgr');
    expect([exit(`efibootmgr ${args}`), out('efibootmgr')]).toEqual([status, before]);
  });

  it.each([
    ['-b 0 -B -c -L new -l /a', 'BootOrder: 0000,0001\nBoot0000* new\nBoot0001* two\n'],
    ['-B -L one', 'BootOrder: 0001\nBoot0001* two\n'],
    ['-c -I 1 -L new -l /a', 'BootOrder: 0001,0002,0000\n'],
    ['-k -o 0', 'BootOrder: 0000,0001\n'],
    ['-o 0,0,1 -D', 'BootOrder: 0000,0001\n'],
    ['-t 5 -b 0 -A -a', 'Timeout: 5 seconds\nBootOrder: 0001,0000\nBoot0000* one\n'],
  ])('%s', async (args, listing) => {
    expect((await prompt({}, ...TWO_ENTRIES)).out(`efibootmgr ${args}`)).toContain(listing);
  });

  it('deletes by label and lists paths only as version 18, which is assumed where it matters', async () => {
    const [old, recent, unknown] = await Promise.all(
      [17, 18, undefined].map((efibootmgr) => prompt({ efibootmgr }, ...TWO_ENTRIES)),
    );
    expect([old, recent].map(({ out }) => out('efibootmgr').includes('File(\\1.efi)'))).toEqual([false, true]);
    expect(old.exit('efibootmgr -B -L one')).toBe(3);
    expect([recent, unknown].map(({ assumed }) => assumed('efibootmgr -B -L one'))).toEqual([
      [],
      ['efibootmgr-version'],
    ]);
  });

  it('gives a kernel only the first word of its arguments', async () => {
    const kernel = { write: { file: 'efi/k.efi', is: 'kernel' } };
    const { device } = await prompt({}, kernel, { run: 'efibootmgr -c -l /k.efi -u quiet ro' }, 'power-on');
    expect(device.lastBoot.args).toBe('quiet');
  });

  it('can list and not write under a running system on U-Boot, unless that has runtime variables', async () => {
    const lines = ['', '-c -l /a', '-B -b 0', '-b 0 -A', '-o 0', '-O', '-n 0', '-t 1'].map(
      (args) => `efibootmgr ${args}`,
    );
    const stock = await prompt(U_BOOT, ...TWO_ENTRIES, 'power-on');
    expect(lines.map(stock.exit)).toEqual([0, 5, 15, 16, 8, 7, 13, 14]);
    expect((await prompt({ ...U_BOOT, traits: { 'runtime-variables': true } }, 'power-on')).exit(lines[1])).toBe(0);
  });
});

it.each(['boot mv 0 2', 'boot mv 2 0', 'boot rm 2'])('bcfg %s is refused and changes nothing', async (args) => {
  const { exit, out } = await prompt({}, ...TWO_ENTRIES);
  expect([exit(`bcfg ${args}`), out('efibootmgr')]).toEqual([1, expect.stringContaining('BootOrder: 0001,0000\n')]);
});

it.each([
  'efibootmgr -c',
  'efibootmgr -c -l /a -e 3',
  'efibootmgr -c -l /a -d /dev/mapper/disk',
  'efibootmgr --driver',
  'bcfg driver dump',
  'bcfg boot addp 0 a.efi A',
  'efidebug memmap',
  'efidebug boot add -b 0 a virtio 0:1 a.efi -i virtio 0:1 initrd',
  'fdt set / a b',
  'fatload virtio 0:1',
  'setenv -e -nv -bs -at Other 1',
])('%s is not modelled, and does not pass for the tool failing', async (line) => {
  const { run } = await prompt(U_BOOT);
  expect(() => run(line)).toThrow(NotModelledError);
});

describe("at U-Boot's prompt", () => {
  it.each([
    'setenv -e New =0x01',
    'setenv -e -nv -rt New =0x01',
    'setenv -e Missing',
    'setenv -e -bs New =0x1',
    'setenv -e -bs -rt BootOrder =0x0001',
    'setenv -e -nv -bs -rt db key',
    'efidebug boot rm 7',
    'fatload virtio 0:1 $loadaddr missing',
    'fatload virtio 0:1 nowhere EFI/BOOT/BOOTAA64.EFI',
    'fdt resize',
    'fdt addr $loadaddr',
  ])('%s exits 1', async (line) => {
    expect((await prompt(U_BOOT, ...TWO_ENTRIES)).exit(line)).toBe(1);
  });

  it.each([
    ['=0x04', '04'],
    ['=0x010203', '03020100'],
    ['=0x0102030405', '0504030201000000'],
    ['=H0102 a', '010261'],
    [`'="a"'`, '61'],
    ['="a"', '3d61'],
  ])('setenv -e stores %s as %s', async (value, hex) => {
    const { board } = await prompt(U_BOOT, { run: `setenv -e -bs New ${value}` });
    expect(board.variables.get('New').toString('hex')).toBe(hex);
  });

  it.each([
    ['2023.01', [0, 1]],
    ['2024.07', [1, 0]],
  ])('on %s, -nv alone and -a for a new variable exit with %j', async (release, statuses) => {
    const { exit } = await prompt({ 'u-boot': release });
    expect(['setenv -e -nv A 1', 'setenv -e -bs -a B 1'].map(exit)).toEqual(statuses);
  });

  it('a signed update of db is enrolled from memory', async () => {
    const { board, take, run, exit } = await prompt({ ...U_BOOT, 'secure-boot': true });
    const update = signKeyUpdate(board.variables, 'db', [testKeyEntry('second')], true, testKey('kek'));
    take({ write: { file: 'efi/db.auth', hex: update.toString('hex') } });
    run('load virtio 0:1 $loadaddr db.auth');
    expect(['', '-a'].map((flag) => exit(`setenv -e -nv -bs -rt -at ${flag} -i $loadaddr:$filesize db`))).toEqual([
      1, 0,
    ]);
  });

  it('variables are expanded outside single quotes', async () => {
    const { out } = await prompt(U_BOOT, { run: 'setenv a 1' }, { run: `setenv b $a "\${a}2" '$a' $none` });
    expect(out('printenv b')).toBe('b=1 12 $a\n');
  });

  it('the environment is part of a snapshot, and outlasts a reset only if saveenv has finished', async () => {
    const { simulation, take, run, exit } = await prompt(U_BOOT);
    const rewind = simulation.snapshot();
    const survives = (...steps) => {
      rewind();
      expect(exit('printenv a')).toBe(1);
      run('setenv a 1');
      for (const step of [...steps, 'power-cycle']) take(step);
      return exit('printenv a') === 0;
    };
    expect([survives({ run: 'saveenv' }), survives(), survives({ run: 'saveenv', 'cut-after': 0 })]).toEqual([
      true,
      false,
      false,
    ]);
  });

  it.each([
    ['bootcmd', ['u-boot-environment-ignored']],
    ['boot_targets', ['u-boot-environment-ignored']],
    ['fdtovaddr', []],
  ])('a saved %s gives the assumptions %j', async (name, codes) => {
    const { device } = await prompt(U_BOOT, { run: `setenv ${name} x` }, { run: 'saveenv' }, 'power-on');
    expect(eventsOf(device.lastBoot, 'assumption').map(({ code }) => code)).toEqual(codes);
  });

  it('its commands are an error on OVMF', async () => {
    const { run } = await prompt();
    expect(() => run('saveenv')).toThrow('the firmware is not U-Boot');
  });
});

describe('the key of the capsule guide', () => {
  const signature = (key) => ({ signature: { 'capsule-key': key } });
  const LIST = buildSignatureLists([testKeyEntry('vendor')]);
  const overlayOf = (key, target = { 'target-path': '/' }) =>
    deviceTree({ a: { ...target, __overlay__: signature(key) } });
  const ENABLE = ['setenv capsule_authentication_enabled 1', 'saveenv'];
  const LOAD = ['fatload virtio 0:1 $loadaddr key.dtbo', 'fdt addr $fdtcontroladdr'];
  const APPLY = [...LOAD, 'fdt resize $filesize', 'fdt apply $loadaddr'];
  const dtb = (more) => scratch().put('a.dtb', deviceTree({ compatible: 'a', ...more }));

  async function update(lines, options = {}, overlay = overlayOf(LIST), signed = 'vendor') {
    const { take, run, out } = await prompt(
      { ...U_BOOT, capsules: { authenticate: false }, ...options },
      { write: { file: 'efi/key.dtbo', hex: overlay.toString('hex') } },
    );
    for (const line of lines) line === 'power-cycle' ? take(line) : run(line);
    take({ capsule: { version: 2, signed } });
    for (const line of ['efidebug boot add -b 0 disk virtio 0:1 ""', 'efidebug boot next 0']) run(line);
    return /EFI_\w+/.exec(out('efidebug capsule disk-update'))[0];
  }

  it.each([
    ['comes from the overlay', [...ENABLE, ...APPLY], {}, 'EFI_SUCCESS'],
    ['is missing without fdt apply', [...ENABLE, ...LOAD], {}, 'EFI_SECURITY_VIOLATION'],
    ['is gone after a reset, unlike the variable', [...ENABLE, ...APPLY, 'power-cycle'], {}, 'EFI_SECURITY_VIOLATION'],
    ['fits in a given tree after fdt resize', [...ENABLE, ...APPLY], { dtb: dtb() }, 'EFI_SUCCESS'],
    ['does not fit without', [...ENABLE, ...LOAD, APPLY[3]], { dtb: dtb() }, 'EFI_SECURITY_VIOLATION'],
    ['can be in the given tree', [], { capsules: true, dtb: dtb(signature(LIST)) }, 'EFI_SUCCESS'],
    ['is not read from 2025.07', APPLY, { capsules: true, 'u-boot': '2025.07' }, 'EFI_SECURITY_VIOLATION'],
    ['is not asked for by the variable from 2021.07', ENABLE, { 'u-boot': '2021.07' }, 'EFI_SUCCESS'],
  ])('%s', async (_name, lines, options, status) => {
    expect(await update(lines, options)).toBe(status);
  });

  it('must be a signature list, and an unsigned capsule is refused', async () => {
    const lines = [...ENABLE, ...APPLY];
    expect(await update(lines, {}, overlayOf(testKey('vendor').certificate.raw))).toBe('EFI_SECURITY_VIOLATION');
    expect(await update(lines, {}, overlayOf(LIST), false)).toBe('EFI_SECURITY_VIOLATION');
  });

  it('cannot be aimed at a node of a tree that we do not know', async () => {
    await expect(update(APPLY, {}, overlayOf(LIST, { target: cells(5) }))).rejects.toThrow(NotModelledError);
  });
});
