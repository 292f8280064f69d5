// Firmware management capsules: UEFI 2.10 sections 8.5.3 and 23.3.
import { FormatError } from '../base/errors.js';
import { hasSignatureAt, unwrapSignature, wrapSignature } from './authentication.js';
import { guidBytes, readGuid } from './guid.js';
import { pack, readU64 } from './integers.js';
import { buildSignedData, type Signer } from './pkcs7.js';

export const FMP_CAPSULE = '6DCBD5ED-E82D-4C44-BDA1-7194199AD92A';
export const ACCEPT_CAPSULE = '0C996046-BCC0-4D04-85EC-E1FCEDF1C6F8';
export const REVERT_CAPSULE = 'ACD58B4B-C0E8-475F-99B5-6B3F7E07AAF0';

const CAPSULE_HEADER = 28;
const PERSIST_ACROSS_RESET = 0x10000;
const IMAGE_HEADER_SIZES: Record<number, number> = { 1: 32, 2: 40, 3: 48 };
const MONOTONIC_COUNT = 8;
const PAYLOAD_MAGIC = 'MSS1';

export interface CapsuleImage {
  readonly headerVersion: number;
  readonly typeGuid: string;
  readonly index: number;
  readonly hardwareInstance: number;
  readonly marksSignature: boolean;
  readonly hasDependencies: boolean;
  readonly body: Buffer;
}

export interface Capsule {
  readonly guid: string;
  readonly flags: number;
  readonly totalSize: number;
  readonly body: Buffer;
}

export class UnknownVersion extends FormatError {}

export function parseCapsuleHeader(file: Buffer): Capsule {
  const totalSize = file.readUInt32LE(24);
  const headerSize = file.readUInt32LE(16);
  if (totalSize > file.length) throw new FormatError(`it is cut short: ${file.length} of ${totalSize} bytes`);
  if (headerSize < CAPSULE_HEADER || headerSize > totalSize) throw new FormatError('its header size is wrong');
  return { guid: readGuid(file), flags: file.readUInt32LE(20), totalSize, body: file.subarray(headerSize, totalSize) };
}

export const countDrivers = (body: Buffer): number => body.readUInt16LE(4);

export function parseCapsuleImages(body: Buffer): CapsuleImage[] {
  if (body.readUInt32LE() !== 1) throw new UnknownVersion('its FMP header has an unknown version');
  const drivers = countDrivers(body);
  return Array.from({ length: body.readUInt16LE(6) }, (_, item) => {
    const image = body.subarray(readU64(body, 8 + 8 * (drivers + item)));
    const headerVersion = image.readUInt32LE();
    const start = IMAGE_HEADER_SIZES[headerVersion];
    if (!start) throw new UnknownVersion(`its image header has the unknown version ${headerVersion}`);
    const end = start + image.readUInt32LE(24);
    if (end > image.length) throw new FormatError('its image runs past its end');
    return {
      headerVersion,
      typeGuid: readGuid(image, 4),
      index: image.readUInt8(20),
      hardwareInstance: headerVersion >= 2 ? readU64(image, 32) : 0,
      marksSignature: headerVersion >= 3 && (image.readUInt8(40) & 1) !== 0,
      hasDependencies: headerVersion >= 3 && (image.readUInt8(40) & 2) !== 0,
      body: image.subarray(start, end),
    };
  });
}

export const isSignedImage = (body: Buffer): boolean => hasSignatureAt(body, MONOTONIC_COUNT);

/** The signature covers the payload and then the count, although the count comes first in the file. */
export function splitSignedImage(body: Buffer): { signature: Buffer; signed: Buffer; payload: Buffer } {
  const { signature, rest } = unwrapSignature(body, MONOTONIC_COUNT);
  return { signature, payload: rest, signed: Buffer.concat([rest, body.subarray(0, MONOTONIC_COUNT)]) };
}

export interface VersionedFirmware {
  readonly version: number;
  readonly lowestSupported: number;
  readonly firmware: Buffer;
}

/** Undefined where the payload has no FMP payload header. */
export function parsePayloadHeader(payload: Buffer): VersionedFirmware | undefined {
  if (payload.length < 16 || payload.toString('latin1', 0, 4) !== PAYLOAD_MAGIC) return undefined;
  const firmware = payload.subarray(payload.readUInt32LE(4));
  return { version: payload.readUInt32LE(8), lowestSupported: payload.readUInt32LE(12), firmware };
}

export function buildCapsule(typeGuid: string, content: VersionedFirmware, signer?: Signer): Buffer {
  const { version, lowestSupported, firmware } = content;
  const payload = Buffer.concat([Buffer.from(PAYLOAD_MAGIC), pack(4, 16, version, lowestSupported), firmware]);
  const count = pack(8, 1);
  const signature = signer ? [count, wrapSignature(buildSignedData(Buffer.concat([payload, count]), signer))] : [];
  const image = Buffer.concat([...signature, payload]);
  const fmpHeader = [pack(4, 1), pack(2, 0, 1), pack(8, 16)];
  const imageHeader = [pack(4, 3), guidBytes(typeGuid), pack(4, 1, image.length, 0), pack(8, 0, signer ? 1 : 0)];
  const body = Buffer.concat([...fmpHeader, ...imageHeader, image]);
  return Buffer.concat([
    guidBytes(FMP_CAPSULE),
    pack(4, CAPSULE_HEADER, PERSIST_ACROSS_RESET, CAPSULE_HEADER + body.length),
    body,
  ]);
}
