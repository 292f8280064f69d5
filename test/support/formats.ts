// Writers for formats that ebgsim only reads.
import { createHash } from 'node:crypto';

const padded = (data) => Buffer.concat([data], Math.ceil(data.length / 4) * 4);

export function cpio(members, magic = '070702') {
  const entries = [...Object.entries(members), ['TRAILER!!!', '']].map(([name, content]) => {
    const data = Buffer.from(content);
    const checksum = magic === '070702' ? data.reduce((sum, byte) => (sum + byte) >>> 0, 0) : 0;
    const fields = [1, 0o100644, 0, 0, 1, 0, data.length, 0, 0, 0, 0, name.length + 1, checksum];
    const header = magic + fields.map((field) => field.toString(16).padStart(8, '0')).join('');
    return Buffer.concat([padded(Buffer.from(`${header}${name}\0`)), padded(data)]);
  });
  return Buffer.concat(entries);
}

export const sha256 = (data) => createHash('sha256').update(data).digest('hex');

const words = (...values) =>
  Buffer.concat(values.map((value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex')));

/** Buffers and strings are properties, and objects are nodes. */
export function deviceTree(root) {
  let strings = '';
  const node = (name, content) => {
    const items = Object.entries(content).map(([key, value]) => {
      if (typeof value !== 'string' && !Buffer.isBuffer(value)) return node(key, value);
      const data = typeof value === 'string' ? Buffer.from(`${value}\0`) : value;
      const head = words(3, data.length, strings.length);
      strings += `${key}\0`;
      return Buffer.concat([head, padded(data)]);
    });
    return Buffer.concat([words(1), padded(Buffer.from(`${name}\0`)), ...items, words(2)]);
  };
  const structure = Buffer.concat([node('', root), words(9)]);
  const header = words(
    0xd00dfeed,
    56 + structure.length + strings.length,
    56,
    56 + structure.length,
    40,
    17,
    16,
    0,
    strings.length,
    structure.length,
  );
  return Buffer.concat([header, Buffer.alloc(16), structure, Buffer.from(strings)]);
}

const SLOT_UUID = 'fedcba98-7654-3210-cafe-5e071000000';

/** An sw-description in isar-cip-core's form. `image` adds settings to the root image's entry. */
export const cipDescription = (root, kernel, uuid, image = '') => `software = {
  version = "0.2";
  images: ({
    filename = "root.img"; type = "roundrobin"; sha256 = "${sha256(root)}"; ${image}
    device = "C:BOOT0:linux.efi->${SLOT_UUID}1,C:BOOT1:linux.efi->${SLOT_UUID}2";
    properties: { subtype = "image"; configfilecheck = "/etc/os-release@not_match@IMAGE_UUID=${uuid}"; };
  });
  files: ({
    filename = "linux.efi"; path = "linux.efi"; type = "roundrobin"; filesystem = "vfat"; sha256 = "${sha256(kernel)}";
    device = "C:BOOT0:linux.efi->BOOT0,C:BOOT1:linux.efi->BOOT1";
    properties: { subtype = "kernel"; };
  });
}
`;
