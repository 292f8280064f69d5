// What a bundle that is accepted does to the device.
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { checkBundleAlone } from '../../src/analysis/inspect/bundle-alone.js';
import { checkBundleOnDevice } from '../../src/analysis/inspect/bundle-on-device.js';
import { seededBytes } from '../../src/base/checksums.js';
import { envsOf } from '../../src/board/observe.js';
import { buildExt4 } from '../../src/formats/ext4.js';
import { openBundle } from '../../src/os/swupdate/bundle.js';
import { imageUuidArgument } from '../../src/os/systems/command-line.js';
import { assemble } from '../../src/scenario/assembly/assemble.js';
import { packBundle, rdiffDelta } from '../support/descriptions.js';
import { CIP, ebgImage, openSimulation, plainKernel } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { cipDescription, cpio } from '../support/formats.js';

const META = { layout: 'meta-efibootguard' };
const UUID = 'aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee';
const rootWith = (uuid) => Buffer.concat([buildExt4(uuid, `IMAGE_UUID="${uuid}"\n`).read(), seededBytes('root', 9000)]);
const ROOT = rootWith(UUID);
const FILES = { root: ROOT, kernel: plainKernel().read() };

/** Unsigned, with the members that it names. */
function bundleOf(inside, members = {}) {
  const named = Object.entries({ ...FILES, ...members }).filter(([name]) => inside.includes(`filename = "${name}"`));
  return scratch().put(
    'update.swu',
    packBundle(`software = { version = "2"; ${inside} };\n`, Object.fromEntries(named), null),
  );
}

const variables = (...pairs) =>
  `bootenv = (${pairs.map(([name, value]) => `{ name = "${name}"; value = "${value}"; }`)});`;
const image = (settings = '', device = '/dev/sda3') =>
  `images = ({ filename = "root"; device = "${device}"; ${settings} });`;
const copy = (slot) => `${image('', `/dev/sda${2 + slot}`)}
  files = ({ filename = "kernel"; device = "/dev/sda${4 + slot}"; filesystem = "vfat"; path = "bzImage"; });
  ${variables(['kernelfile', `C:BOOT${slot}:bzImage`], ['kernelparams', `root=/dev/sda${2 + slot}`])}`;
const COPIES = `stable = { one = { ${copy(0)} }; two = { ${copy(1)} }; alt = { ref = "#./two"; }; };`;

async function started(swu, device = META, systems = {}) {
  const opened = await openSimulation({ ...device, systems: { v2: { swu, 'boot-time': '1s' }, ...systems } });
  opened.take('power-on');
  const install = (request = 'v2') => {
    const { command, links } = opened.take({ install: request });
    const happenings = links.map(({ happening }) => happening);
    return {
      ...command,
      notes: happenings.flatMap(({ message }) => message ?? []).join('\n'),
      assumed: happenings.flatMap(({ assumption }) => assumption?.code ?? []),
      envs: envsOf(opened.board)
        .map(({ revision, ustate }) => `${revision} ${ustate}`)
        .join(', '),
    };
  };
  const reboot = () => opened.take('reboot') && opened.device.lastBoot;
  const userVariables = () => opened.take({ run: 'bg_printenv -cr -o user' }).command.stdout.toString();
  const slot = () => {
    const { state, owners } = opened.board.knownSystems.identifyRoot(opened.board.files.place('p3'));
    return state === 'damaged' ? state : owners.includes('v2') ? 'written' : 'untouched';
  };
  return { ...opened, install, reboot, userVariables, slot };
}

const UNCHANGED = '2 OK, 1 OK';
const INSTALLED = '2 OK, 3 INSTALLED';

