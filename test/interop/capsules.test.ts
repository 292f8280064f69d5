import { expect, it } from 'vitest';
import { pack } from '../../src/formats/integers.js';
import { CIP, deviceAfter } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { compileDeviceTree, makeKey, read, tool } from './tools.js';

const GUID = '11111111-2222-4333-8444-555555555555';
const folder = scratch();
const { path, put } = folder;
const [vendor, stranger] = ['vendor', 'stranger'].map((name) => makeKey(folder, name));
tool('cert-to-efi-sig-list', [vendor.crt, path('key.esl')]);
const OVERLAY = compileDeviceTree(
  folder,
  'key.dtbo',
  '/plugin/;\n&{/} { signature { capsule-key = /incbin/("key.esl"); }; };',
);

let made = 0;
function capsule(version, signer, guid = GUID) {
  const header = version === undefined ? [] : [Buffer.from('MSS1'), pack(4, 16, version, 3)];
  const payload = put('fw.bin', Buffer.concat([...header, Buffer.alloc(5000, 'firmware')]));
  tool('mkeficapsule', [
    '-g',
    guid,
    '-i',
    1,
    ...(signer ? ['-m', 1, '-p', signer.key, '-c', signer.crt] : []),
    payload,
    path(`${++made}.cap`),
  ]);
  return path(`${made}.cap`);
}

it.each([
  ['signed', capsule(5, vendor), 'EFI_SUCCESS', 5],
  ['unsigned', capsule(5), 'EFI_SECURITY_VIOLATION', 3],
  ['signed with a wrong key', capsule(5, stranger), 'EFI_SECURITY_VIOLATION', 3],
  ['with an altered count', put('altered.cap', read(capsule(5, vendor)).fill(2, 92, 93)), 'EFI_SECURITY_VIOLATION', 3],
  ['too old', capsule(2, vendor), 'EFI_INVALID_PARAMETER', 3],
  ['without a payload header', capsule(undefined, vendor), 'EFI_INVALID_PARAMETER', 3],
  ['for another image', capsule(5, vendor, GUID.replace('1', '9')), 'EFI_UNSUPPORTED', 3],
])('a capsule from mkeficapsule that is %s', async (_name, file, status, version) => {
  for (const key of [path('key.esl'), OVERLAY]) {
    const capsules = { 'image-guid': GUID, key, version: 3, 'lowest-version': 3 };
    const entry = [{ run: 'efidebug boot add -b 0 disk virtio 0:1 ""' }, { run: 'efidebug boot next 0' }];
    const device = await deviceAfter({ ...CIP, firmware: 'u-boot', capsules }, ...entry, { capsule: file }, 'power-on');
    expect(device.check({ state: 'running', capsule: status, 'firmware-version': version })).toEqual([]);
  }
});
