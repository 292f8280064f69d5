import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { signPe } from '../../src/formats/authenticode.js';
import { testKey } from '../../src/formats/test-keys.js';
import { deviceAfter, eventsOf, firstBoot, openSimulation, twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { attempt, debianLoader, installed, makeKey, read, realUnifiedImage, tool } from './tools.js';

const folder = scratch();
const { path, put } = folder;
const [vendor, stranger, root] = ['vendor', 'stranger', 'root'].map((name) => makeKey(folder, name));
const expired = makeKey(folder, 'expired', { expired: true });
const middle = makeKey(folder, 'middle', { issuer: root });
const leaf = makeKey(folder, 'leaf', { issuer: middle });
const UKI = realUnifiedImage(folder, 'uki.efi', ['-c', 'new']);

let made = 0;
function sign(file, { key, crt }, ...options) {
  const output = path(`signed${made++}.efi`);
  tool('sbsign', ['--key', key, '--cert', crt, ...options, '--output', output, file]);
  return output;
}
const edited = (file, edit) => put(`edited${made++}.efi`, edit(read(file)));

const SIGNED = sign(UKI, vendor);
const LOADER = sign(debianLoader(), vendor);
tool('hash-to-efi-sig-list', [UKI, path('hash.esl')]);
tool('cert-to-efi-sig-list', [vendor.crt, path('vendor.esl')]);
const HASH = path('hash.esl');

const device = (kernel, options, env = {}) => ({
  ...twoSlots([{}, { kernel: { from: kernel }, env }]),
  'loader-file': LOADER,
  ...options,
});
const outcome = async (kernel, db, dbx = []) =>
  (await firstBoot(device(kernel, { db: [vendor.crt, ...db], dbx }))).status ?? 'boots';
const DENIED = 'EFI_ACCESS_DENIED';

it.each([
  ['signed', SIGNED, [], [], 'boots'],
  ['unsigned', UKI, [], [], DENIED],
  ['a wrong key', sign(UKI, stranger), [], [], DENIED],
  ['altered', edited(SIGNED, (data) => data.fill(0xcc, 5000, 5001)), [], [], DENIED],
  ['cut in half', edited(SIGNED, (data) => data.subarray(0, data.length >> 1)), [], [], DENIED],
  ['512 zeros appended', edited(SIGNED, (data) => Buffer.concat([data], data.length + 512)), [], [], DENIED],
  ['unsigned, hash in db', UKI, [HASH], [], 'boots'],
  ['unknown key, hash in db', sign(UKI, stranger), [HASH], [], 'boots'],
  ['signer in db, hash in dbx', SIGNED, [], [HASH], DENIED],
  ['signer in db and dbx', sign(UKI, stranger), [stranger.crt], [stranger.crt], DENIED],
  ['hash in db, signer in dbx', sign(UKI, stranger), [HASH], [stranger.crt], DENIED],
  ['an expired signer in db', sign(UKI, expired), [expired.crt], [], 'boots'],
  ["only the signer's issuer in db", sign(UKI, leaf), [middle.crt], [], 'boots'],
  ['only the signer in db', sign(UKI, leaf), [leaf.crt], [], 'boots'],
  ['signer in db, its issuer in dbx', sign(UKI, leaf), [leaf.crt], [middle.crt], DENIED],
  [
    'the root in db, with the chain in the signature',
    sign(UKI, leaf, '--addcert', middle.crt),
    [root.crt],
    [],
    'boots',
  ],
  ['the root in db, without the chain', sign(UKI, leaf), [root.crt], [], DENIED],
  ['two signatures: unknown, then trusted', sign(sign(UKI, stranger), vendor), [], [], 'boots'],
  ['two signatures: revoked, then trusted', sign(sign(UKI, stranger), vendor), [], [stranger.crt], DENIED],
])('%s', async (_name, kernel, db, dbx, expected) => {
  expect(await outcome(kernel, db, dbx)).toBe(expected);
  // sbverify knows neither hashes nor dbx.
  const anchor = db.find((file) => file !== HASH) ?? vendor.crt;
  if (dbx.length === 0 && !db.includes(HASH))
    expect(attempt('sbverify', ['--cert', anchor, kernel]).status === 0).toBe(expected === 'boots');
});

it("a certificate's hash in dbx revokes it", async () => {
  tool('cert-to-efi-hash-list', [stranger.crt, path('stranger.hash')]);
  expect(await outcome(sign(UKI, stranger), [stranger.crt], [path('stranger.hash')])).toBe(DENIED);
});

it('sbverify accepts what we sign', () => {
  const signer = testKey('db');
  const signed = put('ours.efi', signPe(Bytes.of(read(debianLoader())), signer).read());
  expect(attempt('sbverify', ['--cert', put('ours.crt', signer.certificate.toString()), signed]).status).toBe(0);
});

describe('keys', () => {
  const auth = (name, signer, ...options) => {
    tool('sign-efi-sig-list', [
      ...options,
      '-c',
      signer.crt,
      '-k',
      signer.key,
      name,
      path('vendor.esl'),
      path(`${++made}.auth`),
    ]);
    return path(`${made}.auth`);
  };

  it.each([
    ['DER', put('vendor.der', tool('openssl', ['x509', '-in', vendor.crt, '-outform', 'DER']))],
    ['.esl', path('vendor.esl')],
    ['.auth', auth('db', root)],
  ])('come as %s', async (_name, db) => expect((await firstBoot(device(SIGNED, { db }))).args).toBe('new'));

  it("an update from efitools revokes the vendor's key only if KEK signed it", async () => {
    const { take, device: simulated } = await openSimulation(
      device(SIGNED, { db: vendor.crt, kek: root.crt, pk: expired.crt }),
    );
    const exits = [stranger, root].map(
      (signer) =>
        take({ 'update-keys': { variable: 'dbx', auth: auth('dbx', signer, '-a'), append: true } }).command.exit,
    );
    expect([exits, simulated.bootOnce().status]).toEqual([[1, 0], DENIED]);
  });

  it('come from an OVMF_VARS.fd', async () => {
    const vars = installed('/usr/share/OVMF/OVMF_VARS_4M.snakeoil.fd');
    const crt = installed('/usr/share/ovmf/PkKek-1-snakeoil.pem');
    tool('openssl', [
      'rsa',
      '-in',
      '/usr/share/ovmf/PkKek-1-snakeoil.key',
      '-passin',
      'pass:snakeoil',
      '-out',
      path('snakeoil.key'),
    ]);
    const snakeoil = { key: path('snakeoil.key'), crt };
    const options = { vars, 'loader-file': sign(debianLoader(), snakeoil) };
    expect((await firstBoot(device(sign(UKI, snakeoil), options))).args).toBe('new');
    expect((await firstBoot(device(SIGNED, options))).status).toBe(DENIED);
    expect((await deviceAfter(device(SIGNED, options))).step({ run: 'efibootmgr' }).command.stdout).toContain('UiApp');
    expect((await firstBoot(device(UKI, { vars: '/usr/share/OVMF/OVMF_VARS_4M.fd' }))).args).toBe('new');
  });
});

it("Debian's 0.13 rolls an unsigned update back within one power-on, as QEMU confirms", async () => {
  const options = { ...device(UKI, { db: vendor.crt }, { ustate: 'INSTALLED' }), systems: {} };
  const boot = await firstBoot(options);
  expect([boot.args, eventsOf(boot, 'loader-started').length]).toEqual(['sys=A', 2]);
  const { systems, ...scenarioDevice } = options;
  put('twice.json', JSON.stringify({ device: scenarioDevice, steps: ['power-on'] }));
  expect(folder.ebgsim('crosscheck twice.json --json').json()).toMatchObject({
    agrees: true,
    boots: [{ real: { probeArgs: 'sys=A' } }],
  });
});