describe('a selection', () => {
  it('that spares the running slot is taken at each install, and named', async () => {
    const { install, reboot, take } = await started(bundleOf(`board1 = { ${COPIES} };`), { ...META, board: 'board1' });
    expect(install()).toMatchObject({ exit: 0, notes: expect.stringContaining('selection stable,two'), assumed: [] });
    expect(reboot()).toMatchObject({ system: 'v2', root: 'v2', args: 'root=/dev/sda3' });
    take('confirm');
    expect(install().notes).toContain('selection stable,one');
    expect(reboot()).toMatchObject({ root: 'v2', args: 'root=/dev/sda2' });
  });

  it('that is given is taken even onto the running root, with a warning', async () => {
    const { install } = await started(bundleOf(COPIES), { ...META, select: 'stable,one' });
    expect(install()).toMatchObject({ exit: 0, notes: 'root overwrites the running root.' });
  });

  it.each([
    [
      `${COPIES} beta = { two = { ${image()} }; };`,
      'several selections spare the running slot; give `select` one of: stable,one stable,two',
    ],
    [`a = { ${COPIES} }; b = { ${COPIES} };`, 'give `board` one of: a b'],
  ])('that is in doubt is an error that lists the choices: %#', async (inside, message) => {
    expect((await started(bundleOf(inside))).install).toThrow(message);
  });

  it('of the only board is taken where the board is not known', async () => {
    const { install } = await started(bundleOf(`only = { ${COPIES} };`));
    expect(install()).toMatchObject({ exit: 0, assumed: ['board-unknown'] });
  });
});

it.each([
  [variables(['a', '1'], ['ustate', '1'], ['b', '2']), 1, INSTALLED, 'a=1\n'],
  [`bootloader_state_marker = false; ${variables(['a', '1'], ['ustate', '1'])}`, 0, INSTALLED, 'a=1\n'],
  [variables(['a', '1'], ['ustate', '2']), 1, UNCHANGED, ''],
  [variables(['ustate', '3'], ['recovery_status', 'ok']), 0, INSTALLED, ''],
  [variables(['recovery_status', 'progress']), 1, UNCHANGED, ''],
  [variables(['a', 'x\\ty'], ['b', ''], ['a', 'z']), 0, INSTALLED, 'a=x\n'],
  [`images = ({ filename = "env"; type = "bootloader"; }); ${variables(['a', '1'])}`, 0, INSTALLED, 'b=3=4\na=2\n'],
])('bootenv: %s', async (inside, exit, envs, user) => {
  const { install, userVariables } = await started(bundleOf(inside, { env: 'a=2\nb=3=4\n' }));
  expect([install(), userVariables()]).toMatchObject([{ exit, envs }, user]);
});

it('the old roundrobin lists go by the running root, in both directions', async () => {
  const inside = `images = ({ filename = "root"; type = "roundrobin"; device = "sda2,sda3"; });
    files = ({ filename = "kernel"; type = "roundrobin"; device = "sda2->BOOT0,sda3->BOOT1"; path = "vmlinuz"; filesystem = "vfat"; });`;
  const { install, reboot, take } = await started(bundleOf(inside));
  for (const [root, label] of [
    [3, 'BOOT1'],
    [2, 'BOOT0'],
  ]) {
    expect(install()).toMatchObject({ exit: 0, assumed: [] });
    expect(reboot()).toMatchObject({
      root: 'v2',
      args: `root=/dev/sda${root} rootwait`,
      kernel: { label, path: 'vmlinuz' },
    });
    take('confirm');
  }
});

