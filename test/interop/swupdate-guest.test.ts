// The real SWUpdate installs bundles in a Linux guest, one after the other, and we do the same on the same image.
import { copyFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, it } from 'vitest';
import { seededBytes } from '../../src/base/checksums.js';
import { testKey } from '../../src/formats/test-keys.js';
import { packBundle, VENDOR } from '../support/descriptions.js';
import { openSimulation } from '../support/devices.js';
import { sha256 } from '../support/formats.js';
import { GUEST_DISK, runGuest } from './guest.js';
import { CERTIFICATE, Shipped } from './shipped.js';
import { read, tool } from './tools.js';

const shipped = new Shipped();
const { folder } = shipped;
const ETC = {
  '/etc/hwrevision': 'myboard rev-1\n',
  '/etc/swupdate.cfg': `globals = { bootloader = "ebg"; public-key-file = "${CERTIFICATE}"; };\n`,
  '/etc/sw-versions': 'app 1.2\n',
  [CERTIFICATE]: VENDOR.certificate.toString(),
};
const [factory, next] = [1, 2].map((version) => shipped.system('squashfs', version, { files: ETC }));
const [BOOT0, BOOT1, SLOT_A, SLOT_B] = [2, 3, 4, 5].map((number) => `${GUEST_DISK}p${number}`);

const noise = (seed, size = 40_000) => seededBytes(seed, size);
const delta = (from, to) => tool('rdiff', ['delta', '-', to], { input: tool('rdiff', ['signature', from]) });
const variables = (...pairs) =>
  `bootenv = (${pairs.map(([name, value]) => `{ name = "${name}"; value = ${JSON.stringify(value)}; }`)});`;
const image = (settings = '') => `images = ({ @root; device = "${SLOT_B}"; ${settings} });`;
const kernel = (settings = '') =>
  `files = ({ @kernel; device = "${BOOT1}"; filesystem = "vfat"; path = "/linux.efi"; ${settings} });`;
const script = (type, settings = '') => `scripts = ({ @script; type = "${type}"; ${settings} });`;
const RDIFF = `type = "rdiff_image"; properties = { rdiffbase = "${SLOT_A}"; };`;
const MARK = ['before', 'yes'];

/** Name, exit status, the inside of `software`, and members or other options. `@name` lists a member with its hash. */
const CASES = [
  [
    'a good bundle',
    0,
    `${image('compressed = "zlib";')} ${kernel()} ${variables(['kernelfile', 'C:BOOT1:linux.efi'])}`,
    { root: gzipSync(read(next.root)), kernel: read(next.kernel) },
  ],
  ['other hardware', 1, image(), { hardware: 'rev-9' }],
  ['another key', 1, image(), { signer: testKey('stranger') }],
  ['no signature', 1, image(), { signer: null }],
  ['ustate = 1 stores at once', 1, `${image()} ${variables(MARK, ['ustate', '1'], ['after', 'lost'])}`],
  ['ustate = 1 last', 1, `${image()} ${variables(['last', 'kept'], ['ustate', '1'])}`],
  [
    'ustate = 1 without the state marker',
    0,
    `bootloader_state_marker = false; ${variables(['quiet', '1'], ['ustate', '1'])}`,
  ],
  ['ustate = 2', 1, `${image()} ${variables(['never', 'stored'], ['ustate', '2'])}`],
  ['ustate = 0 and 3', 0, `${variables(['ustate', '3'], ['recovery_status', 'ok'])}`],
  ['recovery_status = in_progress', 0, variables(['recovery_status', 'in_progress'], ['ustate', '0'])],
  ['recovery_status of another kind', 1, variables(['recovery_status', 'progress'])],
  [
    'odd variables',
    0,
    variables(
      ['z', 'first'],
      ['before', ''],
      ['watchdog_timeout_sec', 90],
      ['z', 'second'],
      ['tab', 'a\tb'],
      ['two', 'a\nthree=b'],
      ['ü', 'é=1'],
    ),
  ],
  [
    'a file of variables',
    0,
    `images = ({ @root; type = "bootloader"; }); ${variables(['own', '1'], ['p', 'lost'])}`,
    { root: '# note\np=1\nq=a=b\r\nbare word\n' },
  ],
  ['a file in bootenv', 1, `${image()} bootenv = ({ @script; type = "bootloader"; });`, { script: 'x=1\n' }],
  ['a hexadecimal offset', 0, image('offset = "0x4100";')],
  ['a wrong hash, installed directly', 1, image('installed-directly = true;'), { hash: 'f'.repeat(64) }],
  ['an image that is too large', 1, image('offset = "3060K";')],
  [
    'gzip that is cut short',
    0,
    image('compressed = true;'),
    { root: gzipSync(noise('short', 200_000)).subarray(0, 150_000) },
  ],
  ['a delta', 0, image(RDIFF), { root: delta(factory.root, next.root) }],
  ['a delta of a file', 0, kernel('type = "rdiff_file";'), { kernel: delta(next.kernel, factory.kernel) }],
  [
    'a file that is installed atomically',
    0,
    kernel('properties = { atomic-install = "true"; };'),
    { kernel: noise('atomic') },
  ],
  ['a version that is installed', 1, image('name = "app"; version = "1.2.0"; install-if-different = true;')],
  [
    'a failing pre-install script',
    1,
    `${image()} ${script('preinstall')}`,
    { script: '#!/bin/sh\nexit $(($# + 3))\n' },
  ],
  [
    'a failing post-install script',
    1,
    `${image()} ${script('shellscript', 'data = "a \'b c\'";')}`,
    { script: '#!/bin/sh\n[ "$1|$2|$3" = "preinst|a|b c" ]\n' },
  ],
  ['the retry by the same daemon', 0, image(), { sameDaemon: true }],
  [
    'a script that writes an env',
    0,
    `${image()} ${script('postinstall')}`,
    { script: '#!/bin/sh\nbg_setenv -p 0 -x a=1 && bg_setenv -p 1 -x b=2\n' },
  ],
  ['arguments that are too long for an env', 0, variables(['kernelparams', 'x'.repeat(300)])],
  ['a script without a filename', 1, `scripts = ({ type = "postinstall"; sha256 = "${'f'.repeat(64)}"; });`],
  ['a revision in bootenv', 0, variables(['revision', '1'], ['low', 'yes'])],
];

