import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { withoutCaches } from '../../src/base/cache.js';
import { pack } from '../../src/formats/integers.js';
import { buildPe, parsePe } from '../../src/formats/pe.js';
import { relocate, relocationProblem } from '../../src/formats/pe-load.js';
import { Runs } from '../../src/uefi/runs.js';
import { deviceAfter, eventsOf, firstBoot, hexOf, plainKernel, twoSlots } from '../support/devices.js';

const code = (...lines) => Buffer.from(lines.join('').replaceAll(' ', ''), 'hex');
const program = (...lines) => buildPe('x64', [['.text', Bytes.of(code(...lines))]]);
const booting = (pe, options = {}) => ({
  ...twoSlots(undefined, { esp: { files: { 'EFI/BOOT/BOOTX64.EFI': hexOf(pe) } } }),
  ...options,
});
const codesOf = (boot) => eventsOf(boot, 'assumption').map(({ code }) => code);

describe('an unknown program at the default path', () => {
  it('runs, prints and returns its status', async () => {
    const hello = program(
      '4883ec28 488b4a40 488d1512000000 ff5108', // ConOut->OutputString(text)
      '48b80e00000000000080 4883c428 c3', // return EFI_NOT_FOUND
      Buffer.from('hi\r\n\0', 'utf16le').toString('hex'),
    );
    const boot = await firstBoot(booting(hello));
    expect(boot).toMatchObject({ engine: 'binary', console: 'hi\n', outcome: 'no-os', status: 'EFI_NOT_FOUND' });
    expect(codesOf(boot)).toEqual([]);
  });

  it('is taken for EFI Boot Guard by the model, as an assumption', async () => {
    const boot = await firstBoot(booting(program('c3'), { engine: 'model' }));
    expect([boot.engine, boot.args, codesOf(boot)[0]]).toEqual(['model', 'sys=B', 'program-unknown']);
  });

  it('crashes the device with a wild access', async () => {
    const { boots } = await deviceAfter(booting(program('48b80000000000400000 488b00')), 'power-on');
    expect([boots[1].cause, codesOf(boots[0])]).toEqual(['crash', ['program-crashed']]);
    expect(eventsOf(boots[0], 'program-stopped')[0].message).toContain('read address 0x400000000000 at 0x100100a');
  });

  it('hangs in an endless loop, until the boot watchdog ends it', async () => {
    const device = await deviceAfter(booting(program('ebfe')), 'power-on');
    expect([device.state, codesOf(device.boots[0])]).toEqual(['hung', ['instruction-limit']]);
    device.step({ wait: '6m' });
    expect(device.boots[1]).toMatchObject({ cause: 'boot-watchdog', time: 300 });
  });

  it('can switch the machine off', async () => {
    const device = await deviceAfter(booting(plainKernel(), { engine: 'binary' }), 'power-on');
    expect([device.state, device.boots[0].console]).toEqual(['off', '\nebgsim probe: <<>> end of probe\n']);
  });

  it.each([
    ['ovmf', []],
    ['u-boot', ['null-pointer']],
  ])('finds zeros behind a null pointer on %s', async (firmware, codes) => {
    const boot = await firstBoot(booting(program('31c0 488b00 c3'), { firmware, arch: 'x64' }));
    expect([eventsOf(boot, 'image-returned')[0].status, codesOf(boot)]).toEqual(['EFI_SUCCESS', codes]);
  });

  it.each([
    ['90 0f01f8', /has the instruction 0f01f8.* \(SWAPGS\) at .* \(image offset 0x1001\), which is not modelled/],
    ['488b4258 ff5020', /calls RuntimeServices.SetTime from .*0x1007\), which is not modelled/],
  ])('is not modelled with the code %s', async (bytes, message) => {
    await expect(firstBoot(booting(program(bytes)))).rejects.toThrow(message);
  });
});

it('a known loader that follows a null pointer on U-Boot gets the port, as an assumption', async () => {
  const banner = Buffer.from('EFI Boot Guard v0.19', 'utf16le').toString('hex');
  const boot = await firstBoot(
    booting(program('31c0 488b00 c3', banner).resize(1 << 15), { firmware: 'u-boot', arch: 'x64' }),
  );
  expect([boot.engine, boot.args, codesOf(boot)]).toEqual(['model', 'sys=B', ['loader-not-run']]);
});

it('--engine binary refuses a stand-in, which has no code to run', async () => {
  await expect(firstBoot({ ...twoSlots(), engine: 'binary' })).rejects.toThrow(/stand-in.*loader-file/);
});

describe('a run', () => {
  // Calls Stall(5), then GetVariable("", zeros), and returns the status of that.
  const pe = parsePe(
    program(
      '53 4883ec30 4889d3 488b4360 b905000000 ff90f8000000',
      '488d0d00010000 4889ca 4531c0 4c8d4910 488b4358 ff5048',
      '4883c430 5b c3',
    ),
  );
  const medium = { disk: 0, sectorSize: 512, start: 0, sectors: 1, partition: 0, uuid: '', container: 0 };
  const machine = { family: 'edk2', deviceTreeSize: 0, volumes: [medium], ownVolume: 0, ownPath: '', loadOptions: '' };

  function run(runs, variable) {
    const [stalls, steps] = [[], []];
    const firmware = { describe: () => machine, stall: (seconds) => stalls.push(seconds), getVariable: () => variable };
    return { status: runs.run(pe, firmware, (step) => steps.push(step)).status, stalls, steps };
  }

  it('is remembered by the answers, and still makes each call once', () => {
    const runs = new Runs();
    const found = { attributes: 6, data: Buffer.of(1) };
    const [first, again, other] = [run(runs), run(runs), run(runs, found)];
    expect([first, again, other].map(({ status, stalls }) => [status, stalls])).toEqual([
      ['EFI_NOT_FOUND', [5e-6]],
      ['EFI_NOT_FOUND', [5e-6]],
      ['EFI_BUFFER_TOO_SMALL', [5e-6]],
    ]);
    expect(again.steps.at(-1)).toBe(first.steps.at(-1));
    expect(other.steps.at(-2)).toBe(first.steps.at(-2));
    expect(withoutCaches(() => run(runs)).steps.at(-1)).not.toBe(first.steps.at(-1));
  });
});

describe('relocations', () => {
  function withTable(table) {
    const image = buildPe('x64', [
      ['.text', Bytes.of(pack(8, 0x1234, 0x1234))],
      ['.reloc', Bytes.of(table)],
    ]).copy();
    pack(4, 0x2000, table.length).copy(image, 0x40 + 24 + 112 + 5 * 8);
    return parsePe(Bytes.of(image));
  }

  it('move the addresses that they name, and no others', () => {
    const pe = withTable(Buffer.concat([pack(4, 0x1000, 12), pack(2, 0xa008, 0)]));
    expect(relocationProblem(pe)).toBeUndefined();
    expect(relocate(pe, 0x50_0000).read(0x1000, 16)).toEqual(pack(8, 0x1234, 0x50_1234));
  });

  it.each([[pack(4, 0, 0, 0)], [pack(4, 0x1000, 16, 0)], [pack(4, 0x9000, 12, 0)]])(
    'are refused when damaged (%#)',
    (table) => expect(relocationProblem(withTable(table))).toBe('its relocations are damaged'),
  );
});
