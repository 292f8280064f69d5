// The firmware management protocol for the one image that the board has, and its entry in the ESRT: UEFI 2.10 chapter 23.
import { FormatError, NotModelledError, tryParse } from '../base/errors.js';
import { fromCString } from '../base/text.js';
import { type CapsuleImage, isSignedImage, parsePayloadHeader, splitSignedImage } from '../formats/capsule.js';
import { cells, type DeviceTreeNode, findNode } from '../formats/device-tree.js';
import { pack } from '../formats/integers.js';
import { parseSignatureLists, type SignatureEntry } from '../formats/signature-list.js';
import { LARGEST_FIRMWARE, writeFirmware } from './flash.js';
import { KeyDatabase } from './key-database.js';
import type { CapsuleSettings, Platform } from './platform.js';
import { isRefusal, type Refusal } from './status.js';
import { readTree } from './tree-fixups.js';
import { uBootHas } from './u-boot-releases.js';
import { UBootState } from './u-boot-state.js';

const STATE_VARIABLE = 'FmpState0001';
const IMAGE_INDEX = 1;
const U_BOOT_INSTANCE = 1;
/** EDK II's vendor values for the last attempt's status. */
const UNREADABLE_VERSION = 0x1009;
const WRONG_INDEX = 0x100d;
const VERSION_TOO_LOW = 0x1010;
const NOT_AUTHENTIC = 0x1012;

export interface EsrtEntry {
  readonly version: number;
  readonly lowestVersion: number;
  readonly lastAttemptVersion: number;
  readonly lastAttemptStatus: number;
}

/** U-Boot keeps its settings for capsules in its control tree. */
function controlNode(platform: Platform, path: string): DeviceTreeNode | undefined {
  const tree = platform.settings.profile.family === 'u-boot' ? new UBootState(platform).controlTree : undefined;
  const root = tree && readTree(tree);
  return !root || root instanceof FormatError ? undefined : findNode(root, path)?.node;
}

function floorInTree(platform: Platform, imageGuid: string): number | undefined {
  const image = controlNode(platform, '/firmware-version')?.children.find(
    ({ properties }) =>
      fromCString(properties.get('image-type-id') ?? cells()).toUpperCase() === imageGuid &&
      properties.get('image-index')?.equals(cells(IMAGE_INDEX)),
  );
  const floor = image?.properties.get('lowest-supported-version');
  return floor?.length === 4 ? floor.readUInt32BE() : undefined;
}

export function readEsrt(platform: Platform, { imageGuid, factoryVersion, lowestVersion }: CapsuleSettings): EsrtEntry {
  if (!uBootHas(platform.settings.profile, 'capsuleVersions'))
    return { version: 0, lowestVersion: 0, lastAttemptVersion: 0, lastAttemptStatus: 0 };
  const state = Buffer.concat([platform.variables.get(STATE_VARIABLE, imageGuid) ?? pack(4, factoryVersion)], 16);
  return {
    version: state.readUInt32LE(),
    lowestVersion: Math.max(floorInTree(platform, imageGuid) ?? lowestVersion, state.readUInt32LE(4)),
    lastAttemptVersion: state.readUInt32LE(8),
    lastAttemptStatus: state.readUInt32LE(12),
  };
}

export const authenticatesCapsules = (platform: Platform, { authenticates }: CapsuleSettings): boolean =>
  authenticates ||
  (!uBootHas(platform.settings.profile, 'authenticatesByBuild') &&
    new UBootState(platform).environment.has('capsule_authentication_enabled'));

function trustedKeys(platform: Platform, { keys }: CapsuleSettings): readonly SignatureEntry[] {
  const inTree = controlNode(platform, '/signature')?.properties.get('capsule-key');
  if (!inTree || uBootHas(platform.settings.profile, 'capsuleKeyBuiltIn')) return keys;
  const entries = tryParse(() => parseSignatureLists(inTree));
  return entries instanceof FormatError ? [] : entries;
}

