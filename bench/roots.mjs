// A search on what isar-cip-core ships for Secure Boot: a SquashFS root of 1 GiB with a verity tree, and its bundle.
import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededBytes } from '../dist/base/checksums.js';
import { probeSection } from '../dist/bootloader/stand-ins.js';
import { replaceFile } from '../dist/disk/host-files.js';
import { buildPe } from '../dist/formats/pe.js';
import { createDevice } from '../dist/index.js';
import { grouped } from './figures.mjs';

const DEBIAN = '/usr/lib/x86_64-linux-gnu/efibootguard';
const SLOTS = [1, 2].map((number) => `aaaaaaaa-0000-4000-8000-00000000000${number}`);
const uuidOf = (version) => `0000000${version}-0000-4abc-8def-0123456789ab`;

const shellIn = (cwd) => (command) =>
  execSync(command, { cwd, encoding: 'utf8', env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` } });

/** Leaves root.img and linux.efi. With its tree, the root nearly fills a partition of 1 GiB. */
function makeSystem(folder, version) {
  const shell = shellIn(folder);
  const uuid = uuidOf(version);
  mkdirSync(join(folder, 'tree/etc'), { recursive: true });
  writeFileSync(join(folder, 'tree/etc/os-release'), `IMAGE_UUID="${uuid}"\n`);
  for (let index = 0; index < 2000; index++) writeFileSync(join(folder, `tree/etc/file-${index}`), `${index}`);
  const noise = `head -c 1000M /dev/zero | openssl enc -aes-128-ctr -K ${`${version}`.repeat(32)} -iv ${'0'.repeat(32)}`;
  shell(`mksquashfs tree root.img -noappend -quiet -no-progress -comp xz -noD -p 'noise f 644 0 0 ${noise}'`);
  const { size } = statSync(join(folder, 'root.img'));
  const [, hash] = /^Root hash:\s*(\w+)/m.exec(
    shell(`veritysetup format --hash-offset ${size} --uuid ${uuid} root.img root.img`),
  );
  replaceFile(join(folder, 'probe.efi'), buildPe('x64', [probeSection('x64')]));
  writeFileSync(join(folder, 'initrd'), seededBytes(`initrd ${version}`, 30 << 20));
  const commandLine = `cip.verity_root_options=uuid=${uuid},hash=${hash},hash-offset=${size}`;
  shell(`bg_gen_unified_kernel -c ${commandLine} -i initrd ${DEBIAN}/kernel-stubx64.efi probe.efi linux.efi`);
}

async function makeImage(folder) {
  const from = (name) => ({ from: join(folder, name) });
  const boot = (slot) => ({
    size: '64MiB',
    label: `BOOT${slot}`,
    efilabel: `BOOT${slot}`,
    files: {
      'BGENV.DAT': { env: { kernel: `C:BOOT${slot}:linux.efi`, watchdog: 60, revision: 2 - slot } },
      'linux.efi': from('linux.efi'),
    },
  });
  const esp = {
    type: 'esp',
    size: '16MiB',
    files: { 'EFI/BOOT/BOOTX64.EFI': { from: `${DEBIAN}/efibootguardx64.efi` } },
  };
  const roots = SLOTS.map((uuid, slot) => ({ size: '1GiB', uuid, ...(slot === 0 && from('root.img')) }));
  (await createDevice({ disks: [{ partitions: [esp, boot(0), boot(1), ...roots] }] })).saveImage(
    join(folder, 'core.wic'),
  );
}

function makeBundle(folder) {
  const shell = shellIn(folder);
  const sha256 = (name) => shell(`openssl dgst -sha256 -r ${name}`).slice(0, 64);
  const description = `software = {
  version = "2";
  images = ({ type = "roundrobin"; filename = "root.img"; sha256 = "${sha256('root.img')}";
    device = "C:BOOT0:linux.efi->${SLOTS[0]},C:BOOT1:linux.efi->${SLOTS[1]}"; properties = { subtype = "image"; }; });
  files = ({ type = "roundrobin"; filename = "linux.efi"; sha256 = "${sha256('linux.efi')}"; path = "linux.efi";
    filesystem = "vfat"; device = "C:BOOT0:linux.efi->BOOT0,C:BOOT1:linux.efi->BOOT1"; properties = { subtype = "kernel"; }; });
};
`;
  writeFileSync(join(folder, 'sw-description'), description);
  shell("printf 'sw-description\\nlinux.efi\\nroot.img\\n' | cpio --quiet -o -H crc > update.swu");
}

async function makeShipped(folder) {
  makeSystem(folder, 1);
  await makeImage(folder);
  makeSystem(folder, 2);
  makeBundle(folder);
  rmSync(join(folder, 'root.img'));
  return { image: join(folder, 'core.wic'), bundle: join(folder, 'update.swu') };
}

export async function run({ folder: parent, qemuSeconds, cli, timed, row }) {
  const folder = join(parent, 'roots');
  const { image, bundle } = await makeShipped(folder);
  for (const [measure, args] of [
    ['Every cut, on an image with a 1 GiB verity root', [image]],
    ['Every cut, on that image with its 1 GiB bundle', [image, bundle]],
  ]) {
    const { seconds, megabytes, result } = timed([cli, 'explore', ...args, '--json']);
    assert.ok(result.exhaustive && !result.assumptions.some(({ code }) => code.startsWith('root-')));
    const boots = seconds / qemuSeconds;
    const work = `${grouped(result.cutPoints)} cut points covered, ${result.bootsSimulated} boots simulated`;
    const figure = `${seconds.toFixed(1)} s, ${boots.toFixed(2)} QEMU boots, ${Math.round(megabytes)} MB\n         ${work}`;
    row(measure, figure, '2 QEMU boots, under 500 MB', boots <= 2 && megabytes < 500);
  }
  rmSync(folder, { recursive: true });
}