function build([name, , inside, { hardware = 'rev-1', signer = VENDOR, hash, sameDaemon, ...given } = {}]) {
  const members = {};
  const body = inside.replace(/@(\w+)/g, (_, member) => {
    members[member] = given[member] ?? noise(name);
    return `filename = "${member}"; sha256 = "${hash ?? sha256(members[member])}"`;
  });
  return packBundle(
    `software = { version = "2"; hardware-compatibility = [ "${hardware}" ]; ${body} };\n`,
    members,
    signer,
  );
}

const GUEST_SCRIPT = `
sum() { sha256sum "$1" | cut -c 1-64; }
onFat() { mount -r -t vfat $1 /mnt; for name in BGENV.DAT linux.efi; do sum /mnt/$name; done; umount /mnt; }
restart() {
  [ -z "$daemon" ] || { kill -9 $daemon $(pidof swupdate); wait $daemon; } 2>/dev/null
  rm -rf /tmp/*
  swupdate -l 4 >/tmp/log 2>&1 & daemon=$!
  until grep -q 'Main loop daemon' /tmp/log && [ -S /tmp/sockinstctrl ]; do sleep 0.1; done; sleep 0.3
}
try() { swupdate-client -q /$1.swu >/dev/null 2>&1; echo result $1 $? $(onFat ${BOOT0}) $(onFat ${BOOT1}) $(sum ${SLOT_B}); }
${CASES.map(([, , , options], index) => `${options?.sameDaemon ? '' : 'restart; '}try ${index}`).join('\n')}
`;

let real = [];
const ours = [];

beforeAll(async () => {
  const disk = shipped.image(factory, { rootMiB: 3 });
  const bundles = Object.fromEntries(CASES.map((item, index) => [`${index}.swu`, build(item)]));
  const systems = Object.entries(bundles).map(([name, data]) => [name, { swu: folder.put(name, data) }]);
  const { take, board } = await openSimulation({
    image: disk,
    swupdate: '2022.12',
    systems: Object.fromEntries(systems),
  });
  take('power-on');
  for (const [index, [, , , options]] of CASES.entries()) {
    const { command, links } = take({ install: { system: `${index}.swu`, restart: !options?.sameDaemon } });
    const files = ['BOOT0', 'BOOT1'].flatMap((part) => ['BGENV.DAT', 'linux.efi'].map((name) => [part, name]));
    const contents = files.map(([part, name]) => board.linux.volume(board.files.place(part)).readPath(name));
    const { region } = board.files.place('systemb');
    const sums = [...contents, region.peek(0, region.size)].map((data) => sha256(data.read()));
    ours.push({
      result: [command.exit, ...sums],
      assumed: links.flatMap(({ happening }) => happening.assumption ?? []),
    });
  }

  copyFileSync(disk, folder.path('guest.wic'));
  const programs = ['swupdate', 'swupdate-client', 'bg_setenv'].map((name) => `/usr/bin/${name}`);
  const library = '/usr/lib/x86_64-linux-gnu/libebgenv.so.0';
  const output = runGuest(folder.path('guest.wic'), GUEST_SCRIPT, { ...ETC, ...bundles }, [...programs, library]);
  real = Array.from(output.matchAll(/result \d+ (\d+) (.*\w)/g), ([, exit, sums]) => [
    Number(exit),
    ...sums.split(' '),
  ]);
  expect(real, output).toHaveLength(CASES.length);
}, 1_000_000);

it.each(CASES.map(([name, exit], index) => [name, exit, index]))(
  '%s: exit status %i, and both envs, both kernels and the slot are the same',
  (_name, exit, index) => {
    expect(ours[index]).toEqual({ result: real[index], assumed: [] });
    expect(real[index][0]).toBe(exit);
  },
);
