// Real machine code on our engine: Debian's loader, changed copies of it, and programs that are compiled here.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { NotModelledError } from '../../src/base/errors.js';
import { utf16 } from '../../src/base/text.js';
import { FatVolume } from '../../src/disk/fat/volume.js';
import { placesOf } from '../../src/disk/partition-table.js';
import { parsePe } from '../../src/formats/pe.js';
import { deviceAfter, eventsOf, firstBoot, hexOf, openSimulation, twoSlots } from '../support/devices.js';
import { ROOT, scratch } from '../support/files.js';
import { mutated, runs } from '../support/fuzz.js';
import { debianLoader, installed, read, tool } from './tools.js';

const atDefaultPath = (file, more = {}, arch = 'x64') => ({ files: { [`EFI/BOOT/BOOT${arch}.EFI`]: file, ...more } });
const withLoader = (loader, slots) => twoSlots(slots, { esp: atDefaultPath(hexOf(Bytes.of(loader))) });
const codesOf = (boot) => eventsOf(boot, 'assumption').map(({ code }) => code);
const ON_TRIAL = [{}, { env: { ustate: 'INSTALLED' } }];

function changedLoader(from, to) {
  const loader = read(debianLoader());
  expect(loader.includes(from)).toBe(true);
  for (let at = loader.indexOf(from); at >= 0; at = loader.indexOf(from)) to.copy(loader, at);
  return loader;
}

function compile(folder, source, level = '-O2') {
  const [object, library, program] = ['o', 'so', 'efi'].map((suffix) => folder.path(`program.${suffix}`));
  const flags = '-DGNU_EFI_USE_MS_ABI -fpic -ffreestanding -fno-stack-protector -fshort-wchar -mno-red-zone';
  tool('gcc', [level, ...flags.split(' '), '-I/usr/include/efi', '-c', folder.put('program.c', source), '-o', object]);
  const start = ['-T', installed('/usr/lib/elf_x86_64_efi.lds'), '/usr/lib/crt0-efi-x86_64.o'];
  tool('ld', [
    '-shared',
    '-Bsymbolic',
    '-znocombreloc',
    ...start,
    object,
    '-L/usr/lib',
    '-lefi',
    '-lgnuefi',
    '-o',
    library,
  ]);
  const sections = ['.text', '.sdata', '.data', '.dynamic', '.dynsym', '.rel*', '.reloc'].flatMap((name) => [
    '-j',
    name,
  ]);
  tool('objcopy', [...sections, '--target=efi-app-x86_64', library, program]);
  return program;
}

