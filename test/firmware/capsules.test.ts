import { describe, expect, it } from 'vitest';
import { NotModelledError } from '../../src/base/errors.js';
import { CAPSULE_REPORT } from '../../src/firmware/capsules.js';
import { readEsrt } from '../../src/firmware/firmware-management.js';
import { ACCEPT_CAPSULE, buildCapsule, FMP_CAPSULE, REVERT_CAPSULE } from '../../src/formats/capsule.js';
import { guidBytes } from '../../src/formats/guid.js';
import { pack } from '../../src/formats/integers.js';
import { buildSignatureLists } from '../../src/formats/signature-list.js';
import { testKey } from '../../src/formats/test-keys.js';
import { testKeyEntry } from '../../src/scenario/assembly/keys.js';
import { CIP, deviceAfter, eventsOf, openSimulation } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { deviceTree } from '../support/formats.js';

const GUID = '11111111-2222-3333-4444-555555555555';
const ENTRY = [{ run: 'efidebug boot add -b 0 disk virtio 0:1 ""' }, { run: 'efidebug boot order 0' }];
const REQUEST = { run: 'setenv -e -nv -bs -rt -v OsIndications =0x0000000000000004' };

const capsule = (version, signer = 'capsule', lowestSupported = 0, guid = GUID) =>
  buildCapsule(
    guid,
    { version, lowestSupported, firmware: Buffer.alloc(2000, version) },
    signer ? testKey(signer) : undefined,
  );
const changed = (file, at, byte) => Buffer.from(file).fill(byte, at, at + 1);
/** Where the image header has these. */
const [INDEX, INSTANCE, SUPPORT] = [64, 76, 84];
const wrapped = (guid, body, flags = 0) => Buffer.concat([guidBytes(guid), pack(4, 28, flags, 28 + body.length), body]);
function joined(...capsules) {
  const images = capsules.map((file) => file.subarray(44));
  const offsets = images.map((_, at) => 8 + 8 * images.length + Buffer.concat(images.slice(0, at)).length);
  return wrapped(FMP_CAPSULE, Buffer.concat([pack(4, 1), pack(2, 0, images.length), pack(8, ...offsets), ...images]));
}
const OTHER = capsule(5, 'capsule', 0, GUID.replace('1', '9'));
const options = (firmware, capsules) => ({
  ...CIP,
  firmware,
  capsules: { 'image-guid': GUID, version: 3, 'lowest-version': 3, ...capsules },
});

async function deliver(files, { firmware = 'u-boot', steps = [...ENTRY, REQUEST], capsules, ...more } = {}) {
  const { board, device, take } = await openSimulation({ ...options(firmware, capsules), ...more });
  take({ write: { file: 'efi/EFI/UpdateCapsule', is: 'directory' } });
  for (const [name, data] of Object.entries(files))
    take({ write: { file: `efi/EFI/UpdateCapsule/${name}`, hex: data.toString('hex') } });
  for (const step of [...steps, 'power-on']) take(step);
  const { volume, file } = board.files.find('efi/EFI/UpdateCapsule');
  return {
    results: eventsOf(device.boots[0], 'capsule').map((event) => `${event.file} ${event.status}`),
    warnings: eventsOf(device.boots[0], 'warning').map(({ message }) => message),
    assumed: eventsOf(device.boots[0], 'assumption').map(({ code }) => code),
    left: volume.list(file.entry.cluster).length,
    boots: device.boots.length,
    requested: board.variables.get('OsIndications')?.[0] === 4,
    esrt: readEsrt(board, board.settings.capsules),
    variable: (name, guid = CAPSULE_REPORT) => board.variables.get(name, guid),
  };
}

