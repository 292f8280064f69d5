// Bundles that are shaped as isar-cip-core and Yocto ship them, on images whose roots say what the device accepts.
import { describe, expect, it } from 'vitest';
import { openSimulation, plainKernel } from '../support/devices.js';
import { Shipped, SLOTS, sha256 } from './shipped.js';
import { debianLoader, makeKey, read, tool } from './tools.js';

const shipped = new Shipped();
const { folder } = shipped;
const HEAD = 'version = "2"; hardware-compatibility = [ "rev-1" ];';
const entry = (name, path, settings) => `{ filename = "${name}"; sha256 = "${sha256(path)}"; ${settings} }`;

function deltaOf(from, to) {
  const delta = tool('rdiff', ['delta', '-', to], { input: tool('rdiff', ['signature', from]) });
  return folder.put(`${sha256(from)}-${sha256(to)}.delta`, delta);
}

/** Installs `swu`, then reboots and confirms, as often as asked. Returns the last of each. */
async function update(image, swu, rounds = 1) {
  const { take, device, board } = await openSimulation({ image, systems: { v2: { swu } } });
  const steps = [take('power-on')];
  for (let round = 0; round < rounds; round++) steps.push(...[{ install: 'v2' }, 'reboot', 'confirm'].map(take));
  const links = steps.flatMap((step) => step.links.map(({ happening }) => happening));
  const events = device.boots.flatMap((boot) => boot.events.filter((event) => 'fix' in event));
  const assumed = [...links.flatMap(({ assumption }) => assumption ?? []), ...events].map(({ code }) => code);
  return { ...steps.at(-3).command, boot: device.lastBoot, assumed, board };
}

const STARTS_V2 = { exit: 0, assumed: [], boot: { system: 'v2', root: 'v2', kernel: { label: 'BOOT1' } } };
const refusedFor = (cause) => ({
  exit: 1,
  stderr: expect.stringContaining(cause),
  assumed: [],
  boot: { system: 'factory' },
});

describe.each(['squashfs', 'erofs', 'ext4', 'verity'])('isar-cip-core on %s', (kind) => {
  const [v1, v2] = [1, 2].map((version) => shipped.system(kind, version));
  const image = shipped.image(v1);
  const delta = { ...v2, root: deltaOf(v1.root, v2.root) };

  it.each([
    ['other hardware', v2, { hardware: 'rev-9' }, refusedFor('the device is rev-1')],
    ['no signature', v2, { key: null }, refusedFor('not signed')],
    ['another key', v2, { key: makeKey(folder, 'stranger') }, refusedFor('CN=stranger')],
    ['the running system', v1, {}, refusedFor('configfilecheck')],
    ['a delta', delta, { properties: 'chainhandler = "rdiff_image";' }, STARTS_V2],
  ])('%s', async (_name, system, options, expected) => {
    expect(await update(image, shipped.bundle(system, options))).toMatchObject(expected);
  });
});

describe('isar-cip-core', () => {
  const [v1, v2] = [1, 2].map((version) => shipped.system('squashfs', version));
  const image = shipped.image(v1);

  it("the loader's bundle finds the ESP by its FAT serial number", async () => {
    const settings = `path = "EFI/BOOT/bootx64.efi"; filesystem = "vfat"; device = "/dev/disk/by-uuid/4321-DCBA";
      properties = { atomic-install = "true"; };`;
    const description = `software = { ${HEAD} files = (${entry('loader', debianLoader(), settings)}); };\n`;
    const { boot, ...result } = await update(image, shipped.pack(description, { loader: debianLoader() }));
    expect(result).toMatchObject({ exit: 0, assumed: [] });
    expect(boot).toMatchObject({ system: 'factory', kernel: { label: 'BOOT0' } });
    expect(boot.events.find(({ type }) => type === 'env-selected').envs[1]).toMatchObject({
      revision: 3,
      ustate: 'INSTALLED',
    });
  });

  it('the kernel can be a delta too', async () => {
    const members = { root: deltaOf(v1.root, v2.root), kernel: deltaOf(v1.kernel, v2.kernel) };
    const settings = (
      targets,
      subtype,
      handler,
    ) => `type = "roundrobin"; device = "C:BOOT0:linux.efi->${targets[0]},C:BOOT1:linux.efi->${targets[1]}";
      properties = { subtype = "${subtype}"; chainhandler = "${handler}"; };`;
    const file = `path = "linux.efi"; filesystem = "vfat"; ${settings(['BOOT0', 'BOOT1'], 'kernel', 'rdiff_file')}`;
    const description = `software = { ${HEAD} images = (${entry('root', members.root, settings(SLOTS, 'image', 'rdiff_image'))});
      files = (${entry('kernel', members.kernel, file)}); };\n`;
    expect(await update(image, shipped.pack(description, members))).toMatchObject(STARTS_V2);
  });

  it('inspect says that the device accepts a sound bundle, and finds a kernel without its root', () => {
    const sound = folder.ebgsim(['inspect', image, shipped.bundle(v2), '--strict']);
    expect(sound).toMatchObject({ status: 0, stdout: expect.stringMatching(/accepts it.*root\.img .* to systemb/s) });
    const stale = shipped.bundle({ ...v2, root: shipped.root('squashfs', 3) });
    for (const args of [[image, stale], [stale]]) {
      const { status, json } = folder.ebgsim(['inspect', ...args, '--json']);
      expect([status, json().findings[0].code]).toEqual([1, 'bundle-root-missing']);
    }
  });
});

