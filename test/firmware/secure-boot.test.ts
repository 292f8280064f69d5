import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { signKeyUpdate } from '../../src/firmware/secure-boot.js';
import { authenticodeHash, signPe } from '../../src/formats/authenticode.js';
import { parsePe } from '../../src/formats/pe.js';
import { buildSignatureLists, SIGNATURE_TYPES } from '../../src/formats/signature-list.js';
import { testKey } from '../../src/formats/test-keys.js';
import { testKeyEntry } from '../../src/scenario/assembly/keys.js';
import {
  CIP,
  deviceAfter,
  ebgImage,
  eventsOf,
  firstBoot,
  hexOf,
  openSimulation,
  twoSlots,
} from '../support/devices.js';
import { scratch } from '../support/files.js';

const UKI = ebgImage('new');
const signed = (...names) => names.reduce((file, name) => signPe(file, testKey(name)), UKI);
const GOOD = signed('db');
const BAD_KERNELS = [
  ['unsigned', UKI, 'not signed'],
  ['signed with a wrong key', signed('wrong'), 'db does not trust'],
  ['altered after signing', GOOD.with(9000, Bytes.of(Buffer.of(1))), 'altered'],
];
const secure = (image, env = {}, more = {}) => ({
  ...twoSlots([{}, { kernel: hexOf(image), env }]),
  'secure-boot': true,
  ...more,
});
const story = (device) => device.boots.map(({ outcome, status, args }) => `${outcome} ${status ?? args}`);

describe('loader and kernel on OVMF', () => {
  it('a signed unified image boots, although the kernel inside is unsigned', async () => {
    expect(story(await deviceAfter(secure(GOOD), 'power-on'))).toEqual(['started new']);
  });

  it('an unsigned loader is refused, and the state stays INSTALLED', async () => {
    const disk = twoSlots([{}, { env: { ustate: 'INSTALLED' } }], {
      esp: { files: { 'EFI/BOOT/BOOTX64.EFI': { is: 'loader', signed: false } } },
    });
    const device = await deviceAfter({ ...disk, 'secure-boot': true }, 'power-on');
    expect([story(device), device.env('BOOT1').ustate]).toEqual([['no-os EFI_ACCESS_DENIED'], 'INSTALLED']);
  });

  it.each(BAD_KERNELS)(
    'a kernel on trial that is %s resets the machine, and then fails',
    async (_name, image, reason) => {
      const device = await deviceAfter(secure(image, { ustate: 'INSTALLED' }), 'power-on');
      expect(story(device)).toEqual(['reset EFI_ACCESS_DENIED', 'started sys=A']);
      expect(eventsOf(device.boots[0], 'load-failed')[0].reason).toContain(reason);
      expect(device.env('BOOT1')).toMatchObject({ ustate: 'FAILED', revision: 0 });
    },
  );

  it.each([
    ...BAD_KERNELS,
    ['cut in half', GOOD.slice(0, GOOD.size / 2)],
    ['512 bytes longer', GOOD.resize(GOOD.size + 512)],
  ])('a confirmed kernel that is %s leaves nothing to boot, and nothing is written', async (_name, image) => {
    const device = await deviceAfter(secure(image));
    expect([device.step('power-on').sectors, story(device)]).toEqual([0, ['no-os EFI_ACCESS_DENIED']]);
  });

  it('0.13 is started again by the firmware, and rolls back within one power-on', async () => {
    const device = await deviceAfter(secure(UKI, { ustate: 'INSTALLED' }, { loader: '0.13' }), 'power-on');
    expect([story(device), device.env('BOOT1').ustate]).toEqual([['started sys=A'], 'FAILED']);
  });
});

describe('on U-Boot', () => {
  const onUBoot = (slot, esp) =>
    deviceAfter(
      { ...twoSlots([{}, slot], { arch: 'aa64', esp }), firmware: 'u-boot', 'secure-boot': true },
      'power-on',
    );

  it('a signed unified image boots', async () => {
    expect(story(await onUBoot({ kernel: { is: 'kernel', cmdline: 'new' } }))).toEqual(['started new']);
  });

  it.each([false, 'wrong'])('a kernel with signed: %s gives SECURITY_VIOLATION', async (signature) => {
    expect(story(await onUBoot({ kernel: { is: 'kernel', signed: signature } }))).toEqual([
      'no-os EFI_SECURITY_VIOLATION',
    ]);
  });

  it('an unsigned loader is not started', async () => {
    const device = await onUBoot({}, { files: { 'EFI/BOOT/BOOTAA64.EFI': { is: 'loader', signed: false } } });
    expect([device.state, eventsOf(device.boots[0], 'loader-started')]).toEqual(['no-os', []]);
  });
});