describe('scripts', () => {
  const withScript = (type, text, more = '') =>
    bundleOf(`${image(more)} scripts = ({ filename = "s.sh"; type = "${type}"; data = "one 'two 2'"; });`, {
      's.sh': text,
    });

  it.each([
    ['preinstall', '[ "$1|$2" != "one|two 2" ]', 'untouched'],
    ['postinstall', '[ "$1" != one ]', 'written'],
    ['shellscript', '[ "$1 $2" != "preinst one" ]', 'untouched'],
    ['shellscript', '[ "$1 $2" != "postinst one" ]', 'written'],
  ])('a failing %s script refuses the bundle: %s', async (type, text, state) => {
    const { install, slot } = await started(withScript(type, text));
    expect([install(), slot()]).toMatchObject([{ exit: 1, envs: UNCHANGED, assumed: [] }, state]);
  });

  it('an image that is installed directly is written before any script', async () => {
    const { install, slot } = await started(withScript('preinstall', 'exit 1', 'installed-directly = true;'));
    expect([install().exit, slot()]).toEqual([1, 'written']);
  });

  it.each([
    ['preinstall', 'bg_setenv -p 0 -r 9\nflash-the-modem\nexit 1'],
    ['preinstall', '#!/usr/bin/python3\nexit(1)'],
    ['lua', 'os.exit(1)'],
  ])('a %s script that we cannot follow changes nothing, and is an assumption: %#', async (type, text) => {
    const { install } = await started(withScript(type, text));
    expect(install()).toMatchObject({ exit: 0, envs: INSTALLED, assumed: ['script-not-run'] });
  });

  it.each([
    ['2023.12', UNCHANGED],
    ['2024.05', '7 OK, 1 OK'],
    ['2024.12', '8 OK, 1 OK'],
  ])('after a failure, SWUpdate %s leaves %s', async (swupdate, envs) => {
    const text = 'case $1 in postinst) exit 1;; failure) bg_setenv -p 0 -r 7;; postfailure) bg_setenv -p 0 -r 8;; esac';
    expect((await started(withScript('shellscript', text), { ...META, swupdate })).install()).toMatchObject({
      exit: 1,
      envs,
    });
  });

  it('pre-install guards generated updates too', async () => {
    const guard = scratch().put('guard.sh', 'bg_printenv -c -o ustate | grep -q OK || { echo busy >&2; exit 1; }');
    const { install } = await started(bundleOf(image()), { ...META, 'pre-install': guard });
    expect([install('v3').exit, install('v4')]).toMatchObject([
      0,
      { exit: 1, stderr: expect.stringContaining('busy') },
    ]);
  });
});

describe('a delta', () => {
  const NEXT = Buffer.concat([ROOT.subarray(0, -999), Buffer.alloc(4096, 1)]);
  const DELTA = rdiffDelta([[0, ROOT.length - 999], Buffer.alloc(4096, 1)]);
  const deltaBundle = (root) =>
    bundleOf(
      `${image('type = "rdiff_image"; properties = { rdiffbase = "/dev/sda3"; };', '/dev/sda2')} ${variables(['kernelparams', 'root=/dev/sda2'])}`,
      { root },
    );

  it.each([
    ['patches the running root into the other slot', DELTA, 'v3', ''],
    ['that is cut short installs a damaged root', DELTA.subarray(0, -100), null, 'cut short'],
  ])('%s', async (_name, delta, root, note) => {
    const v3 = { swu: deltaBundle(delta), 'boot-time': '1s' };
    const { install, reboot, take, board, device } = await started(bundleOf(copy(1)), META, { v3 });
    install();
    reboot();
    take('confirm');
    expect(install('v3')).toMatchObject({ exit: 0, assumed: ['delta-base'], notes: expect.stringContaining(note) });
    expect(board.files.place('p2').region.peek(0, NEXT.length).read().equals(NEXT)).toBe(root !== null);
    take('reboot');
    expect(device.boots[2].root).toBe(root);
  });
});

it('gzip data that is cut short installs without an error, as a damaged root', async () => {
  const { install, slot } = await started(
    bundleOf(image('compressed = "zlib";'), { root: gzipSync(ROOT).subarray(0, -2000) }),
  );
  expect([install(), slot()]).toMatchObject([{ exit: 0, notes: expect.stringContaining('cut short') }, 'damaged']);
});

it('from 2024.05 the daemon remembers the versions that it has installed', async () => {
  const swu = bundleOf(image('name = "os"; version = "2"; install-if-different = true;'));
  for (const [swupdate, second] of [
    ['2023.12', 0],
    ['2024.05', 1],
  ]) {
    const { install } = await started(swu, { ...META, swupdate, 'installed-versions': { os: '1' } });
    expect([install().exit, install().exit]).toEqual([0, second]);
  }
});

