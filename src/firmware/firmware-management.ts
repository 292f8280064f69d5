// The firmware management protocol for the one image that the board has, and its entry in the ESRT: UEFI 2.10 chapter 23.
import { FormatError, tryParse } from '../base/errors.js';
import { type CapsuleImage, isSignedImage, parsePayloadHeader, splitSignedImage } from '../formats/capsule.js';
import { pack } from '../formats/integers.js';
import { LARGEST_FIRMWARE, writeFirmware } from './flash.js';
import type { CapsuleSettings, Platform } from './platform.js';
import { KeyDatabase } from './secure-boot.js';
import type { Refusal } from './status.js';

const STATE_VARIABLE = 'FmpState0001';
const IMAGE_INDEX = 1;
/** EDK II's vendor values for the last attempt's status. */
const UNREADABLE_VERSION = 0x1009;
const VERSION_TOO_LOW = 0x1010;
const NOT_AUTHENTIC = 0x1012;

export interface EsrtEntry {
  readonly version: number;
  readonly lowestVersion: number;
  readonly lastAttemptVersion: number;
  readonly lastAttemptStatus: number;
}

export function readEsrt(
  { variables }: Platform,
  { imageGuid, factoryVersion, lowestVersion }: CapsuleSettings,
): EsrtEntry {
  const state = Buffer.concat([variables.get(STATE_VARIABLE, imageGuid) ?? pack(4, factoryVersion)], 16);
  return {
    version: state.readUInt32LE(),
    lowestVersion: Math.max(lowestVersion, state.readUInt32LE(4)),
    lastAttemptVersion: state.readUInt32LE(8),
    lastAttemptStatus: state.readUInt32LE(12),
  };
}

/** The payload, or why it cannot be trusted. */
function authenticate(body: Buffer, { keys }: CapsuleSettings): Buffer | string {
  if (!keys) return body;
  if (!isSignedImage(body)) return 'it is not signed';
  const parts = tryParse(() => splitSignedImage(body));
  if (parts instanceof FormatError) return parts.message;
  return new KeyDatabase(keys).objection(parts.signature, parts.signed) ?? parts.payload;
}

function findMismatch(image: CapsuleImage, settings: CapsuleSettings, edk2: boolean): string | undefined {
  if (!edk2 && image.headerVersion !== 3)
    return `U-Boot takes only image headers of version 3, not ${image.headerVersion}`;
  if (image.typeGuid !== settings.imageGuid)
    return `it is for the image ${image.typeGuid}, and this firmware is ${settings.imageGuid}`;
  if (image.index !== IMAGE_INDEX || image.hardwareInstance !== 0)
    return 'this firmware has no image of that index and instance';
  return image.hasDependencies ? 'it has a dependency expression, which is not modelled' : undefined;
}

export function setImage(platform: Platform, settings: CapsuleSettings, image: CapsuleImage): Refusal | undefined {
  const edk2 = platform.settings.profile.family === 'edk2';
  const mismatch = findMismatch(image, settings, edk2);
  if (mismatch) return { status: 'EFI_UNSUPPORTED', reason: mismatch };

  const esrt = readEsrt(platform, settings);
  const record = (...state: number[]): void =>
    platform.variables.set(STATE_VARIABLE, pack(4, ...state), settings.imageGuid);
  // U-Boot keeps no record of a failed attempt.
  const fail = (refusal: Refusal, attempted: number, code: number): Refusal => {
    if (edk2) record(esrt.version, esrt.lowestVersion, attempted, code);
    return refusal;
  };

  const payload = authenticate(image.body, settings);
  if (typeof payload === 'string') return fail({ status: 'EFI_SECURITY_VIOLATION', reason: payload }, 0, NOT_AUTHENTIC);
  const header = parsePayloadHeader(payload);
  if (!header && edk2)
    return fail({ status: 'EFI_ABORTED', reason: 'its payload has no version header' }, 0, UNREADABLE_VERSION);
  const { version, lowestSupported, firmware } = header ?? { version: 0, lowestSupported: 0, firmware: payload };
  if (version < esrt.lowestVersion) {
    const reason = `its version ${version} is below the lowest supported version, ${esrt.lowestVersion}`;
    return fail({ status: edk2 ? 'EFI_ABORTED' : 'EFI_INVALID_PARAMETER', reason }, version, VERSION_TOO_LOW);
  }
  if (firmware.length > LARGEST_FIRMWARE) return { status: 'EFI_DEVICE_ERROR', reason: 'it is larger than the flash' };

  writeFirmware(platform.flash, settings.banks, firmware);
  record(...(edk2 ? [version, lowestSupported, version, 0] : [version, 0, 0, 0]));
  return undefined;
}
