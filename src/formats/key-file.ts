// The forms in which people keep certificates and signature lists.
import { FormatError } from '../base/errors.js';
import { decodeText } from '../base/text.js';
import { isVariableUpdate, parseVariableUpdate } from './authentication.js';
import { findTopNode, isDeviceTree, parseDeviceTree } from './device-tree.js';
import { readGuid } from './guid.js';
import { parseCertificate } from './pkcs7.js';
import { parseSignatureLists, SIGNATURE_TYPES, type SignatureEntry } from './signature-list.js';

export const certificateEntry = (data: Buffer): SignatureEntry => ({
  type: SIGNATURE_TYPES.x509,
  data: parseCertificate(data).raw,
});

function fromLists(lists: Buffer): SignatureEntry[] {
  const entries = parseSignatureLists(lists);
  for (const { type, data } of entries) if (type === SIGNATURE_TYPES.x509) parseCertificate(data);
  return entries;
}

function fromPem(text: string): SignatureEntry[] {
  const blocks = [...text.matchAll(/-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----/g)];
  if (blocks.length > 0) return blocks.map(([, base64]) => certificateEntry(Buffer.from(base64 as string, 'base64')));
  throw new FormatError(
    text.includes('PRIVATE KEY') ? 'it is a private key; give its certificate' : 'it holds no complete PEM certificate',
  );
}

/** Reads PEM or DER certificates, a signature list, a signed update of one, or a device tree with a capsule key. */
export function parseKeyFile(file: Buffer): SignatureEntry[] {
  if (file.length === 0) throw new FormatError('the file is empty');
  if (isVariableUpdate(file)) return fromLists(parseVariableUpdate(file).data);
  if (isDeviceTree(file)) {
    const key = findTopNode(parseDeviceTree(file), 'signature')?.properties.get('capsule-key');
    if (!key) throw new FormatError('the device tree has no capsule-key in /signature');
    if (key[0] === 0x30) throw new FormatError('its capsule-key is a bare certificate; U-Boot needs a signature list');
    return fromLists(key);
  }
  if (file.length >= 16 && Object.values<string>(SIGNATURE_TYPES).includes(readGuid(file))) return fromLists(file);
  const text = decodeText(file);
  if (text?.includes('-----BEGIN')) return fromPem(text);
  if (file[0] === 0x30) return [certificateEntry(file)];
  throw new FormatError('it is not a certificate (PEM or DER), a signature list (.esl) or a signed update (.auth)');
}