describe('on U-Boot', () => {
  const GOOD = capsule(5);

  it('a signed capsule is applied and deleted, and the machine resets once', async () => {
    const result = await deliver({ a: GOOD });
    expect(result).toMatchObject({
      results: ['a EFI_SUCCESS'],
      left: 0,
      boots: 2,
      requested: false,
      esrt: { version: 5 },
    });
    const report = Buffer.concat([
      Buffer.from('3000000000000000', 'hex'),
      guidBytes('6dcbd5ed-e82d-4c44-bda1-7194199ad92a'),
      Buffer.alloc(24),
    ]);
    expect([result.variable('Capsule0000'), result.variable('CapsuleLast')]).toEqual([
      report,
      Buffer.from('Capsule0000', 'utf16le'),
    ]);
    expect(result.variable('FmpState0001', GUID)).toEqual(Buffer.concat([Buffer.of(5)], 16));
  });

  it.each([
    ['unsigned', capsule(5, null), 'EFI_SECURITY_VIOLATION'],
    ['signed with a wrong key', capsule(5, 'wrong'), 'EFI_SECURITY_VIOLATION'],
    ['altered in its payload', changed(GOOD, GOOD.length - 1, 0), 'EFI_SECURITY_VIOLATION'],
    ['altered in its count', changed(GOOD, 92, 2), 'EFI_SECURITY_VIOLATION'],
    ['malformed in its signature', changed(GOOD, 125, 0xff), 'EFI_SECURITY_VIOLATION'],
    ['not marked as signed', changed(GOOD, SUPPORT, 0), 'EFI_SECURITY_VIOLATION'],
    ['for index 2', changed(GOOD, INDEX, 2), 'EFI_UNSUPPORTED'],
    ['for hardware instance 2', changed(GOOD, INSTANCE, 2), 'EFI_UNSUPPORTED'],
    ['wrapped', wrapped(GUID, GOOD), 'EFI_UNSUPPORTED'],
    ['first for another device', joined(OTHER, GOOD), 'EFI_UNSUPPORTED'],
    ['too old', capsule(2), 'EFI_INVALID_PARAMETER'],
    ['for another image', capsule(5, 'capsule', 0, GUID.replace('1', '9')), 'EFI_UNSUPPORTED'],
    ['marked as header version 2', changed(GOOD, 44, 2), 'EFI_UNSUPPORTED'],
  ])('a capsule that is %s is refused and deleted, and the ESRT does not tell', async (_name, file, status) => {
    const esrt = { version: 3, lastAttemptVersion: 0, lastAttemptStatus: 0 };
    expect(await deliver({ a: file })).toMatchObject({ results: [`a ${status}`], left: 0, boots: 2, esrt });
  });

  it('hardware instance 1 is its own', async () => {
    expect((await deliver({ a: changed(GOOD, INSTANCE, 1) })).esrt.version).toBe(5);
  });

  it('without authentication a signature is stripped, and the version counts', async () => {
    expect((await deliver({ a: capsule(5, 'wrong') }, { capsules: { authenticate: false } })).esrt.version).toBe(5);
  });

  it.each([
    ['=0x04', undefined, 0],
    ['=0x04', '2021.10', 0],
    ['=0x04', '2022.01', 1],
    ['=0x00000004', undefined, 1],
  ])('OsIndications %s on release %s leaves %i files, with a warning', async (value, release, left) => {
    const steps = [...ENTRY, { run: `setenv -e -nv -bs -rt OsIndications ${value}` }];
    expect(await deliver({ a: GOOD }, { steps, 'u-boot': release })).toMatchObject({
      left,
      warnings: [expect.stringContaining('since 2022.01')],
    });
  });

  it('an inactive BootNext does not lead to the ESP', async () => {
    const steps = [ENTRY[0], { run: 'efibootmgr -b 0 -A -n 0' }, REQUEST];
    expect((await deliver({ a: GOOD }, { steps })).left).toBe(1);
  });

  it('from 2026.04 no boot entry is needed', async () => {
    expect((await deliver({ a: GOOD }, { steps: [REQUEST], 'u-boot': '2026.04' })).esrt.version).toBe(5);
  });

  it('before 2023.10 there are no versions, and before 2022.04 there is no reset', async () => {
    expect(await deliver({ a: capsule(2) }, { 'u-boot': '2022.01' })).toMatchObject({
      results: ['a EFI_SUCCESS'],
      esrt: { version: 0 },
      boots: 1,
    });
  });

  it("the floor comes from U-Boot's tree, if that has one", async () => {
    const image = {
      'image-type-id': GUID,
      'image-index': Buffer.of(0, 0, 0, 1),
      'lowest-supported-version': Buffer.of(0, 0, 0, 6),
    };
    const dtb = scratch().put('a.dtb', deviceTree({ compatible: 'a', 'firmware-version': { image } }));
    expect((await deliver({ a: GOOD }, { dtb })).results).toEqual(['a EFI_INVALID_PARAMETER']);
  });

  it.each([ACCEPT_CAPSULE, REVERT_CAPSULE])(
    '%s is taken to be refused with one bank, and is not modelled with two',
    async (guid) => {
      const files = { a: wrapped(guid, guidBytes(GUID)) };
      expect(await deliver(files)).toMatchObject({
        results: ['a EFI_UNSUPPORTED'],
        assumed: ['firmware-trial-ignored'],
      });
      await expect(deliver(files, { capsules: { banks: 2 } })).rejects.toThrow(NotModelledError);
    },
  );

  it('a dependency expression is not modelled', async () => {
    await expect(deliver({ a: changed(GOOD, SUPPORT, 3) })).rejects.toThrow(
      'the capsule a: it has a dependency expression',
    );
  });

  it('a payload without a header counts as version 0', async () => {
    const { results } = await deliver({ a: changed(capsule(5, null), 92, 0) }, { capsules: { authenticate: false } });
    expect(results).toEqual(['a EFI_INVALID_PARAMETER']);
  });

  it('a short file gets no result, but uses up a number, and later files go on', async () => {
    const { results, variable, left } = await deliver({ a: GOOD.subarray(0, 500), b: GOOD });
    expect([results, left, variable('Capsule0000'), variable('Capsule0001').length]).toEqual([
      ['a null', 'b EFI_SUCCESS'],
      0,
      undefined,
      48,
    ]);
  });

  it("a capsule's own lowest version is not enforced", async () => {
    expect(await deliver({ a: capsule(9, 'capsule', 9), b: capsule(4) })).toMatchObject({
      results: ['a EFI_SUCCESS', 'b EFI_SUCCESS'],
      esrt: { version: 4 },
    });
  });

  it("files are applied in the directory's order", async () => {
    const { results } = await deliver({ c: GOOD, a: GOOD, d: GOOD, B: GOOD });
    expect(results.map((result) => result[0]).join('')).toBe('cadB');
  });

  it.each([
    ['without OsIndications', { a: GOOD }, ENTRY, 1],
    ['without a boot entry for the ESP', { a: GOOD }, [REQUEST], 1],
    ['with an empty directory', {}, [...ENTRY, REQUEST], 0],
  ])('%s nothing is applied, and there is no reset', async (_name, files, steps, left) => {
    expect(await deliver(files, { steps })).toMatchObject({ results: [], left, boots: 1, requested: false });
  });

  it('a build can do without OsIndications', async () => {
    expect((await deliver({ a: GOOD }, { steps: ENTRY, capsules: { 'os-indications': false } })).results).toEqual([
      'a EFI_SUCCESS',
    ]);
  });

  it.each([
    ['a device tree', (key) => ({ signature: key })],
    ['an overlay', (key) => ({ 'fragment@0': { __overlay__: { signature: key } } })],
  ])('the key can come from %s', async (_name, tree) => {
    const key = scratch().put(
      'key.dtb',
      deviceTree(tree({ 'capsule-key': buildSignatureLists([testKeyEntry('wrong')]) })),
    );
    expect((await deliver({ a: GOOD, b: capsule(5, 'wrong') }, { capsules: { key } })).results).toEqual([
      'a EFI_SECURITY_VIOLATION',
      'b EFI_SUCCESS',
    ]);
  });

  it('efidebug capsule disk-update applies them and resets', async () => {
    const device = await deviceAfter(
      options('u-boot'),
      ...ENTRY,
      { capsule: { version: 7 } },
      { run: 'efidebug capsule disk-update' },
    );
    expect(
      device.check({ state: 'running', 'last-reset': 'capsule', 'firmware-version': 7, stdout: 'EFI_SUCCESS' }),
    ).toEqual([]);
  });
});

