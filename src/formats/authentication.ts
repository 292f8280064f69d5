// WIN_CERTIFICATE_UEFI_GUID, and the signed variable updates (.auth files) that start with one: UEFI 2.10 section 8.2.
import { FormatError } from '../base/errors.js';
import { utf16 } from '../base/text.js';
import { guidBytes } from './guid.js';
import { pack } from './integers.js';
import { parseSignedData, type SignedData } from './pkcs7.js';

const PKCS7_MARK = Buffer.concat([pack(2, 0x0200, 0x0ef1), guidBytes('4AAFD29D-68DF-49EE-8AA9-347D375665A7')]);
const HEADER = 4 + PKCS7_MARK.length;
const EFI_TIME = 16;

export const wrapSignature = (signature: Buffer): Buffer =>
  Buffer.concat([pack(4, HEADER + signature.length), PKCS7_MARK, signature]);

export const hasSignatureAt = (buffer: Buffer, offset: number): boolean =>
  buffer.subarray(offset + 4, offset + HEADER).equals(PKCS7_MARK);

/** The PKCS#7 signature at `offset`, and what follows it. */
export function unwrapSignature(buffer: Buffer, offset: number): { signature: Buffer; rest: Buffer } {
  if (!hasSignatureAt(buffer, offset)) throw new FormatError('it has no PKCS#7 authentication header');
  const end = offset + buffer.readUInt32LE(offset);
  if (end <= offset + HEADER || end > buffer.length) throw new FormatError('its signature has a wrong length');
  return { signature: buffer.subarray(offset + HEADER, end), rest: buffer.subarray(end) };
}

const SIGNING_TIME = '1.2.840.113549.1.9.5';

export interface Signature extends SignedData {
  /** In milliseconds since 1970, if the signer states it. */
  readonly signedAt: number | undefined;
}

export function parseSignature(encoded: Buffer): Signature {
  const signedData = parseSignedData(encoded);
  const time = signedData.attribute(SIGNING_TIME)?.content.toString('latin1');
  // UTCTime has a year of two digits, from 1950 to 2049.
  const full = time?.length === 13 ? `${time < '50' ? 20 : 19}${time}` : time;
  const signedAt = full && Date.parse(full.replace(/^(....)(..)(..)(..)(..)(..)Z$/, '$1-$2-$3T$4:$5:$6Z'));
  if (Number.isNaN(signedAt) || signedAt === '') throw new FormatError('its signing time is malformed');
  return { ...signedData, signedAt };
}

export interface VariableUpdate {
  readonly time: Buffer;
  readonly signature: Buffer;
  readonly data: Buffer;
}

export const isVariableUpdate = (buffer: Buffer): boolean => hasSignatureAt(buffer, EFI_TIME);

export function parseVariableUpdate(buffer: Buffer): VariableUpdate {
  const { signature, rest } = unwrapSignature(buffer, EFI_TIME);
  return { time: buffer.subarray(0, EFI_TIME), signature, data: rest };
}

/** What the signature of an update covers. */
export const signedPartOfUpdate = (
  name: string,
  guid: string,
  attributes: number,
  time: Buffer,
  data: Buffer,
): Buffer => Buffer.concat([utf16(name), guidBytes(guid), pack(4, attributes), time, data]);

/** An EFI_TIME as seconds since 1970. */
export const readEfiTime = (time: Buffer): number =>
  Date.UTC(time.readUInt16LE(0), time.readUInt8(2) - 1, ...time.subarray(3, 7)) / 1000;

export function buildEfiTime(seconds: number): Buffer {
  const date = new Date(seconds * 1000);
  const rest = [
    date.getUTCMonth() + 1,
    date.getUTCDate(),
    date.getUTCHours(),
    date.getUTCMinutes(),
    date.getUTCSeconds(),
  ];
  return Buffer.concat([pack(2, date.getUTCFullYear()), pack(1, ...rest)], EFI_TIME);
}
