import { describe, expect, it } from 'vitest';
import { deviceAfter, firstBoot, openSimulation, twoSlots } from '../support/devices.js';

const onUBoot = (slots, disk = {}, more = {}) => ({
  ...twoSlots(slots, { arch: 'aa64', ...disk }),
  firmware: 'u-boot',
  ...more,
});
const INSTALLED = { env: { ustate: 'INSTALLED' } };

describe.each(['gpt', 'mbr'])('on %s', (table) => {
  it('an update goes on trial and then fails, and a boot that changes no state writes nothing', async () => {
    const device = await deviceAfter(onUBoot([{}, INSTALLED], { table }));
    const steps = [1, 2, 3].map(() => device.step('power-cycle'));
    expect(steps.map(({ boots, envs, sectors }) => [boots[0].args, envs[1].ustate, sectors > 0])).toEqual([
      ['sys=B', 'TESTING', true],
      ['sys=A', 'FAILED', true],
      ['sys=A', 'FAILED', false],
    ]);
  });

  it('with no ESP type and no active flag, partition 1 boots', async () => {
    expect((await firstBoot(onUBoot(undefined, { table, esp: { type: 'data' } }))).args).toBe('sys=B');
  });
});

it('a watchdog timeout ends the boot after TESTING is written, and the next boot falls back', async () => {
  const device = await deviceAfter(onUBoot([{}, { env: { ustate: 'INSTALLED', watchdog: 30 } }]), 'power-on', {
    wait: '1h',
  });
  expect(
    device.check({ state: 'no-os', status: 'EFI_UNSUPPORTED', boots: 1, env: { BOOT1: { ustate: 'TESTING' } } }),
  ).toEqual([]);
  expect(device.step('power-cycle').boots[0].args).toBe('sys=A');
});

it.each([
  ['L:BOOT1:K.EFI', null, 3],
  ['C:BOOT1:K.EFI', 3, 3],
  ['C:BOOT:K.EFI', 2, 2],
  ['/EFI/k.efi', 1, null],
  ['EFI/k.efi', 1, null],
  ['C:BOOT1:/K.EFI', 3, null],
  ['\\EFI\\k.efi', 1, 1],
])('%s loads from partition %s on U-Boot and %s on OVMF', async (kernel, onU, onOvmf) => {
  const esp = { files: { 'EFI/BOOT/BOOTAA64.EFI': { is: 'loader' }, 'EFI/k.efi': { is: 'kernel' } } };
  const partitionOn = async (firmware) =>
    (await firstBoot(onUBoot([{}, { env: { kernel } }], { esp }, { firmware, arch: 'aa64' }))).kernel?.partition ??
    null;
  expect([await partitionOn('u-boot'), await partitionOn('ovmf')]).toEqual([onU, onOvmf]);
});

it('traits can be switched one by one', async () => {
  const boot = await firstBoot(
    onUBoot([{}, { env: { kernel: 'L:BOOT1:K.EFI' } }], {}, { traits: { 'fat-labels': true } }),
  );
  expect(boot.outcome).toBe('started');
});

describe('the writes for one change of state, with 1 KiB clusters and the env first', () => {
  /** Sectors count from the root directory, which is at 66 in the recorded layout. */
  async function requests(firmware) {
    const slot = { size: '8MiB', 'cluster-size': '1KiB', efilabel: undefined, kernel: null, ...INSTALLED };
    const { board, take } = await openSimulation(onUBoot([{}, slot], {}, { firmware, arch: 'aa64', loader: '0.13' }));
    const place = board.files.place('BOOT1');
    const root = place.partition.start + board.linux.volume(place).geometry.rootStart;
    const writes = take('power-on').entries.filter(({ kind }) => kind === 'write');
    return writes.map(({ offset, sectors }) => `${(offset - root) / 512 + 66}+${sectors}`);
  }

  it('U-Boot writes 130 clusters in order, and then the directory', async () => {
    expect(await requests('u-boot')).toEqual([
      ...Array.from({ length: 130 }, (_, index) => `${98 + 2 * index}+2`),
      '66+2',
    ]);
  });

  it('OVMF writes three pages, not in order', async () => {
    expect(await requests('ovmf')).toEqual(['194+128', '66+128', '322+128']);
  });
});