describe("Debian's loader", () => {
  it.each([
    [{}, 'binary'],
    [{ engine: 'binary', loader: '0.13' }, 'binary'],
    [{ engine: 'model' }, 'model'],
    [{ loader: '0.13' }, 'model'],
  ])('with %j runs as the %s, and is explained in the same way', async (options, engine) => {
    const boot = await firstBoot({ ...withLoader(read(debianLoader()), ON_TRIAL), ...options });
    expect(boot).toMatchObject({ engine, args: 'sys=B', watchdog: 30 });
    expect([eventsOf(boot, 'env-written').length, codesOf(boot)]).toEqual([1, []]);
    expect(boot.console?.split('\n')[0]).toBe(engine === 'binary' ? 'EFI Boot Guard v0.13' : undefined);
  });

  it('with another env name in its bytes boots a disk that has it, and the tools and inspect follow', () => {
    const folder = scratch({ 'loader.efi': changedLoader(utf16('BGENV.DAT'), utf16('OTHER.ENV')) });
    folder.ebgsim('image isar-cip-core --loader-file loader.efi -o d.img');
    const [boot] = folder.ebgsim('boot d.img --strict --json').json().boots;
    expect(boot).toMatchObject({ outcome: 'started', engine: 'binary' });
    expect(eventsOf(boot, 'engine-difference')).toEqual([]);
    expect(folder.ebgsim('boot d.img --engine model --json').json().boots[0].outcome).toBe('no-os');
    expect(folder.ebgsim('inspect d.img').status).toBe(0);
    const steps = [
      'power-on',
      { install: 'v2' },
      'reboot',
      'confirm',
      { expect: { system: 'v2', 'update-state': 'OK' } },
    ];
    folder.put('s.json', JSON.stringify({ device: { image: 'd.img' }, steps }));
    expect(folder.ebgsim('run s.json --json').json().passed).toBe(1);
  });

  it('gives the same findings as the port in a search', () => {
    const slots = [{ env: { revision: 2 } }, { env: { revision: 0, ustate: 'FAILED' } }];
    const device = twoSlots(slots, { esp: atDefaultPath({ from: debianLoader() }) });
    const { ebgsim } = scratch({ 's.json': JSON.stringify({ device, steps: ['power-on', 'confirm'] }) });
    const [binary, port] = ['binary', 'model'].map((engine) =>
      ebgsim(`explore s.json --json --tools 0.21 --engine ${engine}`)
        .json()
        .findings.map(({ invariant, from, to }) => [invariant, from, to]),
    );
    expect([binary, binary[0][1]]).toEqual([port, 538]);
  });

  it('that claims to be 0.21 is not believed: its own answer stands, and the difference is shown', async () => {
    const loader = changedLoader(utf16('v0.13'), utf16('v0.21'));
    const boot = await firstBoot(withLoader(loader, [{}, { kernel: null, env: { ustate: 'INSTALLED' } }]));
    expect(boot).toMatchObject({ outcome: 'no-os', status: 'EFI_NOT_FOUND' });
    expect(eventsOf(boot, 'engine-difference')).toMatchObject([
      {
        message: expect.stringContaining('it exits with EFI_NOT_FOUND, where the port resets the machine'),
        console: expect.stringContaining('Cannot load specified kernel image'),
      },
    ]);
    expect(eventsOf(boot, 'env-selected')).toMatchObject([{ rule: 'trial' }]);
  });

  it('gives way to the port, as an assumption, where the options describe another build', async () => {
    const options = { ...withLoader(read(debianLoader()), [{}, {}, {}]), 'config-parts': 3 };
    const boot = await firstBoot(options);
    expect([boot.engine, boot.args, codesOf(boot)]).toEqual(['model', 'sys=C', ['loader-not-run']]);
    expect(await firstBoot({ ...options, engine: 'binary' })).toMatchObject({ status: 'EFI_ABORTED' });
  });

  it.each([
    ['aa64', 0xaa64],
    ['riscv64', 0x5064],
  ])('that is only labelled %s gives way to the port, as an assumption', async (arch, machine) => {
    const loader = read(debianLoader());
    loader.writeUInt16LE(machine, loader.readUInt32LE(0x3c) + 4);
    const boot = await firstBoot({
      ...twoSlots([{}, {}], { arch, esp: atDefaultPath(hexOf(Bytes.of(loader)), {}, arch) }),
      arch,
    });
    expect([boot.engine, boot.args, codesOf(boot)]).toEqual(['model', 'sys=B', ['loader-not-run']]);
  });

  it.each(['auto', 'model'])(
    'that is whole in size but half written does not load, with the engine %s',
    async (engine) => {
      const loader = read(debianLoader());
      const boot = await firstBoot({ ...withLoader(loader.fill(0, loader.length >> 1)), engine });
      expect([boot.outcome, eventsOf(boot, 'load-failed')[0].status]).toEqual(['no-os', 'EFI_LOAD_ERROR']);
    },
  );

  it('with any bytes changed ends as a boot, or as not modelled', async () => {
    const loader = read(debianLoader());
    const ranges = parsePe(Bytes.of(loader)).sections.map(({ offset, size }) => [offset, offset + size]);
    const endings = new Set();
    await fc.assert(
      fc.asyncProperty(mutated(loader, [[0, 0x400], ranges[0], ranges[0], ...ranges]), async (changed) => {
        const whole = Buffer.concat([changed, loader.subarray(changed.length)]);
        try {
          const { device } = await openSimulation({ ...withLoader(whole, ON_TRIAL), engine: 'binary' });
          endings.add(device.bootOnce().outcome);
        } catch (error) {
          if (!(error instanceof NotModelledError)) throw error;
        }
      }),
      runs(150),
    );
    expect([...endings]).toEqual(expect.arrayContaining(['started', 'no-os', 'reset']));
  }, 7_200_000);
});

