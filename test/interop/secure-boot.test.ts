import { X509Certificate } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { signPe } from '../../src/formats/authenticode.js';
import { parsePe } from '../../src/formats/pe.js';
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

it('a signature with a byte changed boots only if sbverify takes it', async () => {
  const { offset, size } = parsePe(Bytes.of(read(SIGNED))).certificates;
  // Tags and lengths are what no signature covers.
  const changes = [1, 2, 0x1f, 0x80].flatMap((bits) =>
    [...Array(64).keys(), ...Array.from({ length: 24 }, (_, i) => size - 284 + i)].map((at) => [at + 8, bits]),
  );
  const wrong = [];
  for (const [at, bits] of changes) {
    const data = read(SIGNED);
    data[offset + at] ^= bits;
    const kernel = put(`changed-${at}-${bits}.efi`, data);
    const verified = attempt('sbverify', ['--cert', vendor.crt, kernel]).status === 0;
    if (((await outcome(kernel, [])) === 'boots') !== verified) wrong.push([at, bits, verified]);
  }
  expect(wrong).toEqual([]);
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

describe('what sbsign accepts and firmware may not', () => {
  /** The firmware starts the image itself, so that one signature decides. */
  async function verdict(image, certificate, firmware, traits) {
    const esp = { files: { 'EFI/BOOT/BOOTX64.EFI': { from: image } } };
    const boot = await firstBoot({ ...twoSlots([], { esp }), db: certificate.crt, firmware, arch: 'x64', traits });
    return eventsOf(boot, 'load-failed')[0]?.reason ?? boot.outcome;
  }

  /** `request` and `extensions` are for openssl. */
  function certify(name, { request = ['rsa:2048'], issuer, extensions = '', days = 30 }) {
    const [key, crt, csr] = ['key', 'crt', 'csr'].map((ending) => path(`${name}.${ending}`));
    tool('openssl', ['req', '-newkey', ...request, '-nodes', '-subj', `/CN=${name}`, '-keyout', key, '-out', csr]);
    const authority = issuer ? ['-CA', issuer.crt, '-CAkey', issuer.key] : ['-signkey', key];
    const more = extensions ? ['-extfile', put('more.ext', extensions)] : [];
    tool('openssl', ['x509', '-req', '-in', csr, ...authority, '-days', days, ...more, '-out', crt]);
    return { key, crt };
  }

  it('U-Boot refuses a gap between sections', async () => {
    const last = parsePe(Bytes.of(read(UKI))).sections.at(-1);
    const gapped = edited(UKI, (data) => {
      const moved = Buffer.concat([data.subarray(0, last.offset), Buffer.alloc(4096), data.subarray(last.offset)]);
      moved.writeUInt32LE(last.offset + 4096, moved.indexOf(`${last.name}\0`) + 20);
      return moved;
    });
    const image = sign(gapped, vendor);
    expect(attempt('sbverify', ['--cert', vendor.crt, image]).status).toBe(0);
    expect(await verdict(image, vendor, 'u-boot')).toContain('gap between its sections');
    expect(await verdict(image, vendor, 'u-boot', { 'section-gaps': true })).toBe('started');
    expect([await verdict(image, vendor, 'ovmf'), await verdict(SIGNED, vendor, 'u-boot')]).toEqual([
      'started',
      'started',
    ]);
  });

  it("U-Boot refuses a signing time outside the certificate's validity", async () => {
    // A certificate that starts in 2049. Nobody checks the signature on a trusted certificate itself.
    const der = Buffer.from(new X509Certificate(read(vendor.crt)).raw);
    const validity = der.indexOf(Buffer.of(0x30, 0x1e, 0x17, 0x0d));
    for (const at of [4, 19]) der.write('49', validity + at);
    const early = { key: vendor.key, crt: put('early.crt', new X509Certificate(der).toString()) };
    for (const certificate of [early, expired]) {
      const image = sign(UKI, certificate);
      expect(await verdict(image, certificate, 'u-boot')).toContain('its signing time');
      expect(await verdict(image, certificate, 'ovmf')).toBe('started');
    }
  });

  it('ECDSA is refused', async () => {
    const curve = certify('curve', { request: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'] });
    const image = sign(UKI, curve);
    expect(await verdict(image, curve, 'ovmf')).toContain('ECDSA');
    expect(await verdict(image, curve, 'ovmf', { ecdsa: true })).toBe('started');
  });

  it.each([
    ['basicConstraints=CA:FALSE', false],
    ['subjectKeyIdentifier=hash', false],
    ['keyUsage=keyCertSign', true],
    ['', true],
  ])('on OVMF, as in openssl verify, that an issuer with "%s" vouches is %s', async (extensions, vouches) => {
    const issuer = certify('issuer', { extensions });
    const signer = certify('signer', { issuer });
    const image = sign(UKI, signer);
    expect(attempt('openssl', ['verify', '-CAfile', issuer.crt, signer.crt]).status === 0).toBe(vouches);
    expect(await verdict(image, issuer, 'ovmf')).toContain(vouches ? 'started' : 'is no CA');
    expect(await verdict(image, issuer, 'u-boot')).toBe('started');
  });
});