describe('a gap of ours never looks like a failure of SWUpdate', () => {
  it.each([
    image('', '/dev/mapper/root'),
    image('', '/dev/disk/by-path/platform-mmc-part3'),
    image('type = "delta";'),
    image('encrypted = true;'),
    image('type = "rdiff_image"; properties = { rdiffbase = "/dev/sda2"; };'),
    `${image('', '/dev/update')} scripts = ({ filename = "kernel"; });`,
    'embedded-script = "x"; images = ({ filename = "root"; hook = "choose"; });',
  ])('%s is not modelled', async (inside) => {
    expect((await started(bundleOf(inside))).install).toThrow(expect.objectContaining({ name: 'NotModelledError' }));
  });

  it.each([
    [image('properties = { sparse = "true"; };'), 0, ['property-unknown']],
    [image('', '/dev/mmcblk0boot0'), 0, ['artifact-not-installed']],
    [image('type = "own_handler";', ''), 0, ['artifact-not-installed']],
    ['files = ({ filename = "kernel"; path = "/etc/motd"; });', 0, ['artifact-not-installed']],
    [`${image()} partitions = ({ type = "diskpart"; device = "/dev/sda"; });`, 0, ['artifact-not-installed']],
    [image('', '/dev/sdb3'), 0, ['device-name']],
    [image('', '/dev/update'), 1, ['device-name']],
    [image('type = "rawfiel";'), 1, ['handler-unknown']],
    [image('', '/dev/sda19'), 1, []],
    [image('', 'PARTLABEL=systemb'), 1, []],
  ])('%s exits %i, assuming %j', async (inside, exit, assumed) => {
    expect((await started(bundleOf(inside))).install()).toMatchObject({ exit, assumed });
  });
});

describe('inspect', () => {
  const KERNEL = ebgImage(imageUuidArgument(UUID)).read();
  const cip = (root, edit = (text) => text) =>
    scratch().put(
      'u.swu',
      cpio({ 'sw-description': edit(cipDescription(root, KERNEL, UUID)), 'root.img': root, 'linux.efi': KERNEL }),
    );
  const codes = ({ findings }) => findings.map(({ code }) => code);
  const check = async (path, layout = CIP) => {
    const { spec } = await assemble(layout, { update: { swu: { hostPath: path } } });
    const bundle = await openBundle(path);
    return [checkBundleOnDevice(spec, 'update', bundle), checkBundleAlone(bundle, {})];
  };

  it('says what a sound bundle writes where', async () => {
    const [tried, alone] = await check(cip(ROOT));
    const writes = [
      { name: 'root.img', target: 'systemb' },
      { target: 'BOOT1', path: 'linux.efi' },
    ];
    expect(tried).toMatchObject({
      findings: [],
      assumptions: [],
      report: { accepted: true, parts: [{ writes, findsRoot: true }] },
    });
    expect(alone).toMatchObject({ findings: [], report: { accepted: null, parts: [{ findsRoot: true }] } });
  });

  it.each([
    ['a root of another build', cip(rootWith(UUID.replace('aaaa', 'bbbb'))), 'bundle-root-missing'],
    ['a wrong hash', cip(ROOT, (text) => text.replace(/sha256 = "\w{8}/, 'sha256 = "deadbeef')), 'bundle-refused'],
    ['a misspelt setting', cip(ROOT, (text) => text.replace('sha256', 'sha265')), 'bundle-warning'],
  ])('finds %s, with a device and without', async (_name, path, code) => {
    for (const result of await check(path)) expect(new Set(codes(result))).toEqual(new Set([code]));
  });

  it.each([
    [`${image()} ${variables(['kernelparams', 'root=/dev/sda2'])}`, 'bundle-root-missing'],
    [copy(1).replace('C:BOOT1:bzImage', 'C:BOOT0:bzImage'), 'bundle-not-started'],
    [copy(1).replace('C:BOOT1:bzImage', 'C:BOOT1:gone'), 'bundle-not-started'],
  ])('finds an install after which something else boots: %#', async (inside, code) => {
    expect(codes((await check(bundleOf(inside), META))[0])).toEqual([code]);
  });

  it('lists every selection of a bundle alone', async () => {
    const { parts } = checkBundleAlone(await openBundle(bundleOf(`b = { ${COPIES} };`)), {}).report;
    expect(parts.map(({ board, select, writes }) => [board, select, writes[0].target].join(' '))).toEqual([
      'b stable,one /dev/sda2',
      'b stable,two /dev/sda3',
      'b stable,alt /dev/sda3',
    ]);
  });
});
