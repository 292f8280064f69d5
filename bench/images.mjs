// The disks of the benchmark: Debian's loader, and 30 MiB unified kernels made with its stub.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededBytes } from '../dist/base/checksums.js';
import { probeSection } from '../dist/bootloader/stand-ins.js';
import { openFile, replaceFile } from '../dist/disk/host-files.js';
import { signPe } from '../dist/formats/authenticode.js';
import { buildPe } from '../dist/formats/pe.js';
import { testKey } from '../dist/formats/test-keys.js';
import { createDevice } from '../dist/index.js';

const DEBIAN = '/usr/lib/x86_64-linux-gnu/efibootguard';

/** Everything is signed, so that the same images serve with Secure Boot on and off. */
export async function makeImages(folder) {
  const path = (name) => join(folder, name);
  const sign = (from, name) => replaceFile(path(name), signPe(openFile(from), testKey('bench')));
  writeFileSync(path('db.crt'), testKey('bench').certificate.toString());
  replaceFile(path('probe.efi'), buildPe('x64', [probeSection('x64')]));
  sign(`${DEBIAN}/efibootguardx64.efi`, 'loader.efi');
  for (const slot of [0, 1]) {
    writeFileSync(path('initrd'), seededBytes(`initrd ${slot}`, 30 << 20));
    const inputs = [`${DEBIAN}/kernel-stubx64.efi`, path('probe.efi')];
    execFileSync('bg_gen_unified_kernel', [
      '-c',
      `root=/dev/vda${4 + slot}`,
      '-i',
      path('initrd'),
      ...inputs,
      path('uki'),
    ]);
    sign(path('uki'), `linux${slot}.efi`);
  }

  const boot = (slot, env) => ({
    label: `BOOT${slot}`,
    efilabel: `BOOT${slot}`,
    files: {
      'BGENV.DAT': { env: { kernel: `C:BOOT${slot}:linux.efi`, watchdog: 60, ...env } },
      'linux.efi': { from: path(`linux${slot}.efi`) },
    },
  });
  for (const gib of [4, 40]) {
    const root = { size: `${gib * 512 - 73}MiB`, root: 'factory' };
    const esp = { type: 'esp', size: '16MiB', files: { 'EFI/BOOT/BOOTX64.EFI': { from: path('loader.efi') } } };
    const partitions = [esp, boot(0, { revision: 1 }), boot(1, { revision: 2, ustate: 'INSTALLED' }), root, root];
    (await createDevice({ disks: [{ partitions }] })).saveImage(path(`${gib}g.img`));
  }
  return { small: path('4g.img'), large: path('40g.img'), db: path('db.crt') };
}
