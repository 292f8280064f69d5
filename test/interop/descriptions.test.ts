// What the real SWUpdate accepts and refuses. `-c` only checks: it writes to no device, and runs no script.
import { execFile } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';
import { deflateSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { openBundle } from '../../src/os/swupdate/bundle.js';
import { flawOf, updateFromBundle } from '../../src/os/swupdate/bundle-update.js';
import { readDeviceFacts } from '../../src/os/swupdate/device-facts.js';
import { unknownHandlersOf } from '../../src/os/swupdate/handler-names.js';
import { readingOf } from '../../src/os/swupdate/plan.js';
import { RemarkList } from '../../src/os/swupdate/remarks.js';
import { CommandFailure } from '../../src/os/tools/command.js';
import { descriptions, INSTALLED, MEMBERS, packBundle, rootOf, VENDOR } from '../support/descriptions.js';
import { scratch } from '../support/files.js';
import { cpio, sha256 } from '../support/formats.js';
import { runs } from '../support/fuzz.js';
import { installed, read, tool } from './tools.js';

const PROGRAM = installed('/usr/bin/swupdate');
const program = read(PROGRAM);
const versions = Object.entries(INSTALLED).map(([name, version]) => `{ name = "${name}"; version = "${version}"; }`);

const check = (folder, args) =>
  new Promise((resolve) => {
    const options = { env: { TMPDIR: scratch().dir }, cwd: folder.dir, timeout: 10_000, encoding: 'latin1' };
    execFile(PROGRAM, ['-c', '-v', '-H', 'board:1.0', ...args], options, (error, stdout, stderr) =>
      resolve({ log: stdout + stderr, crashed: error?.signal === 'SIGSEGV' }),
    );
  });

/**
 * With a small bundle it races its own start-up: the exit status is unreliable, so the log counts, and now and then it
 * removes its files while it reads them. A refusal therefore counts only when it comes again.
 */
async function realLog(folder, args) {
  const refusals = [];
  let last = '';
  for (let attempt = 0; attempt < 12; attempt++) {
    const { log, crashed } = await check(folder, args);
    last = log;
    // Only a few can run on a machine at once, and each lives for a second.
    if (/Error binding notifier socket/.test(log)) await setTimeout(1000);
    if (/SWUPDATE successful/.test(log) && /Waiting for requests/.test(log)) return log;
    if (!crashed && !/Installation failed|Image invalid/.test(log)) continue;
    const refusal = crashed ? 'crash' : log.match(/ERROR : [^/\n]*/)?.[0];
    refusals.push(refusal);
    const mayBeTheRace =
      crashed || /cannot be opened|No such file|not found or wrong/.test(log.split('Update started')[1]);
    if (refusals.filter((seen) => seen === refusal).length >= (mayBeTheRace ? 6 : 2)) return log;
  }
  throw new Error(`swupdate -c gives no verdict:\n${last}`);
}

async function compare(bundle, { select, certificate = VENDOR.certificate.toString(), globals = '' } = {}) {
  const folder = scratch({ 'update.swu': bundle, 'key.pem': certificate });
  const config = `globals = { public-key-file = "${folder.path('key.pem')}"; ${globals} }; versions = (${versions});\n`;
  const log = await realLog(folder, [
    '-f',
    folder.put('cfg', config),
    '-i',
    'update.swu',
    ...(select ? ['-e', select] : []),
  ]);
  const found = (pattern) => Array.from(log.matchAll(pattern), (match) => match.slice(1).join(' ')).reverse();
  const real = /SWUPDATE successful/.test(log) && {
    images: found(
      /Found (compressed |)Image[^:\n]*: (\S+) in (?:device|volume) : \S* for handler (\S+)( \(installed from stream\)|)$/gm,
    ),
    files: found(/Found (compressed |)File[^:\n]*: (c\.bin) --> (\S*)/g),
    scripts: found(/Found Script: (.*)/g),
    bootenv: Object.fromEntries(Array.from(log.matchAll(/Bootloader var: (.*?) = (.*)/g), (match) => match.slice(1))),
  };

  const root = rootOf({
    [PROGRAM]: program,
    '/etc/swupdate.cfg': config,
    '/etc/hwrevision': 'board 1.0\n',
    [folder.path('key.pem')]: certificate,
  });
  const opened = await openBundle(folder.path('update.swu'));
  const facts = readDeviceFacts(root, { select, swupdate: '2022.12' }, unknownHandlersOf(opened));
  const { result: plan } = readingOf(opened, facts);
  const refusal =
    plan instanceof CommandFailure
      ? plan.message
      : flawOf(updateFromBundle(opened, plan, '2022.12', new RemarkList(), () => {}));
  const describeAll = (keep, fields) =>
    plan.entries
      .filter(keep)
      .map((entry) => [entry.compressed ? 'compressed ' : '', entry.filename, ...fields(entry)].join(' '));
  const ours = !refusal && {
    images: describeAll(
      ({ section }) => section === 'images',
      (entry) => [entry.type, entry['installed-directly'] ? ' (installed from stream)' : ''],
    ),
    files: describeAll(
      ({ section, filename }) => section === 'files' && filename === 'c.bin',
      ({ path }) => [path],
    ),
    scripts: plan.scripts.map(({ filename }) => filename),
    bootenv: Object.fromEntries(plan.bootenv),
  };
  return { real, ours, why: `${refusal}\n${log.match(/.*ERROR.*/g)?.join('\n')}` };
}

it('generated descriptions, sound and slightly wrong, are read as SWUpdate reads them', async () => {
  const verdicts = { accepted: 0, refused: 0 };
  const queue = fc.sample(descriptions, runs(200)).values();
  const work = async () => {
    for (const { text, select } of queue) {
      const { real, ours, why } = await compare(packBundle(text), { select });
      expect.soft(ours, `${select}: ${text}\n${why}`).toEqual(real);
      verdicts[real ? 'accepted' : 'refused']++;
    }
  };
  // It sleeps for a second at its start.
  await Promise.all(Array.from({ length: 8 }, work));
  expect(Math.min(verdicts.accepted, verdicts.refused)).toBeGreaterThan(40);
}, 3_600_000);

const described = (settings, data, more = '') => `software = { version = "2"; hardware-compatibility = [ "1.0" ];
  images = ({ filename = "a"; device = "/dev/sda2"; sha256 = "${sha256(data)}"; ${settings} } ${more}); };\n`;
const SOUND = described('', 'data');

it.concurrent.each([
  ['no-downgrading = "2.1";', false],
  ['no-downgrading = "2.0";', true],
  ['max-version = "1.9";', false],
  ['no-reinstalling = "2";', false],
  ['no-reinstalling = "2.0";', true],
  ['forced-signer-name = "ebgsim test key vendor";', true],
  ['forced-signer-name = "other";', false],
  ['cert-purpose = "codeSigning";', false],
])('swupdate.cfg with %s', async (globals, accepted) => {
  const { real, ours } = await compare(packBundle(SOUND, { a: 'data' }), { globals });
  expect([Boolean(real), Boolean(ours)]).toEqual([accepted, accepted]);
});

describe('members', () => {
  const GZIP = MEMBERS['b.gz'];
  const zstd = tool('zstd', ['-c'], { input: Array.from({ length: 50_000 }, (_, line) => line).join('\n') });
  const compressed = (name, data) => packBundle(described(`compressed = "${name}";`, data), { a: data });
  const badChecksum = (settings) => {
    const bundle = packBundle(described(settings, 'data'), { a: 'data' });
    return bundle.fill('f', bundle.lastIndexOf('a\0') - 4, bundle.lastIndexOf('a\0'));
  };
  const inFolder = SOUND.replace('"a"', '"folder/a"');

  it.concurrent.each([
    ['gzip that is cut short', compressed('zlib', GZIP.subarray(0, -12)), true],
    ['zstd that is cut short', compressed('zstd', zstd.subarray(0, 10_000)), true],
    ['gzip that is damaged', compressed('zlib', Buffer.from(GZIP).fill(7, GZIP.length - 8)), false],
    ['zlib without the gzip header', compressed('zlib', deflateSync('data')), false],
    ['a wrong cpio checksum', badChecksum(''), false],
    ['a wrong cpio checksum, installed directly', badChecksum('installed-directly = true;'), true],
    ['a name with a folder', packBundle(inFolder, { 'folder/a': 'data' }), false],
    ['no signature', packBundle(SOUND, { a: 'data' }, null), false],
  ])('%s', async (_name, bundle, accepted) => {
    const { real, ours, why } = await compare(bundle);
    expect([Boolean(real), Boolean(ours)], why).toEqual([accepted, accepted]);
  });
});

describe('signatures that openssl makes', () => {
  const { path, put } = scratch({ 'sw-description': SOUND });
  const CA = 'basicConstraints=CA:TRUE';
  function certify(name, issuer, extensions, days = 30) {
    const [key, request] = [path(`${name}.key`), path(`${name}.csr`)];
    const kind = name === 'rsa' ? ['rsa:2048'] : ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'];
    tool('openssl', ['req', '-newkey', ...kind, '-nodes', '-subj', `/CN=${name}`, '-keyout', key, '-out', request]);
    const authority = issuer ? ['-CA', path(`${issuer}.crt`), '-CAkey', path(`${issuer}.key`)] : ['-signkey', key];
    const file = extensions ? ['-extfile', put('extensions', `${extensions}\n`)] : [];
    tool('openssl', [
      'x509',
      '-req',
      '-in',
      request,
      ...authority,
      '-days',
      days,
      ...file,
      '-out',
      path(`${name}.crt`),
    ]);
  }
  certify('root', null, CA);
  certify('middle', 'root', CA);
  certify('leaf', 'middle', 'keyUsage=digitalSignature');
  certify('rsa', 'root', 'extendedKeyUsage=emailProtection');
  certify('code', 'root', 'extendedKeyUsage=codeSigning');
  certify('cipher', 'root', 'keyUsage=keyEncipherment');
  certify('plain', 'root', 'basicConstraints=CA:FALSE');
  certify('below-plain', 'plain', 'keyUsage=digitalSignature');
  certify('expired', null, CA, -1);
  certify('stranger', null, CA);
  certify('version1', null, '');
  certify('below-version1', 'version1', '');
  const signer = (name) => ['-signer', path(`${name}.crt`), '-inkey', path(`${name}.key`)];

  it.concurrent.each([
    ['root', 'root', true],
    ['root', 'root', true, ['-keyid']],
    ['root', 'root', true, ['-noattr', '-md', 'sha512']],
    ['root', 'root', true, ['-stream']],
    ['root', 'root', false, ['-nocerts']],
    ['root', 'root', false, ['-outform', 'PEM']],
    ['rsa', 'root', true],
    ['rsa', 'root', true, ['-keyopt', 'rsa_padding_mode:pss']],
    ['leaf', 'root middle', true],
    ['leaf', 'root', false],
    ['leaf', 'middle', false],
    ['leaf', 'leaf', false],
    ['code', 'root', false],
    ['code', 'root', true, [], 'cert-purpose = "codeSigning";'],
    ['cipher', 'root', false],
    ['below-plain', 'root plain', false],
    ['below-version1', 'version1', true],
    ['expired', 'expired', false],
    ['stranger', 'root', false],
    ['stranger', 'root', true, signer('root')],
  ])('by %s, on a device that trusts %s: %s', async (name, trusted, accepted, options = [], globals = '') => {
    const sign = [
      'cms',
      '-sign',
      '-binary',
      '-outform',
      'DER',
      '-in',
      path('sw-description'),
      ...signer(name),
      ...options,
    ];
    const bundle = cpio({ 'sw-description': SOUND, 'sw-description.sig': tool('openssl', sign), a: 'data' });
    const certificate = trusted.replace(/(\S+) ?/g, (_, each) => read(path(`${each}.crt`)).toString());
    const { real, ours, why } = await compare(bundle, { certificate, globals });
    expect([Boolean(real), Boolean(ours)], why).toEqual([accepted, accepted]);
  });
});
