import { expect, it } from 'vitest';
import { firstBoot, twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { tool } from './tools.js';

const { path } = scratch({ 'root/boot/extlinux/extlinux.conf': 'label linux\n' });
tool('mke2fs', ['-q', '-t', 'ext4', '-d', path('root'), path('boot.ext4'), '4M']);
const FIRST = { partitions: [{ size: '4MiB', from: path('boot.ext4') }] };

it('extlinux.conf on ext4 is an assumption before a loader, and is not modelled without one', async () => {
  const { disks } = twoSlots(undefined, { arch: 'aa64' });
  const { events } = await firstBoot({ firmware: 'u-boot', disks: [FIRST, ...disks] });
  expect(events).toContainEqual(expect.objectContaining({ code: 'boot-script-ignored' }));
  await expect(firstBoot({ firmware: 'u-boot', disks: [FIRST] })).rejects.toThrow('extlinux.conf on partition 1');
});
