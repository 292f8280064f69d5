// How a description is read, and for which devices it is refused. The interop suite holds these rules to the real program.
import { constants, createPublicKey, sign } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseLibconfig } from '../../src/formats/libconfig.js';
import { testKey } from '../../src/formats/test-keys.js';
import { openBundle } from '../../src/os/swupdate/bundle.js';
import { compareComponentVersions } from '../../src/os/swupdate/component-versions.js';
import { readDeviceFacts, readVersion } from '../../src/os/swupdate/device-facts.js';
import { unknownHandlersOf } from '../../src/os/swupdate/handler-names.js';
import { readingOf } from '../../src/os/swupdate/plan.js';
import { CommandFailure } from '../../src/os/tools/command.js';
import { descriptions, MEMBERS, packBundle, rootOf, VENDOR } from '../support/descriptions.js';
import { scratch } from '../support/files.js';
import { cpio, sha256 } from '../support/formats.js';
import { runs } from '../support/fuzz.js';

const folder = scratch();
const ETC = {
  '/etc/hwrevision': 'board 1.0\n',
  '/etc/swupdate.cfg': 'globals = { public-key-file = "/key.pem"; };\n',
  '/etc/sw-versions': 'app 1.2\nboot 3\n',
  '/key.pem': VENDOR.certificate.toString(),
};
const HEAD = 'version = "2"; hardware-compatibility = [ "1.0" ];';
const ENTRY = `filename = "a.img"; device = "/dev/sda3"; sha256 = "${sha256(MEMBERS['a.img'])}";`;
const image = (settings = '') => `images = ({ ${ENTRY} ${settings} });`;
const software = (inside, head = HEAD) => `software = { ${head} ${inside} };\n`;
const SOUND = software(image());

/** `files` of null is a root that cannot be read. */
async function readOn(bundle, files = {}, options = {}) {
  const data = typeof bundle === 'string' ? packBundle(bundle) : bundle;
  const opened = await openBundle(folder.put(`${sha256(data)}.swu`, data));
  const given = Object.entries({ ...ETC, ...files }).filter(([, content]) => content !== null);
  const root = files ? rootOf(Object.fromEntries(given)) : undefined;
  const { result, remarks } = readingOf(opened, readDeviceFacts(root, options, unknownHandlersOf(opened)));
  return {
    plan: result,
    refusal: result instanceof CommandFailure ? result.message : undefined,
    warnings: [...remarks.warnings].join('\n'),
    assumed: remarks.assumptions.map(({ code }) => code),
  };
}

const ACCEPTED = { refusal: undefined, assumed: [] };
const refusedFor = (cause, assumed = []) => ({ refusal: expect.stringContaining(cause), assumed });

it('a sound bundle on a root that can be read needs no assumption and no warning', async () => {
  expect(await readOn(SOUND)).toMatchObject({ ...ACCEPTED, warnings: '' });
});

it.each([
  ['a byte-order mark', `\ufeff${SOUND}`, 'byte-order mark'],
  ['no version', software(image(), 'hardware-compatibility = [ "1.0" ];'), 'no "version"'],
  ['no hardware-compatibility', software(image(), 'version = "2";'), 'no hardware-compatibility'],
  ['other hardware', SOUND.replace('"1.0"', '"1.1", "#RE:^1\\\\.\\\\d$"'), 'the device is 1.0'],
  ['an entry without a hash', software('images = ({ filename = "a.img"; device = "/dev/sda3"; });'), 'no sha256'],
  ['a script without a hash', software(`${image()} scripts = ({ filename = "d.sh"; });`), 'd.sh has no sha256'],
  ['compressed = "true"', software(image('compressed = "true";')), 'compression "true"'],
  ['an offset that is no number', software(image('offset = "K";')), 'no number'],
  ['a handler that the device lacks', software(image('type = "flasher";')), 'no handler "flasher"'],
  ['a script handler for an image', software(image('type = "shellscript";')), 'not allowed in images'],
  [
    'a board that is a link',
    software(`other = { a = { b = { ${image()} }; }; }; board = { ref = "#./other"; };`),
    'not followed',
  ],
  ['a list that links to itself', software('images = ({ ref = "#./images"; });'), 'crashes'],
  [
    'only what is installed',
    software(image('name = "app"; version = "1.2.0"; install-if-different = true;')),
    'nothing',
  ],
  ['only what is older', software(image('name = "boot"; version = "2.9"; install-if-higher = true;')), 'nothing'],
])('%s is refused', async (_name, text, cause) => {
  expect(await readOn(text, {}, { select: 'a,b' })).toMatchObject(refusedFor(cause));
});

