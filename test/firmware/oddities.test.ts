// What real firmware did with odd disks on QEMU: OVMF 2022.11, and U-Boot 2023.01 on aa64.
import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { standInLoader } from '../../src/bootloader/stand-ins.js';
import { envFile } from '../support/conformance.js';
import { hexOf, openSimulation, plainKernel, twoSlots } from '../support/devices.js';

const ARCH = { ovmf: 'x64', 'u-boot': 'aa64' };

function setFatEntry(board, path, nth, link) {
  const { volume, file } = board.files.find(path);
  const cluster = file.entry.cluster + nth;
  const [disk] = board.disks;
  const at = board.files.place(path.split('/')[0]).partition.start + volume.geometry.fatStart + 2 * cluster;
  disk.contents = disk.contents.with(at, Bytes.of(Buffer.of(link(cluster), 0)));
}

async function boot(firmware, { slots = () => [{}, {}], disk = () => ({}), options, change }) {
  const arch = ARCH[firmware];
  const { board, device } = await openSimulation({
    ...twoSlots(slots(arch), { arch, ...disk(arch) }),
    firmware,
    arch,
    ...options,
  });
  change?.(board);
  const { outcome, status, args } = device.bootOnce();
  return { board, result: [outcome, status ?? args].filter(Boolean).join(' ') };
}

const path = (kernel) => ({
  slots: () => [{}, { env: { kernel: `C:BOOT1:${kernel}` }, files: { 'boot/k.efi': { is: 'kernel' } } }],
});
const secondLoader = (first) => ({
  slots: (arch) => [{ files: { [`EFI/BOOT/BOOT${arch}.EFI`]: { is: 'loader' } } }, {}],
  disk: (arch) => ({ esp: { files: { [`EFI/BOOT/BOOT${arch}.EFI`]: first(arch) } } }),
});
const cutAfterPeSignature = (file, length) => hexOf(file.slice(0, file.read(0x3c, 4).readUInt32LE() + length));
const [STARTS, NOT_FOUND] = ['started sys=B', 'no-os EFI_NOT_FOUND'];

it.each([
  ['a path through . and ..', path('\\.\\boot\\..\\K.EFI'), STARTS, STARTS],
  ['a dot after the name', path('K.EFI.'), STARTS, NOT_FOUND],
  ['blanks around the name', path(' K.EFI '), STARTS, NOT_FOUND],
  ['two backslashes first', path('\\\\K.EFI'), NOT_FOUND, STARTS],
  ['two backslashes within', path('boot\\\\k.efi'), STARTS, STARTS],
  ['a backslash last', path('K.EFI\\'), NOT_FOUND, NOT_FOUND],
  ['an empty path', path(''), NOT_FOUND, 'no-os EFI_BUFFER_TOO_SMALL'],
  ['a directory as the kernel', path('boot'), NOT_FOUND, 'no-os EFI_BUFFER_TOO_SMALL'],
  [
    'a directory as an env',
    { slots: () => [{ env: null, files: { 'BGENV.DAT': { is: 'directory' } } }, {}] },
    STARTS,
    STARTS,
  ],
  [
    'an ia32 kernel',
    { slots: () => [{}, { kernel: hexOf(plainKernel('ia32')) }] },
    'no-os EFI_UNSUPPORTED',
    'no-os EFI_LOAD_ERROR',
  ],
  [
    'a kernel that is cut short',
    { slots: (arch) => [{}, { kernel: hexOf(plainKernel(arch).slice(0, 600)) }] },
    'no-os EFI_UNSUPPORTED',
    'reset',
  ],
  [
    'a kernel with a broken chain',
    { change: (board) => setFatEntry(board, 'BOOT1/K.EFI', 1, () => 0) },
    NOT_FOUND,
    'no-os EFI_DEVICE_ERROR',
  ],
  [
    'an env with a cyclic chain',
    { change: (board) => setFatEntry(board, 'BOOT1/BGENV.DAT', 9, (cluster) => cluster - 3) },
    'started sys=A',
    'started sys=A',
  ],
  [
    'a directory with a cyclic chain',
    { change: (board) => setFatEntry(board, 'ESP/EFI', 0, (cluster) => cluster) },
    'no-os',
    STARTS,
  ],
  [
    'junk at the default path, and a loader on the next partition',
    secondLoader(() => ({ text: 'junk' })),
    STARTS,
    'no-os',
  ],
  [
    'a loader that is cut short, and another after it',
    secondLoader((arch) => hexOf(standInLoader(arch, '0.21').slice(0, 600))),
    'no-os',
    'reset',
  ],
  [
    'a loader that is cut short within its section table, and another after it',
    secondLoader((arch) => cutAfterPeSignature(standInLoader(arch, '0.21'), 264)),
    'no-os',
    'no-os',
  ],
  [
    'a loader that is cut short within its optional header, and another after it',
    secondLoader((arch) => cutAfterPeSignature(standInLoader(arch, '0.21'), 263)),
    STARTS,
    'no-os',
  ],
  [
    'a disk that has lost its last 512 KiB',
    { change: ({ disks: [disk] }) => Object.assign(disk, { contents: disk.contents.slice(0, disk.size - (1 << 19)) }) },
    STARTS,
    'no-os',
  ],
])('%s', async (_name, setup, onOvmf, onUBoot) => {
  expect([(await boot('ovmf', setup)).result, (await boot('u-boot', setup)).result]).toEqual([onOvmf, onUBoot]);
});

it.each([
  ['0.15', STARTS],
  ['0.16', NOT_FOUND],
  ['0.19', NOT_FOUND],
  ['0.20', STARTS],
])('on an MBR disk under OVMF, loader %s: %s', async (loader, result) => {
  expect((await boot('ovmf', { disk: () => ({ table: 'mbr' }), options: { loader } })).result).toBe(result);
});

it('an ia32 kernel on trial does not make the loader reset, since it loads', async () => {
  const slots = () => [{}, { kernel: hexOf(plainKernel('ia32')), env: { ustate: 'INSTALLED' } }];
  expect((await boot('ovmf', { slots })).result).toBe('no-os EFI_UNSUPPORTED');
});

it.each([
  ['ovmf', 140_000, 140_000],
  ['u-boot', 140_000, 132_104],
  ['ovmf', 4096, 132_104],
  ['u-boot', 4096, 132_104],
])("after the loader's write on %s, an env of %i bytes has %i", async (firmware, before, size) => {
  const hex = Buffer.concat([envFile({ kernel: 'C:BOOT0:K.EFI', revision: 2, ustate: 1 })], before).toString('hex');
  const { board } = await boot(firmware, {
    slots: () => [{ env: null, files: { 'BGENV.DAT': { hex } } }, { env: { revision: 0 } }],
  });
  expect(
    board.files
      .read('BOOT0/BGENV.DAT')
      .equals(Bytes.of(envFile({ kernel: 'C:BOOT0:K.EFI', revision: 2, ustate: 2 })).resize(size)),
  ).toBe(true);
});