describe('a loader that is compiled with gnu-efi', () => {
  const source = readFileSync(join(ROOT, 'test/interop/programs/loader.c'), 'utf8');
  const deviceWith = (program, next = 'K.EFI', more = {}) =>
    twoSlots(undefined, {
      esp: atDefaultPath(
        { from: program },
        {
          'NEXT.TXT': { text: next, encoding: 'utf-16le' },
          'K.EFI': { is: 'kernel' },
          'spool/first.tmp': { text: 'gone' },
          'spool/second.new': { text: 'shortened' },
          ...more,
        },
      ),
    });

  it.each(['-O0', '-O2', '-Os'])('at %s reads and writes files, and starts another image', async (level) => {
    const { device, board } = await openSimulation(deviceWith(compile(scratch(), source, level)));
    const boots = [device.bootOnce(), device.bootOnce()];
    expect(boots).toMatchObject(
      [1, 2].map((count) => ({ engine: 'binary', args: `boot=${count} label=ESP`, console: 'Going on with K.EFI\n' })),
    );
    expect(boots.flatMap(codesOf)).toEqual([]);
    const esp = FatVolume.open(placesOf(board.disks[0])[0].region);
    const log = esp.readPath('logs/A long name.log').read();
    expect([log.length, log.toString('latin1', 2998, 3002)]).toEqual([6000, '3423']);
    expect(esp.list(esp.find(['spool']).entry.cluster).map(({ entry }) => [entry.name, entry.size])).toEqual([
      ['second.old', 2],
    ]);
  });

  it("starts Debian's loader, whose code runs too", async () => {
    const boot = await firstBoot(
      deviceWith(compile(scratch(), source), 'EBG.EFI', { 'EBG.EFI': { from: debianLoader() } }),
    );
    expect([boot.args, eventsOf(boot, 'binary-ran').length]).toEqual(['sys=B', 2]);
  });

  it('does the same on QEMU', () => {
    const folder = scratch();
    folder.put(
      's.json',
      JSON.stringify({ device: deviceWith(compile(folder, source)), steps: ['power-on', 'reboot'] }),
    );
    const { agrees, boots } = folder.ebgsim('crosscheck s.json --json').json();
    expect([agrees, boots[1].real.probeArgs]).toEqual([true, 'boot=2 label=ESP']);
    expect(boots[1].compared).toContain('variable LastOptions');
  });

  const running = (body, files = {}) => {
    const text = `#include <efi.h>\n#include <efilib.h>
      EFI_STATUS efi_main(EFI_HANDLE self, EFI_SYSTEM_TABLE *system) { InitializeLib(self, system); ${body}; return 0; }`;
    return twoSlots(undefined, { esp: atDefaultPath({ from: compile(scratch(), text) }, files) });
  };

  // On QEMU with OVMF, the write is lost in the first case and in no other.
  it.each([
    ['nothing', '', ['write-not-flushed']],
    ['a close', 'file->Close(file)', []],
    ['a flush', 'file->Flush(file)', []],
    ['closing the root', 'root->Close(root)', []],
    ['looking for another file', 'root->Open(root, &file, L"NONE", 1, 0)', []],
    ['loading an image', 'BS->LoadImage(0, self, FileDevicePath(own->DeviceHandle, L"S.TXT"), 0, 0, &self)', []],
  ])('that follows a write with %s is told if a reset could lose it', async (_, then, codes) => {
    const body = `EFI_LOADED_IMAGE *own; BS->HandleProtocol(self, &LoadedImageProtocol, (void **)&own);
      EFI_FILE_HANDLE root = LibOpenRoot(own->DeviceHandle), file; UINTN size = 3;
      root->Open(root, &file, L"S.TXT", 3, 0); file->Write(file, &size, "new"); ${then};
      RT->ResetSystem(EfiResetShutdown, 0, 0, 0)`;
    const { device } = await openSimulation(running(body, { 'S.TXT': { text: 'old' } }));
    // The second run is a remembered one.
    expect([device.bootOnce(), device.bootOnce()].map(codesOf)).toEqual([codes, codes]);
  });

  it('that allocates without end runs out of memory', async () => {
    const boot = await firstBoot(running('while (AllocatePool(1 << 20)); return EFI_OUT_OF_RESOURCES'));
    expect(boot.status).toBe('EFI_OUT_OF_RESOURCES');
  });

  it('that recurses without end crashes', async () => {
    const device = await deviceAfter(running('for (;;) asm volatile("push %rax")'), 'power-on');
    expect([device.boots[1].cause, codesOf(device.boots[0])]).toEqual(['crash', ['program-crashed']]);
  });

  it('that prints without end hangs, with a console of bounded size', async () => {
    const boot = await firstBoot(running('for (;;) ST->ConOut->OutputString(ST->ConOut, L"again and again\\r\\n")'));
    expect([boot.console.length, codesOf(boot)]).toEqual([1 << 16, ['instruction-limit']]);
  });

  it('that asks for a protocol which we lack is told so, as an assumption', async () => {
    const boot = await firstBoot(running('void *p; return LibLocateProtocol(&GraphicsOutputProtocol, &p)'));
    expect([boot.status, codesOf(boot)]).toEqual(['EFI_NOT_FOUND', ['protocol-absent']]);
  });

  it('that waits for a key is reset by the boot watchdog, unless it stops that', async () => {
    const wait = 'WaitForSingleEvent(ST->ConIn->WaitForKey, 0)';
    const device = await deviceAfter(running(wait), 'power-on', { wait: '6m' });
    expect(device.boots[1]).toMatchObject({ cause: 'boot-watchdog', time: 300 });
    expect((await firstBoot(running(`BS->SetWatchdogTimer(0, 0, 0, NULL); ${wait}`))).outcome).toBe('menu');
  });
});

it('a systemd-boot that another has started finds the place for an initrd taken', async () => {
  const loader = { from: installed('/usr/lib/systemd/boot/efi/systemd-bootx64.efi') };
  const entry = { text: 'linux /again.efi\ninitrd /again.efi\n' };
  const esp = atDefaultPath(loader, { 'again.efi': loader, 'loader/entries/a.conf': entry });
  const boot = await firstBoot(twoSlots([], { esp }));
  expect([boot.engine, boot.status, eventsOf(boot, 'engine-difference')]).toEqual([
    'binary',
    'EFI_ALREADY_STARTED',
    [],
  ]);
});