// The rows with certificate chains and expiry need openssl, and are in the interop suite.
describe('db and dbx', () => {
  const HASH = scratch().put(
    'hash.esl',
    buildSignatureLists([{ type: SIGNATURE_TYPES.sha256, data: authenticodeHash(parsePe(UKI)) }]),
  );

  it.each([
    ['unsigned, with its hash in db', UKI, [HASH], [], 'started'],
    ['an unknown signer, with the hash in db', signed('wrong'), [HASH], [], 'started'],
    ['the signer in db and the hash in dbx', GOOD, [], [HASH], 'no-os'],
    ['the signer in both', signed('wrong'), ['test-key:wrong'], ['test-key:wrong'], 'no-os'],
    ['the hash in db and the signer in dbx', signed('wrong'), [HASH], ['test-key:wrong'], 'no-os'],
    ['an unknown signature, then a trusted one', signed('wrong', 'db'), [], [], 'started'],
    ['a revoked signature, then a trusted one', signed('wrong', 'db'), [], ['test-key:wrong'], 'no-os'],
  ])('%s', async (_name, image, db, dbx, outcome) => {
    expect((await firstBoot(secure(image, {}, { db: ['test-key:db', ...db], dbx }))).outcome).toBe(outcome);
  });
});

describe('key updates', () => {
  const SECURE = { ...CIP, 'secure-boot': true };
  const exitOf = async (...updates) => {
    const { take } = await openSimulation(SECURE);
    return updates.map((update) => take({ 'update-keys': update }).command.exit);
  };

  it('KEK and PK guard db, and only PK guards KEK', async () => {
    const attempts = [
      ['db', 'kek'],
      ['db', 'pk'],
      ['db', 'db'],
      ['dbx', 'wrong'],
      ['KEK', 'kek'],
      ['KEK', 'pk'],
    ];
    expect(
      await exitOf(...attempts.map(([variable, signer]) => ({ variable, add: 'test-key:wrong', 'signed-by': signer }))),
    ).toEqual([0, 0, 1, 1, 1, 0]);
  });

  it('a rotated KEK no longer signs', async () => {
    expect(
      await exitOf({ variable: 'KEK', replace: 'test-key:wrong' }, { variable: 'db', add: 'test-key:wrong' }),
    ).toEqual([0, 1]);
  });

  it('a signed update cannot be played again, or used on another variable', async () => {
    const { board } = await openSimulation(SECURE);
    const auth = scratch().put(
      'db.auth',
      signKeyUpdate(board.variables, 'db', [testKeyEntry('wrong')], false, testKey('kek')),
    );
    expect(
      await exitOf(
        { variable: 'dbx', auth },
        { variable: 'db', auth, append: true },
        { variable: 'db', auth },
        { variable: 'db', auth },
      ),
    ).toEqual([1, 1, 0, 1]);
  });

  it('a kernel can be revoked by its hash', async () => {
    const device = await deviceAfter(
      SECURE,
      { 'update-keys': { variable: 'dbx', add: 'hash:BOOT0/linux.efi' } },
      'power-on',
    );
    expect(eventsOf(device.boots[0], 'load-failed')[0].reason).toContain('hash is revoked');
  });
});

it.each([
  ['', 'the file is empty'],
  ['hello', 'not a certificate'],
  ['-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----', 'malformed certificate'],
  [buildSignatureLists([testKeyEntry('db')]).subarray(0, 100), 'sizes that do not add up'],
])('a malformed key file is an error that names it (%#)', async (content, cause) => {
  await expect(deviceAfter({ ...CIP, db: scratch().put('bad.key', content) })).rejects.toThrow(
    new RegExp(`bad.key: .*${cause}`),
  );
});

it('enrolling PK would turn Secure Boot on, and that it does not is an assumption', async () => {
  const device = await deviceAfter({ layout: 'isar-cip-core' }, 'power-on');
  const { assumptions } = device.step({ 'update-keys': { variable: 'PK', replace: 'test-key:pk' } });
  expect(assumptions.map(({ code }) => code)).toEqual(['secure-boot-unchanged']);
});
