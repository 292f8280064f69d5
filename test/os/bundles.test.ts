import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { seededBytes } from '../../src/base/checksums.js';
import { buildExt4 } from '../../src/formats/ext4.js';
import { imageUuidArgument } from '../../src/os/systems/command-line.js';
import { CIP, deviceAfter, ebgImage, openSimulation, plainKernel } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { cipDescription, cpio, sha256 } from '../support/formats.js';

const UUID = 'aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee';
const ROOT = Buffer.concat([buildExt4(UUID, `IMAGE_UUID="${UUID}"\n`).read(), seededBytes('root', 200_000)]);
const KERNEL = ebgImage(imageUuidArgument(UUID)).read();

const cipBundle = (settings = '', root = ROOT, edit = (text) => text) =>
  cpio({ 'sw-description': edit(cipDescription(root, KERNEL, UUID, settings)), 'root.img': root, 'linux.efi': KERNEL });

async function install(bundle, device = CIP, system = {}) {
  const opened = await openSimulation({
    ...device,
    systems: { v2: { swu: scratch().put('update.swu', bundle), ...system } },
  });
  opened.take('power-on');
  const { command, links, sectors } = opened.take({ install: 'v2' });
  const notes = links.flatMap(({ happening }) => happening.message ?? []);
  const assumed = links.flatMap(({ happening }) => happening.assumption?.code ?? []);
  const slot = (name) => opened.simulation.context.knownSystems.identifyRoot(opened.board.files.place(name)).state;
  return { ...opened, ...command, notes, assumed, sectors, slot };
}

it.each([
  ['plain', cipBundle()],
  ['compressed', cipBundle('compressed = "zlib";', gzipSync(ROOT))],
  ['streamed', cipBundle('compressed = true; installed-directly = true;', gzipSync(ROOT))],
])(
  "a %s bundle in isar-cip-core's form installs into the other slot, boots and is confirmed",
  async (_name, bundle) => {
    const swu = scratch().put('update.swu', bundle);
    const device = await deviceAfter(
      { ...CIP, systems: { v2: { swu } } },
      'power-on',
      { install: 'v2' },
      'reboot',
      'confirm',
      'reboot',
    );
    expect(
      device.check({ state: 'running', system: 'v2', root: 'v2', kernel: 'C:BOOT1:linux.efi', 'update-state': 'OK' }),
    ).toEqual([]);
    expect(() => device.step({ install: 'v2' })).toThrow('configfilecheck');
  },
);

describe('a bad bundle is a clear error, and leaves the device as SWUpdate would', () => {
  const wrongHash = (text) => text.replace(sha256(ROOT), '0'.repeat(64));
  const STREAMED = 'installed-directly = true;';

  it.each([
    ['truncated', cipBundle().subarray(0, 100_000), 'truncated within root.img', 'blank'],
    ['truncated and streamed', cipBundle(STREAMED).subarray(0, 100_000), 'truncated within root.img', 'damaged'],
    ['without its trailer', cipBundle().subarray(0, -100), 'truncated', 'blank'],
    ['with a wrong hash', cipBundle('', ROOT, wrongHash), 'the sha256 of root.img is', 'blank'],
    ['with a wrong hash, streamed', cipBundle(STREAMED, ROOT, wrongHash), 'the sha256 of root.img is', 'whole'],
    ['with a syntax error', cipBundle('oops'), 'sw-description: syntax error in line 5', 'blank'],
    ['with a flipped byte', cipBundle().fill(1, 90_000, 90_010), 'cpio checksum of root.img', 'blank'],
    [
      'with bad gzip data',
      cipBundle(
        'compressed = "zlib";',
        gzipSync(Buffer.concat([ROOT, seededBytes('more', 400_000)])).fill(0xff, 500_000, 540_000),
      ),
      'gzip data is damaged',
      'damaged',
    ],
    [
      'without a member',
      cpio({ 'sw-description': cipDescription(ROOT, KERNEL, UUID), 'root.img': ROOT }),
      'lacks linux.efi',
      'blank',
    ],
    ['in another order', cpio({ 'root.img': ROOT }), 'must be sw-description', 'blank'],
    ['that is no archive', Buffer.from('hello'), 'no cpio header', 'blank'],
  ])('%s', async (_name, bundle, cause, state) => {
    const { exit, stderr, slot, take, device } = await install(bundle);
    expect([exit, slot('systemb')]).toEqual([1, state]);
    expect(stderr).toMatch(new RegExp(`update.swu: .*${cause}`));
    take('reboot');
    expect(device.lastBoot.system).toBe('factory');
  });
});

describe('selections, links, raw and rawfile', () => {
  const copy = (root, label) => `{
    images: ({ filename = "root.img"; device = "/dev/sda${root}"; });
    files: ({ filename = "bzImage"; path = "/bzImage"; device = "/dev/disk/by-label/${label}"; filesystem = "vfat";
              properties: { atomic-install = "true"; }; }, { ref = "#./../extras"; });
    bootenv: ({ name = "kernelfile"; value = "C:${label}:bzImage"; }, { name = "kernelparams"; value = "root=/dev/sda${root}"; },
              { name = "slot"; value = "${label}"; });
    scripts: ({ filename = "post.sh"; type = "shellscript"; });
  }`;
  const description = `software = { version = "1"; board1 = { stable = {
    extras: ({ filename = "mcu.bin"; type = "ucfw"; });
    copy1: ${copy(2, 'BOOT0')}; copy2: ${copy(3, 'BOOT1')}; alt: { ref = "#./copy2"; }; loop: { ref = "#./loop"; };
    rooted: { ref = "#software/board1/stable/copy1"; }; bare: { ref = "#copy1"; };
  }; }; }`;
  const bundle = cpio(
    {
      'sw-description': description,
      'root.img': ROOT,
      bzImage: plainKernel().read(),
      'post.sh': 'flash-the-modem',
      'mcu.bin': 'x',
    },
    '070701',
  );
  const META = { layout: 'meta-efibootguard' };

  it('a linked selection is installed, and what is not modelled is an assumption', async () => {
    const { exit, assumed, take, device, board } = await install(bundle, META, {
      board: 'board1',
      select: 'stable,alt',
      'boot-time': '1s',
    });
    take('reboot');
    expect([exit, device.lastBoot]).toMatchObject([0, { system: 'v2', root: 'v2', args: 'root=/dev/sda3' }]);
    expect(new Set(assumed)).toEqual(new Set(['script-not-run', 'artifact-not-installed']));
    expect(take({ run: 'bg_printenv -cr -o user' }).command.stdout.toString()).toBe('slot=BOOT1\n');
    expect(() => board.files.find('BOOT1/bzImage.tmp')).toThrow('no such file');
  });

  it.each([
    [{ board: 'board1', select: 'stable,loop' }, 'leads in a circle'],
    [{ board: 'board1', select: 'stable,copy3' }, 'stable,copy1 stable,copy2 stable,alt stable,rooted'],
    [{ board: 'board1', select: 'stable,bare' }, 'leads nowhere'],
  ])('with %j nothing is written', async (system, cause) => {
    expect(await install(bundle, META, system)).toMatchObject({
      exit: 1,
      sectors: 0,
      stderr: expect.stringContaining(cause),
    });
  });
});

it("the user's kernel file gets a generated root with the UUID that it asks for", async () => {
  const device = await deviceAfter(
    { ...CIP, systems: { v2: { kernel: scratch().put('k.efi', KERNEL), boot: 'hang' } } },
    'power-on',
    { install: 'v2' },
    'reboot',
  );
  expect(device.check({ state: 'hung', system: 'v2', root: 'v2' })).toEqual([]);
});
