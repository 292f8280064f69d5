// What we take for granted about a root, and how a user can remove it.
import type { Assumption } from '../../base/assumption.js';

/** No partition was found to be the root, and the system is taken to come up all the same. */
export interface UnidentifiedRoot extends Assumption {
  readonly reason: string;
}

const STATE_UUID = "state its IMAGE_UUID with the device's `roots` or the system's `uuid`";

const unidentified = (code: string, reason: string, fix: string): UnidentifiedRoot => ({
  code,
  reason,
  message: `The root is taken as healthy without being checked: ${reason}.`,
  fix,
});

export const rootNotNamed = (): UnidentifiedRoot =>
  unidentified(
    'root-not-named',
    'the kernel names no root in a way that we know',
    "Name it on the kernel's command line, with root= or with isar-cip-core's options.",
  );

export const initramfsUnreadable = (why: string): UnidentifiedRoot =>
  unidentified(
    'initramfs-unreadable',
    `the command line names no root, and we cannot read the initramfs: ${why}`,
    "Name the root on the kernel's command line, with root= or with isar-cip-core's options.",
  );

export const rootFormUnknown = (device: string): UnidentifiedRoot =>
  unidentified(
    'root-form-unknown',
    `root=${device} is not a form that is modelled`,
    'Name a partition, by its device, PARTUUID=, PARTLABEL=, UUID= or LABEL=.',
  );

export const rootAbsent = (): UnidentifiedRoot =>
  unidentified('root-absent', 'the image holds no root file system', 'Use an image that holds its root.');

export const imageUuidUnreadable = (uuid: string): UnidentifiedRoot =>
  unidentified(
    'root-unreadable',
    `no file system that we can read has the IMAGE_UUID ${uuid.toLowerCase()}`,
    `Make the root SquashFS, EROFS or ext4, or ${STATE_UUID}.`,
  );

export const tagUnreadable = (device: string): UnidentifiedRoot =>
  unidentified(
    'root-unreadable',
    `no file system that we can read is ${device}`,
    'Use a real root of EROFS or ext4, or name its partition with PARTUUID= or PARTLABEL=.',
  );

export const rootUnchecked = (partition: string, why: string): Assumption => ({
  code: 'root-unchecked',
  message: `The root in ${partition} is taken to mount, though we cannot check that: ${why}.`,
  fix: `Use a whole SquashFS, EROFS or ext4 without that feature, or vouch for it: ${STATE_UUID}.`,
});

export const rootAmbiguous = (device: string, partitions: readonly string[]): Assumption => ({
  code: 'root-ambiguous',
  message: `root=${device} fits ${partitions.join(' and ')}. The first is taken; a real initramfs may take another.`,
  fix: 'Name the root with PARTUUID= or PARTLABEL=.',
});

export const rootParameterIgnored = (device: string): Assumption => ({
  code: 'root-parameter-ignored',
  message: `root=${device} is taken to be ignored, though isar-cip-core's initramfs may panic at it.`,
  fix: "Beside isar-cip-core's options, leave root= out, or use PARTUUID= or PARTLABEL=.",
});