const [oldKernel, kernel] = ['old', 'new'].map((name) => folder.put(name, plainKernel('x64', name).read()));

describe.each([
  ['as its shape says', {}, 'vmlinuz'],
  [
    'as its configuration says',
    {
      '/etc/swupdate.handler.ini': `[image.selector]\nmethod=cmdline_rr\nkey=root\n[image.bootenv]\nkernelparams=root=PARTUUID=\${rrtarget} \${cmdline_root}
[kernel]\nchainhandler=rawfile\n[kernel.selector]\nmethod=cmdline_rrmap\nkey=root\n[kernel.bootenv]\nkernelfile=C:BOOT\${rrindex}:VMLINUZ\n`,
    },
    'VMLINUZ',
  ],
])('the roundrobin handler of 2021, %s', (_name, files, path) => {
  const [factory, root] = [1, 2].map((version) => shipped.root('ext4', version, { files }));
  const image = shipped.image(
    { kernel: oldKernel, root: factory },
    { kernelName: 'vmlinuz', args: `root=PARTUUID=${SLOTS[0]} rw` },
  );
  const map = `device = "${SLOTS[0]}->BOOT0,${SLOTS[1]}->BOOT1"; path = "vmlinuz"; filesystem = "vfat";`;
  const description = `software = { ${HEAD}
    images = (${entry('root', root, `type = "roundrobin"; device = "${SLOTS}"; properties = { subtype = "image"; };`)});
    files = (${entry('kernel', kernel, `type = "roundrobin"; ${map} properties = { subtype = "kernel"; };`)}); };\n`;

  it.each([1, 0])('goes by the running root, to slot %i', async (slot) => {
    expect(await update(image, shipped.pack(description, { root, kernel }), 2 - slot)).toMatchObject({
      ...STARTS_V2,
      boot: { root: 'v2', args: `root=PARTUUID=${SLOTS[slot]} rw`, kernel: { label: `BOOT${slot}`, path } },
    });
  });
});

describe('Yocto', () => {
  const image = shipped.image(
    { kernel: oldKernel, root: shipped.root('ext4', 1) },
    { kernelName: 'bzImage', args: 'root=/dev/sda4' },
  );
  const root = folder.put('root.gz', tool('gzip', ['-c', shipped.root('ext4', 2)]));
  const copy = (slot, more) => `copy${slot + 1} = {
    images = (${entry('root', root, `compressed = "zlib"; device = "/dev/sda${4 + slot}";`)});
    files = (${entry('kernel', kernel, `path = "/bzImage"; filesystem = "vfat"; device = "/dev/sda${2 + slot}";`)});
    bootenv = ({ name = "kernelfile"; value = "C:BOOT${slot}:bzImage"; }, { name = "kernelparams"; value = "root=/dev/sda${4 + slot}"; } ${more});
  };`;
  const bundle = (more = '') =>
    shipped.pack(`software = { myboard = { ${HEAD} stable = { ${copy(0, more)} ${copy(1, more)} }; }; };\n`, {
      root,
      kernel,
    });

  it('takes the board from /etc/hwrevision, and the copy that does not run', async () => {
    expect(await update(image, bundle())).toMatchObject(STARTS_V2);
    expect(await update(image, bundle(), 2)).toMatchObject({
      assumed: [],
      boot: { root: 'v2', args: 'root=/dev/sda4' },
    });
  });

  it('fails with ustate = 1 in bootenv, and boots the update all the same', async () => {
    expect(await update(image, bundle(', { name = "ustate"; value = "1"; }'))).toMatchObject({ ...STARTS_V2, exit: 1 });
  });
});

it('inspect takes a bundle from a pipe', () => {
  const input = read(shipped.bundle(shipped.system('squashfs', 2)));
  const { status, json } = folder.ebgsim('inspect - --json', { input });
  expect([status, json().bundles[0].parts[0].findsRoot]).toEqual([0, true]);
});
