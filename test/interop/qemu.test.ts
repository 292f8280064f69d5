import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { buildPe } from '../../src/formats/pe.js';
import { hexOf, twoSlots } from '../support/devices.js';
import { ROOT, scratch } from '../support/files.js';
import { compileDeviceTree, debianLoader, realUnifiedImage } from './tools.js';

describe("the image of a finding, given Debian's loader, does under QEMU what was predicted", () => {
  const GOOD = { env: { revision: 2 } };
  const FAILED = { env: { revision: 0, ustate: 'FAILED' } };

  it.each([
    [
      'nothing boots',
      [GOOD, FAILED],
      { state: 'no-os' },
      { outcome: 'no-os', status: 'EFI_NOT_FOUND', watchdog: null },
    ],
    ['the failed system boots', [FAILED, GOOD], { state: 'running' }, { outcome: 'started', probeArgs: 'sys=A' }],
  ])('%s', (_name, slots, outcome, real) => {
    const { ebgsim } = scratch({
      's.json': JSON.stringify({ device: twoSlots(slots), steps: ['power-on', 'confirm'] }),
    });
    const [finding] = ebgsim('explore s.json --out out --json').json().findings;
    expect(finding).toMatchObject({ from: 538, outcome });
    expect(ebgsim(['crosscheck', finding.image, '--json']).json()).toMatchObject({ agrees: true, boots: [{ real }] });
  });
});

it.each(['hang.yaml', 'bad-crc.yaml', 'boot-manager/boot-next.yaml', 'u-boot/arm64-update.yaml'])(
  '%s agrees with QEMU',
  (name) => {
    const { status, json } = scratch().ebgsim(['crosscheck', join(ROOT, 'scenarios', name), '--json']);
    expect(json().boots.flatMap(({ differences }) => differences)).toEqual([]);
    expect([status, json().skipped]).toEqual([0, []]);
    expect(json().boots.at(-1).compared).toEqual(
      expect.arrayContaining(['kernel', 'watchdog', "kernel's arguments", 'env on disk 0, partition 3']),
    );
  },
);

it("an image's own loader and a real stub agree with us", () => {
  const folder = scratch();
  const kernel = { from: realUnifiedImage(folder, 'uki.efi', ['-c', 'own']) };
  folder.put('s.json', JSON.stringify({ device: twoSlots([{}, { kernel }]), steps: [] }));
  folder.ebgsim(['image', 's.json', '-o', 'd.img', '--loader-file', debianLoader()]);
  expect(folder.ebgsim('crosscheck d.img --json').json()).toMatchObject({
    agrees: true,
    boots: [{ real: { probeArgs: 'own', loaderArgs: 'sys=B' } }],
  });
});

it('crosscheck fails with a deliberately wrong loader version', () => {
  const device = twoSlots([{}, { kernel: null, env: { ustate: 'INSTALLED' } }]);
  const { ebgsim } = scratch({ 's.json': JSON.stringify({ device, steps: [] }) });
  ebgsim('image s.json -o d.img');
  const wrong = ebgsim('crosscheck d.img --boots 1 --loader 0.21 --json');
  expect([wrong.status, wrong.json().boots[0].differences]).toEqual([
    1,
    [{ what: 'outcome', ours: 'reset', real: 'no-os' }],
  ]);
  expect(ebgsim('crosscheck d.img --boots 1').status).toBe(0);
});

it.each([
  [
    'a kernel that just returns',
    () => hexOf(buildPe('x64', [['.text', Bytes.of(Buffer.from('31c0c3', 'hex'))]])),
    { outcome: 'started' },
  ],
  [
    'a stub that exits',
    (folder) => ({
      from: realUnifiedImage(folder, 'uki.efi', ['-d', compileDeviceTree(folder, 't', '/ { compatible = "x"; };')]),
    }),
    { outcome: 'no-os', status: 'EFI_NOT_FOUND' },
  ],
])('%s is read from the console', (_name, kernel, real) => {
  const folder = scratch();
  folder.put('s.json', JSON.stringify({ device: twoSlots([{}, { kernel: kernel(folder) }]), steps: ['power-on'] }));
  expect(folder.ebgsim('crosscheck s.json --json').json()).toMatchObject({ agrees: true, boots: [{ real }] });
});

it("Debian's arm64 loader runs as machine code, and does what it does on U-Boot", () => {
  const slots = [{}, { env: { ustate: 'INSTALLED' } }];
  const device = { ...twoSlots(slots, { arch: 'aa64' }), firmware: 'u-boot', 'loader-file': debianLoader('aa64') };
  const { ebgsim } = scratch({ 's.json': JSON.stringify({ device, steps: ['power-on', 'reboot'] }) });
  expect(ebgsim('crosscheck s.json --engine binary --json').json()).toMatchObject({
    agrees: true,
    boots: ['sys=B', 'sys=A'].map((probeArgs) => ({ ours: { engine: 'binary' }, real: { probeArgs } })),
  });
});

it("a systemd-boot disk agrees with QEMU, down to its entries' new names", () => {
  const steps = ['power-on', { install: 'v2' }, 'reboot'];
  const { ebgsim } = scratch({ 's.json': JSON.stringify({ device: { layout: 'systemd-boot' }, steps }) });
  const { agrees, boots } = ebgsim('crosscheck s.json --json').json();
  expect([agrees, boots.flatMap(({ differences }) => differences)]).toEqual([true, []]);
  expect(boots[1].compared.join()).toMatch(/kernel's arguments.*(loader\/entries|EFI\/Linux) on disk 0/);
});
