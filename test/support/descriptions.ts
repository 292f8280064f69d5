// Seeded sw-descriptions, sound and slightly wrong, and a device to read them on.
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { buildSignedData } from '../../src/formats/pkcs7.js';
import { testKey } from '../../src/formats/test-keys.js';
import { cpio, sha256 } from './formats.js';

export const VENDOR = testKey('vendor');
const TEXT = 'payload\n'.repeat(50);
export const MEMBERS = {
  'a.img': TEXT,
  'b.gz': gzipSync(TEXT),
  'c.bin': 'kernel',
  'd.sh': '#!/bin/sh\n',
  'e.img': 'more',
};
export const INSTALLED = { app: '1.2.0', boot: '2.0.0-rc.1', odd: 'v7' };

/** `members` come after sw-description and its signature. A `signer` of null leaves that out. */
export function packBundle(description, members = MEMBERS, signer = VENDOR) {
  const signature = signer && { 'sw-description.sig': buildSignedData(Buffer.from(description), signer) };
  return cpio({ 'sw-description': description, ...signature, ...members });
}

/** A root's files, as the running system offers them. */
export function rootOf(files) {
  const list = (folder) => {
    const below = Object.keys(files).filter((path) => path.startsWith(`${folder}/`));
    return below.map((path) => path.slice(folder.length + 1).split('/')[0]);
  };
  const readFile = (path) =>
    path in files ? (Buffer.isBuffer(files[path]) ? files[path] : Buffer.from(files[path])) : undefined;
  return { generated: false, readFile, list, stat: (path) => (path in files ? { type: 'file' } : undefined) };
}

const VERSIONS = [
  '1.2',
  '1.2.0.0',
  '1.2.0.1',
  '1.10',
  '1.1.70000',
  '1..2',
  '1.2.0+b5',
  '1.2.0-1',
  '2.0.0',
  '2.0.0-rc.2',
];
VERSIONS.push('2.0.0-rc', '2.0.0-rc.1.0', '2.0.0-9', '2-rc.1', '2.0.0.5-rc.1', 'v7', 'v10', 'v8', '1.x', '0');
const ODD_VALUES = [true, false, 0, 1, 7, '', 'true', 'false', 'x', [], ['x'], {}];
const ODD_SETTINGS = {
  compressed: ['zlib', 'zstd', 'xz', 'gzip', 'true', true, false, 1, 0],
  offset: ['16K', '0x4000', '010', '1MiB', 'K', ' 5', 'ten', '', 4096, '4 K'],
  type: [
    'raw',
    'rawfile',
    'rwa',
    'shellscript',
    'preinstall',
    'dummy',
    'diskpart',
    'lua',
    'readback',
    'archive',
    '',
    5,
  ],
  'installed-directly': [true, false, 'true', 1],
  sha256: ['0'.repeat(64), 'f'.repeat(64), 'abc', sha256(TEXT).toUpperCase(), sha256(TEXT), 12],
  filename: ['a.img', 'b.gz', 'missing', 'A.IMG', 4],
  volume: ['root'],
  size: [1],
  properties: [{ a: 'b' }, { a: 1 }, [{ a: 'b' }], 'x'],
};
const LINKS = ['#./copy', '#./../copy', '#software/shared', '#/software/shared/images', '#./../shared/images'];
LINKS.push(
  '#./../../shared/images',
  '#./../../shared',
  '#./shared',
  '#./b',
  '#./a',
  '#./images',
  'copy',
  '#',
  '#..',
  '#../../../../../x',
);
const HARDWARE = [
  ['2.0'],
  [],
  '1.0',
  ['#RE:^1\\.[0-9]$'],
  ['#RE:^1\\.\\d$'],
  ['#RE:[[:digit:]]'],
  ['#RE:('],
  [1],
  ['', '1.0'],
];

const isGroup = (value) => typeof value === 'object' && !Array.isArray(value);

function* groupsOf(value) {
  if (typeof value !== 'object') return;
  if (isGroup(value)) yield value;
  for (const child of Object.values(value)) yield* groupsOf(child);
}

function render(value, pick) {
  if (typeof value !== 'object') return JSON.stringify(value);
  if (Array.isArray(value)) {
    const items = value.map((item) => render(item, pick)).join(', ');
    return value.every((item) => typeof item === 'string') ? `[${items}]` : `(${items})`;
  }
  const settings = Object.entries(value).map(([key, item]) => `${key}${pick([' = ', ': '])}${render(item, pick)}`);
  return `{ ${settings.map((setting) => setting + pick([';', ';\n', ',', ' ', '; # note\n', ' /* x */;'])).join(' ')} }`;
}

const TEXT_SLIPS = [
  (text) => `\ufeff${text}`,
  (text) => text.replace('})', '},)'),
  (text) => text.replace('"]', '",]'),
  (text) => text.replace('"]', '", 1]'),
  (text) => `${text}# the end`,
  (text) => `${text}/* open`,
  (text) => text.replaceAll('\n', '\r\n'),
  (text) => text.replace('"2"', '"1" "2"'),
  (text) => text.replace('"2"', '"\\x32"'),
  (text) => text.replace('version', 'version = "0"; version'),
  (text, at) => text.slice(0, at) + text.slice(at + 1),
  (text, at, pick) => text.slice(0, at) + pick([...';,"=:{}()[]#\\.-1L\u00a0']) + text.slice(at),
];

