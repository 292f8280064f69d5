// EFI_SIGNATURE_LIST, UEFI 2.10 section 32.4.1: the content of PK, KEK, db, dbx and a capsule key.
import { FormatError } from '../base/errors.js';
import { guidBytes, NULL_GUID, readGuid } from './guid.js';
import { pack } from './integers.js';

export const SIGNATURE_TYPES = {
  x509: 'A5C059A1-94E4-4AA7-87B5-AB155C2BF072',
  sha256: 'C1C41626-504C-4092-ACA9-41F936934328',
  /** The hash of a certificate's to-be-signed part, then a time of revocation. */
  x509Sha256: '3BD2A492-96C0-4079-B420-FCF98EF103ED',
  x509Sha384: '7076876E-80C2-4EE6-AAD2-28B349A6865B',
  x509Sha512: '446DBF63-2502-4CDA-BCFA-2465D2B0FE9D',
} as const;

const HEADER = 28;
const OWNER = 16;

export interface SignatureEntry {
  readonly type: string;
  readonly data: Buffer;
  readonly owner?: string;
}

export function parseSignatureLists(buffer: Buffer): SignatureEntry[] {
  const entries: SignatureEntry[] = [];
  for (let at = 0; at < buffer.length; ) {
    const type = readGuid(buffer, at);
    const end = at + buffer.readUInt32LE(at + 16);
    const first = at + HEADER + buffer.readUInt32LE(at + 20);
    const size = buffer.readUInt32LE(at + 24);
    if (end > buffer.length || first > end || size <= OWNER || (end - first) % size !== 0) {
      throw new FormatError(`the signature list at byte ${at} has sizes that do not add up`);
    }
    for (let entry = first; entry < end; entry += size) {
      entries.push({ type, owner: readGuid(buffer, entry), data: buffer.subarray(entry + OWNER, entry + size) });
    }
    at = end;
  }
  return entries;
}

export const buildSignatureLists = (entries: readonly SignatureEntry[]): Buffer =>
  Buffer.concat(
    entries.flatMap(({ type, data, owner = NULL_GUID }) => [
      guidBytes(type),
      pack(4, HEADER + OWNER + data.length, 0, OWNER + data.length),
      guidBytes(owner),
      data,
    ]),
  );
