import { describe, expect, it } from 'vitest';
import { deviceAfter, firstBoot, twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { compileDeviceTree, installed, probe, realUnifiedImage, tool } from './tools.js';

const folder = scratch();
const { path, put } = folder;
const withKernel = (from, env = {}, disk = {}) => twoSlots([{}, { kernel: { from }, env }], disk);
const tree = (name, compatible) => ['-d', compileDeviceTree(folder, name, `/ { compatible = ${compatible}; };`)];

function systemdImage(name, cmdline) {
  const sections = [
    ['.osrel', 'ID=test\n', 0x20000],
    ...(cmdline ? [['.cmdline', cmdline, 0x30000]] : []),
    ['.linux', probe(), 0x2000000],
  ];
  const options = sections.flatMap(([section, data, address]) => [
    '--add-section',
    `${section}=${put(section, data)}`,
    '--change-section-vma',
    `${section}=${address}`,
  ]);
  tool('objcopy', [...options, installed('/usr/lib/systemd/boot/efi/linuxx64.efi.stub'), path(name)]);
  return path(name);
}

it.each([
  ['bg_gen_unified_kernel with a command line', realUnifiedImage(folder, 'a.efi', ['-c', 'own']), 'sys=B', 'own'],
  ['the same without', realUnifiedImage(folder, 'b.efi'), 'sys=B', ''],
  ['systemd-stub with a command line', systemdImage('c.efi', 'own'), 'sys=B', 'sys=B'],
  ['the same with no arguments in the env', systemdImage('d.efi', 'own'), '', 'own'],
  ['systemd-stub without', systemdImage('e.efi'), 'sys=B', 'sys=B'],
])('%s', async (_name, image, args, expected) =>
  expect((await firstBoot(withKernel(image, { args }))).args).toBe(expected),
);

describe('device trees from dtc', () => {
  const BOARD = '"linux,dummy-virt"';

  it.each([
    ['one of two matches', [...tree('1', BOARD), ...tree('2', '"other"')], '.dtb-1'],
    ['two match', [...tree('3', BOARD), ...tree('4', `${BOARD}, "more"`)], '.dtb-2'],
    ['only a second string matches', tree('5', `"other", ${BOARD}`), 'firmware'],
  ])('%s', async (_name, trees, chosen) => {
    const image = realUnifiedImage(folder, 'arm.efi', [...trees, '-i', put('initrd', 'x'.repeat(4096))], 'aa64');
    expect(await firstBoot({ ...withKernel(image, {}, { arch: 'aa64' }), firmware: 'u-boot' })).toMatchObject({
      deviceTree: chosen,
      initrd: 4096,
    });
  });

  it('OVMF has none, so the stub exits', async () => {
    expect((await firstBoot(withKernel(realUnifiedImage(folder, 'x86.efi', tree('6', BOARD))))).status).toBe(
      'EFI_NOT_FOUND',
    );
  });
});

it("the real systemd-boot takes no notice of EFI Boot Guard's envs", async () => {
  const esp = {
    files: { 'EFI/BOOT/BOOTX64.EFI': { from: installed('/usr/lib/systemd/boot/efi/systemd-bootx64.efi') } },
  };
  const { boots } = await deviceAfter(twoSlots(undefined, { esp }), 'power-on');
  expect(boots).toMatchObject([{ engine: 'binary', outcome: 'reset' }, { outcome: 'firmware-menu' }]);
});