it.each([
  [image('instaled-directly = true;'), 'Did you mean "installed-directly"?'],
  [image('installed-directly = "true";'), 'true or false, without quotes'],
  [image('properties = { atomic-install = true; };'), 'a property must be a string'],
  [image('offset = "1m";'), 'as 1 bytes'],
  [image('install-if-different = true;'), 'needs a "name" and a "version"'],
  [`${image()} file = ();`, 'Did you mean "files"?'],
  [`${image()} files = { filename = "c.bin"; };`, 'should be a list'],
  [`${image()} files = ({ ref = "#./gone"; });`, 'leads nowhere'],
  ['bootenv = ({ name = "a"; value = 90; });', 'must be a string'],
  ['bootenv = ({ name = "a"; value = "1"; }, { name = "a"; value = "2"; });', 'the first value wins'],
  [`bootenv = ({ name = "a"; value = "${'x'.repeat(300)}"; });`, 'first 256 bytes'],
])('what SWUpdate drops in silence is a warning: %#', async (inside, warning) => {
  expect(await readOn(software(inside))).toMatchObject({ ...ACCEPTED, warnings: expect.stringContaining(warning) });
});

it.each([
  ['"0x4000"', 0x4000],
  ['"010"', 8],
  ['"2KiB"', 2048],
  ['"1M"', 1 << 20],
  ['512', 512],
])('the offset %s is %i', async (offset, bytes) => {
  expect((await readOn(software(image(`offset = ${offset};`)))).plan.entries[0].offset).toBe(bytes);
});

it('a description in JSON is read as one in libconfig is', async () => {
  const images = [{ filename: 'a.img', device: '/dev/sda3', sha256: sha256(MEMBERS['a.img']) }];
  const json = JSON.stringify({ software: { version: '2', 'hardware-compatibility': ['1.0'], images } });
  expect((await readOn(json)).plan).toEqual((await readOn(SOUND)).plan);
});

it.each([
  ['{ "software": {}, }', 'only strict JSON'],
  ['@include "more"\n', '@include'],
  [Buffer.alloc(64, 0xfe), 'encrypted'],
])('what we cannot read is not modelled, and no refusal: %#', async (text, what) => {
  const reading = readOn(cpio({ 'sw-description': text }));
  await expect(reading).rejects.toMatchObject({ name: 'NotModelledError', message: expect.stringContaining(what) });
});

it('links that multiply end at the limit', async () => {
  const lists = Array.from({ length: 30 }, (_, n) => `l${n} = ({ ref = "#./l${n + 1}"; }, { ref = "#./l${n + 1}"; });`);
  await expect(readOn(software(`images = ({ ref = "#./l0"; }); ${lists.join(' ')}`))).rejects.toThrow('limit');
});

it('a generated description is a plan or a refusal, with every version', async () => {
  const versions = fc.constantFrom('2022.05', '2022.12', '2024.12', '2026.05');
  const property = fc.asyncProperty(descriptions, versions, async ({ text, select }, swupdate) => {
    const { plan, refusal } = await readOn(packBundle(text, {}, null), null, { select, swupdate, board: 'board' });
    expect(refusal ?? plan.entries).toBeTruthy();
  });
  await fc.assert(property, runs(40));
});

describe('versions of SWUpdate', () => {
  const XZ = software(image('compressed = "xz";'));
  const COMMA = SOUND.replace('})', '},)');

  it.each([
    [XZ, undefined, refusedFor('came in 2025.12', ['swupdate-version'])],
    [XZ, '2025.05', refusedFor('came in 2025.12')],
    [XZ, '2025.12', ACCEPTED],
    [software(image('compressed = "lz4";')), '2025.12', refusedFor('came in 2026.05')],
    [software(image('compressed = "lz4";')), '2026.05', ACCEPTED],
    [software(`${image()} bootenv = ({ value = "1"; });`), '2024.05', ACCEPTED],
    [software(`${image()} bootenv = ({ value = "1"; });`), '2024.12', refusedFor('has no name')],
    [COMMA, '2022.12', refusedFor('no comma', ['libconfig-version'])],
    [COMMA, '2024.12', { refusal: undefined, assumed: ['libconfig-version'] }],
  ])('differ: %#', async (text, swupdate, expected) => {
    expect(await readOn(text, {}, { swupdate })).toMatchObject(expected);
  });

  it('the program in the root says which libconfig it has, and what it checks', async () => {
    const lenient = { '/usr/bin/swupdate': 'SWUpdate v\0libconfig.so.11\0' };
    expect(await readOn(packBundle(COMMA.replace('"1.0"', '"9"'), MEMBERS, null), lenient)).toMatchObject(ACCEPTED);
    const strict = { '/usr/bin/swupdate': 'SWUpdate v\0built for signed images\0', '/etc/swupdate.cfg': null };
    expect(await readOn(packBundle(SOUND, MEMBERS, null), strict)).toMatchObject(refusedFor('not signed'));
  });

  it.each([
    [{ '/usr/bin/swupdate': 'SWUpdate v2024.05.2\0' }, '2024.05', 0],
    [{ '/usr/bin/swupdate': 'SWUpdate v2027.05\0' }, '2026.05', 1],
    [{ '/usr/share/doc/swupdate/changelog.Debian.gz': gzipSync('swupdate (2024.12.1+dfsg-3) unstable') }, '2024.12', 0],
    [{}, undefined, 0],
  ])('the version is read from the root: %#', (files, version, assumptions) => {
    const assumed = [];
    expect([readVersion(rootOf(files), (made) => assumed.push(made)), assumed.length]).toEqual([version, assumptions]);
  });
});