describe('on EDK II', () => {
  const onOvmf = (files) => deliver(files, { firmware: 'ovmf', steps: [REQUEST] });

  it('a capsule header of 32 bytes is followed', async () => {
    const file = capsule(5);
    const longer = Buffer.concat([file.subarray(0, 28), Buffer.alloc(4), file.subarray(28)]);
    longer.writeUInt32LE(32, 16);
    longer.writeUInt32LE(longer.length, 24);
    expect((await onOvmf({ a: longer })).esrt).toMatchObject({ version: 5, lastAttemptVersion: 5 });
  });

  it('files are applied by name, and a capsule raises the floor for the next', async () => {
    const result = await onOvmf({ 'B.cap': capsule(4), 'a.cap': capsule(9, 'capsule', 9) });
    expect(result).toMatchObject({
      results: ['a.cap EFI_SUCCESS', 'B.cap EFI_ABORTED'],
      esrt: { version: 9, lowestVersion: 9, lastAttemptStatus: 0x1010 },
    });
  });

  it.each([
    ['wrapped in the GUID of the ESRT', wrapped(GUID, capsule(5)), ['EFI_SUCCESS']],
    ['first for another device', joined(OTHER, capsule(5)), ['EFI_NOT_READY', 'EFI_SUCCESS']],
    [
      'first for a wrong index',
      joined(changed(capsule(5), INDEX, 2), capsule(5)),
      ['EFI_INVALID_PARAMETER', 'EFI_ABORTED'],
    ],
    ['unsigned', capsule(5, null), ['EFI_INVALID_PARAMETER']],
    ['signed with a wrong key', capsule(5, 'wrong'), ['EFI_SECURITY_VIOLATION']],
    ['for hardware instance 1', changed(capsule(5), INSTANCE, 1), ['EFI_NOT_READY']],
  ])('a capsule that is %s', async (_name, file, statuses) => {
    const { results, esrt } = await onOvmf({ a: file });
    expect([results, esrt.version]).toEqual([
      statuses.map((status) => `a ${status}`),
      statuses.includes('EFI_SUCCESS') ? 5 : 3,
    ]);
  });

  it('an OsIndications of one byte is deleted', async () => {
    const steps = [{ run: 'setenv -e -nv -bs -rt OsIndications =0x04' }];
    expect(await deliver({ a: capsule(5) }, { firmware: 'ovmf', steps })).toMatchObject({ left: 1, requested: false });
  });

  it('a failed authentication shows in the ESRT', async () => {
    expect((await onOvmf({ a: capsule(5, 'wrong') })).esrt.lastAttemptStatus).toBe(0x1012);
  });
});

it("Debian's firmware leaves capsules where they are", async () => {
  const device = await deviceAfter(CIP, { capsule: scratch().put('a.cap', capsule(5)) }, 'power-on');
  expect(device.check({ boots: 1, capsule: null, files: { 'efi/EFI/UpdateCapsule/a.cap': true } })).toEqual([]);
});

it.each([
  [1, ['boots']],
  [2, []],
])('with %i banks, a cut while the flash is written breaks %j', async (banks, broken) => {
  const device = await deviceAfter(options('u-boot', { banks }), ...ENTRY, 'power-on', { capsule: { version: 5 } });
  const { findings } = device.explore(['reboot']);
  expect(findings.map(({ invariant }) => invariant)).toEqual(broken);
  for (const finding of findings)
    expect(finding).toMatchObject({ writing: expect.stringContaining('firmware flash'), outcome: { state: 'no-os' } });
});