function soundSoftware(pick) {
  const entry = (filename, more) => ({ filename, sha256: sha256(MEMBERS[filename]), ...more });
  const versioned = () => ({
    name: pick(Object.keys(INSTALLED)),
    version: pick(VERSIONS),
    [pick(['install-if-different', 'install-if-higher'])]: true,
  });
  const part = (slot) => ({
    images: [
      pick([
        entry('a.img', { device: `/dev/sda${slot}` }),
        entry('b.gz', { device: `/dev/sda${slot}`, compressed: 'zlib' }),
      ]),
      ...pick([[], [entry('e.img', { device: '/dev/sda9', ...versioned() })]]),
    ],
    ...pick([{}, { files: [entry('c.bin', { path: `/k${slot}`, device: '/dev/sda1', filesystem: 'vfat' })] }]),
    ...pick([{}, { scripts: [entry('d.sh', { type: pick(['shellscript', 'postinstall']) })] }]),
    [pick(['bootenv', 'bootenv', 'uboot'])]: [
      { name: 'kernelparams', value: `root=/dev/sda${slot}` },
      { name: pick(['slot', 'kernelparams']), value: pick(['b', 2, '']) },
    ],
  });
  const sets = () => ({ stable: { a: part(2), b: pick([part(3), { ref: '#./copy' }]), copy: part(4) } });
  const body = pick([() => part(5), sets, () => ({ board: sets() }), () => ({ board: part(6), ...part(7) })])();
  return { version: '2', 'hardware-compatibility': ['1.0', '1.1'], shared: part(8), ...body };
}

function slip(software, pick) {
  const groups = [...groupsOf(software)].filter((group) => Object.keys(group).length > 0);
  const group = pick(groups);
  const key = pick(Object.keys(group));
  const entry = pick(groups.filter(({ filename }) => filename)) ?? {};
  const setting = pick(Object.keys(ODD_SETTINGS));
  const list = pick(groups.flatMap((parent) => Object.values(parent).filter((item) => isGroup(item?.[0])))) ?? [];
  const oddSetting = () => Object.assign(entry, { [setting]: structuredClone(pick(ODD_SETTINGS[setting])) });
  pick([
    () => delete group[key],
    () => Object.assign(group, { [key]: structuredClone(pick(ODD_VALUES)) }),
    () => Object.assign(group, { [`${key}s`]: group[key] }) && delete group[key],
    () => Object.assign(group, { [key]: { ref: pick(LINKS) } }),
    () => Object.assign(group, { [key]: pick([[group[key]], { only: group[key] }, group[key][0] ?? 0]) }),
    () => list.push(pick([{ ref: pick(LINKS) }, structuredClone(entry), 'x'])),
    () => Object.assign(software, { 'hardware-compatibility': structuredClone(pick(HARDWARE)) }),
    oddSetting,
    oddSetting,
    oddSetting,
  ])();
}

/** `{ text, select }`, for the board "board" of revision 1.0. About one in four is sound. */
export const descriptions = fc.noBias(fc.array(fc.nat(), { minLength: 400, maxLength: 400 })).map((numbers) => {
  let used = 0;
  const pick = (choices) => choices[numbers[used++ % numbers.length] % choices.length];
  const software = soundSoftware(pick);
  const select = pick(['stable,b', 'stable,b', 'stable,a', 'stable,b', undefined]);
  const form = pick(['text', 'text', 'text', 'text', 'text', 'text', 'slipped', 'slipped', 'json']);
  if (form === 'json') return { text: JSON.stringify({ software }), select };
  for (let slips = form === 'text' ? pick([0, 1, 1, 2, 3, 4]) : 0; slips > 0; slips--) slip(software, pick);
  const text = `software = ${render(software, pick)}\n`;
  return {
    text:
      form === 'text'
        ? text
        : pick([...TEXT_SLIPS, ...TEXT_SLIPS.slice(-2)])(text, pick([...text].map((_, at) => at)), pick),
    select,
  };
});

/** Each command is a Buffer to insert, or `[from, length]` to copy from the base. */
export function rdiffDelta(commands) {
  const widthOf = (number) => (number < 0x100 ? 0 : number < 0x10000 ? 1 : 2);
  const field = (number) => Buffer.from(number.toString(16).padStart(2 << widthOf(number), '0'), 'hex');
  const encoded = commands.flatMap((item) => {
    if (Array.isArray(item)) return [Buffer.of(0x45 + 4 * widthOf(item[0]) + widthOf(item[1])), ...item.map(field)];
    return item.length <= 64
      ? [Buffer.of(item.length), item]
      : [Buffer.of(0x41 + widthOf(item.length)), field(item.length), item];
  });
  return Buffer.concat([Buffer.from('72730236', 'hex'), ...encoded, Buffer.of(0)]);
}