describe('signatures', () => {
  const RSA_KEY = { '/key.pem': createPublicKey(VENDOR.privateKey).export({ type: 'spki', format: 'pem' }) };
  const plain = (options) =>
    cpio({ 'sw-description': SOUND, 'sw-description.sig': sign('sha256', Buffer.from(SOUND), options), ...MEMBERS });
  const altered = Buffer.from(packBundle(SOUND).toString('latin1').replace('sda3', 'sad3'), 'latin1');

  it.each([
    ['another key', packBundle(SOUND, MEMBERS, testKey('db')), {}, refusedFor('signed by "CN=ebgsim test key db"')],
    ['none', packBundle(SOUND, MEMBERS, null), {}, refusedFor('not signed')],
    ['an altered description', altered, null, refusedFor('not that of this sw-description')],
    ['plain RSA', plain(VENDOR.privateKey), RSA_KEY, ACCEPTED],
    ['RSA-PSS', plain({ key: VENDOR.privateKey, padding: constants.RSA_PKCS1_PSS_PADDING }), RSA_KEY, ACCEPTED],
    ['plain RSA by another key', plain(testKey('db').privateKey), RSA_KEY, refusedFor("device's RSA key")],
    ['plain RSA where CMS is wanted', plain(VENDOR.privateKey), {}, refusedFor('no CMS signature')],
    ['CMS where plain RSA is wanted', SOUND, RSA_KEY, refusedFor("device's RSA key")],
  ])('%s', async (_name, bundle, files, expected) => {
    expect(await readOn(bundle, files)).toMatchObject(expected);
  });
});

describe('what is known about the device', () => {
  const VERSIONED = software(image('name = "app"; version = "1.2"; install-if-different = true;'));

  it('without a root, each check is an assumption', async () => {
    const assumed = ['signature-unchecked', 'versions-unknown', 'hardware-unchecked'];
    expect(await readOn(VERSIONED, null)).toMatchObject({ refusal: undefined, assumed });
  });

  it("a scenario's keys go before the root", async () => {
    const certificate = { hostPath: folder.put('other.pem', testKey('db').certificate.toString()) };
    const options = { certificate, 'hardware-revision': '1.1', 'installed-versions': { app: '1.1' } };
    const bundle = packBundle(VERSIONED.replace('"1.0"', '"1.1"'), MEMBERS, testKey('db'));
    expect(await readOn(bundle, {}, options)).toMatchObject(ACCEPTED);
    expect(await readOn(packBundle(SOUND, MEMBERS, null), {}, { certificate: false })).toMatchObject(ACCEPTED);
  });

  it("the service's arguments go before the files", async () => {
    const files = { '/etc/swupdate/conf.d/10-args': 'SWUPDATE_ARGS="-v -H board:7"\n' };
    expect(await readOn(SOUND, files)).toMatchObject(refusedFor('the device is 7'));
  });

  it('a device with Lua handlers may have any', async () => {
    const files = { '/usr/share/lua/5.3/swupdate_handlers.lua': '' };
    expect(await readOn(software(image('type = "flasher";')), files)).toMatchObject(ACCEPTED);
  });
});

it('versions are ordered as numbers, then semantically, then as text', () => {
  const ascending = ['1.2', '1.2.0.1', '1.10', '2.0.0-9', '2.0.0-rc', '2.0.0-rc.2', '2.0.0', '2.70000', 'v10', 'v8'];
  expect(ascending.slice(1).map((version, index) => compareComponentVersions(ascending[index], version))).toEqual(
    Array(9).fill(-1),
  );
  expect([compareComponentVersions('1.2', '1.2.0.0'), compareComponentVersions('1.2.0+b5', '1.2')]).toEqual([0, 0]);
});

it.each(['a = [1, "x"];', 'a = [{ }];', 'true = 1;', 'a = 1.5L;', 'a = 1;\u00a0', 'a = 1; # end'])(
  'libconfig 1.5 has a syntax error in %j',
  (text) => expect(() => parseLibconfig(text, '1.5')).toThrow('syntax error'),
);