/** The payload without its signature. U-Boot goes by the header's flag, and EDK II by what it finds. */
function authenticate(
  platform: Platform,
  settings: CapsuleSettings,
  image: CapsuleImage,
): { payload: Buffer } | Refusal {
  const { profile } = platform.settings;
  const edk2 = profile.family === 'edk2';
  const required = authenticatesCapsules(platform, settings);
  const malformed = required && !edk2 ? 'EFI_SECURITY_VIOLATION' : 'EFI_INVALID_PARAMETER';
  const signed = isSignedImage(image.body);
  if (!(edk2 ? signed : image.marksSignature)) {
    const reason = signed ? 'its header does not mark it as signed' : 'it is not signed';
    return required ? { status: malformed, reason } : { payload: image.body };
  }
  const parts = tryParse(() => splitSignedImage(image.body));
  if (parts instanceof FormatError) return { status: malformed, reason: parts.message };
  if (!required) return parts;
  const keys = trustedKeys(platform, settings);
  const reason =
    keys.length === 0
      ? 'the firmware has no signature list to check it with'
      : new KeyDatabase(keys).objection(parts.signature, parts.signed, profile);
  return reason ? { status: 'EFI_SECURITY_VIOLATION', reason } : parts;
}

/** Why no driver of this firmware takes the image, if none does. */
export function findMismatch(
  { settings }: Platform,
  { imageGuid }: CapsuleSettings,
  image: CapsuleImage,
): string | undefined {
  const edk2 = settings.profile.family === 'edk2';
  if (!edk2 && image.headerVersion !== 3)
    return `U-Boot takes only image headers of version 3, not ${image.headerVersion}`;
  if (image.typeGuid !== imageGuid) return `it is for the image ${image.typeGuid}, and this firmware is ${imageGuid}`;
  if (image.hardwareInstance !== 0 && (edk2 || image.hardwareInstance !== U_BOOT_INSTANCE))
    return `it is for the hardware instance ${image.hardwareInstance}`;
  return !edk2 && image.index !== IMAGE_INDEX ? `this firmware has no image of index ${image.index}` : undefined;
}

export function setImage(platform: Platform, settings: CapsuleSettings, image: CapsuleImage): Refusal | undefined {
  const edk2 = platform.settings.profile.family === 'edk2';
  const esrt = readEsrt(platform, settings);
  const record = (...state: number[]): void =>
    platform.variables.set(STATE_VARIABLE, pack(4, ...state), settings.imageGuid);
  // U-Boot keeps no record of a failed attempt.
  const fail = (refusal: Refusal, attempted: number, code: number): Refusal => {
    if (edk2) record(esrt.version, esrt.lowestVersion, attempted, code);
    return refusal;
  };

  const authentic = authenticate(platform, settings, image);
  if (isRefusal(authentic)) return fail(authentic, 0, NOT_AUTHENTIC);
  const { payload } = authentic;
  if (image.index !== IMAGE_INDEX) {
    const reason = `this firmware has no image of index ${image.index}`;
    return fail({ status: 'EFI_INVALID_PARAMETER', reason }, 0, WRONG_INDEX);
  }
  if (image.hasDependencies) throw new NotModelledError('it has a dependency expression, which is not modelled');
  const header = parsePayloadHeader(payload);
  if (!header && edk2)
    return fail({ status: 'EFI_ABORTED', reason: 'its payload has no version header' }, 0, UNREADABLE_VERSION);
  const { version, lowestSupported, firmware } = header ?? { version: 0, lowestSupported: 0, firmware: payload };
  if (version < esrt.lowestVersion) {
    const reason = `its version ${version} is below the lowest supported version, ${esrt.lowestVersion}`;
    return fail({ status: edk2 ? 'EFI_ABORTED' : 'EFI_INVALID_PARAMETER', reason }, version, VERSION_TOO_LOW);
  }
  if (firmware.length > LARGEST_FIRMWARE)
    throw new NotModelledError(`its firmware has more than the limit of ${LARGEST_FIRMWARE} bytes`);

  writeFirmware(platform.flash, settings.banks, firmware);
  record(...(edk2 ? [version, lowestSupported, version, 0] : [version, 0, 0, 0]));
  return undefined;
}
