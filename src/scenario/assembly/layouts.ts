// The disks that well-known setups have when they are new.
import { imageUuidArgument, withArguments } from '../../os/systems/command-line.js';
import { FACTORY } from '../../os/systems/system.js';
import type { Content, LayoutName, PartitionSpec } from '../schema/disks.js';

export interface LayoutParameters {
  readonly loaderPath: string;
  readonly envFile: string;
  readonly watchdog: number | undefined;
  readonly isX86: boolean;
  /** The factory system's IMAGE_UUID, and what it adds to its command line. */
  readonly uuid: string;
  readonly args: string;
}

const esp = (size: string, label: string, { loaderPath }: LayoutParameters): PartitionSpec => ({
  type: 'esp',
  size,
  label,
  name: label,
  files: { [loaderPath]: { is: 'loader' } },
});

function config(
  efilabel: string,
  kernelName: string,
  kernel: Content,
  env: Content['env'],
  { envFile }: LayoutParameters,
): PartitionSpec {
  const files = { [kernelName]: kernel, [envFile]: { env: { kernel: `C:${efilabel}:${kernelName}`, ...env } } };
  return { type: 'data', size: '64MiB', efilabel, files };
}

export const LAYOUTS: Record<LayoutName, (parameters: LayoutParameters) => PartitionSpec[]> = {
  'isar-cip-core'(parameters) {
    const watchdog = parameters.watchdog ?? (parameters.isX86 ? 60 : 0);
    const cmdline = withArguments(
      `console=ttyS0,115200 rootwait ${imageUuidArgument(parameters.uuid)}`,
      parameters.args,
    );
    const boot = (label: string, revision: number): PartitionSpec => ({
      ...config(label, 'linux.efi', { is: 'kernel', cmdline }, { revision, watchdog }, parameters),
      label,
      name: label,
    });
    return [
      esp('16MiB', 'efi', parameters),
      boot('BOOT0', 2),
      boot('BOOT1', 1),
      { size: '1GiB', name: 'systema', uuid: 'fedcba98-7654-3210-cafe-5e0710000001', root: FACTORY },
      { size: '1GiB', name: 'systemb', uuid: 'fedcba98-7654-3210-cafe-5e0710000002' },
    ];
  },

  'meta-efibootguard'(parameters) {
    const boot = (label: string, revision: number, root: number): PartitionSpec => {
      const env = {
        revision,
        watchdog: parameters.watchdog ?? 5,
        args: withArguments(`root=/dev/sda${root} rootwait`, parameters.args),
      };
      return { ...config(label, 'bzImage', { is: 'kernel' }, env, parameters), label, name: label };
    };
    return [
      esp('16MiB', 'efi', parameters),
      { size: '512MiB', name: 'root0', root: FACTORY },
      { size: '512MiB', name: 'root1', root: FACTORY },
      boot('BOOT0', 2, 2),
      boot('BOOT1', 1, 3),
      { size: '256MiB', name: 'data' },
    ];
  },

  'usage-guide'(parameters) {
    const kernel = (revision: number): PartitionSpec => {
      const env = {
        revision,
        watchdog: parameters.watchdog ?? 0,
        args: withArguments(`root=/dev/sda${revision + 3} noinitrd`, parameters.args),
      };
      return config(`KERNEL${revision}`, 'vmlinuz-linux', { is: 'kernel' }, env, parameters);
    };
    return [
      esp('64MiB', '', parameters),
      kernel(1),
      kernel(2),
      { size: '512MiB', root: FACTORY },
      { size: '512MiB', root: FACTORY },
    ];
  },

  /** As systemd-sysupdate expects it: a unified image and a root for version 1, and room for the next. */
  'systemd-boot'({ loaderPath, args }) {
    const files: PartitionSpec['files'] = {
      [loaderPath]: { is: 'systemd-boot' },
      'loader/loader.conf': { text: 'timeout 0\n' },
      'EFI/Linux/os_1.efi': {
        is: 'kernel',
        osrel: 'ID=os\nIMAGE_VERSION=1\n',
        cmdline: withArguments('root=PARTLABEL=os_1 rootwait', args),
      },
    };
    return [
      { type: 'esp', size: '256MiB', fs: 'fat32', label: 'ESP', name: 'ESP', files },
      { size: '512MiB', name: 'os_1', root: FACTORY },
      { size: '512MiB', name: '_empty' },
    ];
  },
};

export const LAYOUT_NAMES = Object.keys(LAYOUTS) as LayoutName[];
