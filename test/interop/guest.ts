// A Linux guest on QEMU: Debian's kernel, and an initramfs of BusyBox and programs of this machine.
import { chmodSync, copyFileSync, mkdirSync, readdirSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { scratch } from '../support/files.js';
import { installed, tool } from './tools.js';

/** Debian's cloud kernel, unpacked. It has NVMe built in. */
const KERNEL = '/usr/local/share/ebgsim-guest';
const MODULES = ['fat/fat', 'fat/vfat', 'nls/nls_cp437', 'nls/nls_ascii', 'nls/nls_utf8'];
export const GUEST_DISK = '/dev/nvme0n1';

const INIT = `#!/bin/sh
/bin/busybox --install -s /bin
export PATH=/bin:/usr/bin
mkdir -p /proc /sys /dev /tmp /mnt
mount -t proc proc /proc; mount -t sysfs sysfs /sys; mount -t devtmpfs devtmpfs /dev
for module in ${MODULES.map((path) => basename(path)).join(' ')}; do insmod /$module.ko; done
until [ -e ${GUEST_DISK}p1 ]; do sleep 0.1; done
sh /test.sh
sync
poweroff -f
`;

/** Runs `script` with `disk` attached, and returns what it printed. `files` are put in the guest, as `programs` are. */
export function runGuest(disk, script, files, programs) {
  const [release] = readdirSync(installed(`${KERNEL}/lib/modules`));
  const tree = scratch({ ...files, 'test.sh': script, init: INIT });
  const add = (from, to = from) => {
    mkdirSync(dirname(tree.path(to)), { recursive: true });
    copyFileSync(installed(from), tree.path(to));
  };
  for (const program of programs) {
    add(program);
    for (const [library] of tool('ldd', [program])
      .toString()
      .matchAll(/\/\S+(?= \()/g))
      add(library);
  }
  add('/bin/busybox');
  tool('ln', ['-s', 'busybox', tree.path('bin/sh')]);
  for (const path of MODULES) add(`${KERNEL}/lib/modules/${release}/kernel/fs/${path}.ko`, `${basename(path)}.ko`);
  chmodSync(tree.path('init'), 0o755);
  const names = tool('find', ['.'], { cwd: tree.dir });
  const initramfs = scratch().put('initramfs', tool('cpio', ['-o', '-H', 'newc'], { cwd: tree.dir, input: names }));
  const machine = ['-machine', 'q35', '-m', 512, '-nic', 'none', '-display', 'none', '-serial', 'stdio', '-no-reboot'];
  const drive = ['-drive', `file=${disk},format=raw,if=none,id=disk`, '-device', 'nvme,drive=disk,serial=1'];
  const linux = ['-kernel', `${KERNEL}/boot/vmlinuz-${release}`, '-initrd', initramfs];
  const append = ['-append', 'console=ttyS0 loglevel=1 panic=-1 mitigations=off'];
  return tool('qemu-system-x86_64', [...machine, ...drive, ...linux, ...append], { timeout: 900_000 }).toString();
}
