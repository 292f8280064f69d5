// Which partition a bundle means by a device.
import type { Assumption } from '../../base/assumption.js';
import { NotModelledError } from '../../base/errors.js';
import type { Disk } from '../../disk/disk.js';
import type { Place } from '../../disk/partition-table.js';
import { blockDevices, findDevice, findNamedPlace, parseDeviceName } from '../linux/devices.js';
import type { Linux } from '../linux/linux.js';
import { CommandFailure } from '../tools/command.js';

/** Flash chips, an eMMC's boot areas and the like: no firmware that we model boots from them. */
const OTHER_STORAGE = /^\/dev\/(null$|mtd|ubi|mmcblk\d+(boot|gp|rpmb)|tty|i2c|spi)/;
/** These may well stand for one of the partitions. */
const INDIRECT = /^\/dev\/(md\d|dm-\d|loop\d|root$|.+\/)/;

export interface Disks {
  readonly linux: Linux;
  /** The disk that the running kernel came from. */
  readonly home: Disk;
  /** The bundle has scripts, which may make a device's name. */
  readonly scripted?: boolean;
  assume(assumption: Assumption): void;
}

/** Undefined for whatever is not plainly there. SWUpdate opens a device as a path, so `PARTUUID=` means nothing to it. */
export function lookUpDevice({ linux, home }: Disks, path: string): Place | undefined {
  const name = path.startsWith('/dev/') && !/by-partuuid\/.*[A-Z]/.test(path) ? parseDeviceName(path) : undefined;
  return name && findDevice(blockDevices(linux), name, home);
}

/** In a roundrobin list, a device can also be a bare partition UUID, node or label. */
export function lookUpBareName(disks: Disks, name: string): Place | undefined {
  const { linux, home } = disks;
  if (name.startsWith('/')) return lookUpDevice(disks, name);
  return (
    findDevice(blockDevices(linux), parseDeviceName(name) ?? { by: 'partuuid', value: name }, home) ??
    findNamedPlace(linux, name)
  );
}

export const isOtherStorage = (path: string): boolean =>
  OTHER_STORAGE.test(path) || (path.startsWith('/') && !path.startsWith('/dev/'));

/** Throws a CommandFailure only where the real device lacks it too. */
export function openDevice(disks: Disks, device: string, artifact: string, lookUp = lookUpDevice): Place {
  const place = lookUp(disks, device);
  const name = parseDeviceName(device);
  if (name && 'diskIndex' in name && (name.diskIndex ?? 0) >= disks.linux.disks.length) {
    disks.assume({
      code: 'device-name',
      message: `${device} counts to a disk that is not there, and is taken ${place ? 'to be on the disk that has booted' : 'not to exist'}.`,
      fix: "Give all of the device's disks in their order, or name the partition under /dev/disk/by-partuuid.",
    });
  }
  if (place) return place;
  if (!name && device.startsWith('/dev/')) {
    if (INDIRECT.test(device) || disks.scripted)
      throw new NotModelledError(`${artifact} goes to ${device}, and which partition that is is not modelled`);
    disks.assume({
      code: 'device-name',
      message: `${device} is taken not to exist, though a udev rule could make it.`,
      fix: 'Name the partition as /dev/sda2 or under /dev/disk/by-partuuid.',
    });
  }
  throw new CommandFailure(`cannot install ${artifact}: there is no device "${device}"`);
}
