import { seededBytes } from '../base/checksums.js';
import { FormatError } from '../base/errors.js';

// GUIDs are upper-case text everywhere. UEFI stores the first three fields little-endian; Linux stores none so.

export const GUID_PATTERN = /^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$/;
export const NULL_GUID = '00000000-0000-0000-0000-000000000000';

function swapFields(bytes: Buffer): Buffer {
  bytes.subarray(0, 4).reverse();
  bytes.subarray(4, 8).swap16();
  return bytes;
}

function sixteen(buffer: Buffer, offset: number): Buffer {
  if (offset + 16 > buffer.length) throw new FormatError('it is cut short');
  return buffer.subarray(offset, offset + 16);
}

export const readUuid = (buffer: Buffer, offset = 0): string =>
  sixteen(buffer, offset)
    .toString('hex')
    .toUpperCase()
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');

export const readGuid = (buffer: Buffer, offset = 0): string =>
  readUuid(swapFields(Buffer.from(sixteen(buffer, offset))));

export const uuidBytes = (uuid: string): Buffer => Buffer.from(uuid.replaceAll('-', ''), 'hex');
export const guidBytes = (guid: string): Buffer => swapFields(uuidBytes(guid));

/** A version 4 GUID that depends on `seed` alone. */
export function seededGuid(seed: string): string {
  const bytes = seededBytes(seed, 16);
  bytes[6] = (bytes.readUInt8(6) & 0x0f) | 0x40;
  bytes[8] = (bytes.readUInt8(8) & 0x3f) | 0x80;
  return readUuid(bytes);
}
