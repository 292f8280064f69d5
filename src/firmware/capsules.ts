// Capsules on disk: UEFI 2.10 sections 8.5.5 and 8.5.6.
import type { Bytes } from '../base/bytes.js';
import { FormatError, NotModelledError, tryParse } from '../base/errors.js';
import { count, fromUtf16, hex4, utf16 } from '../base/text.js';
import { ATTR_ARCHIVE, ATTR_SYSTEM } from '../disk/fat/directory.js';
import { type FatFile, isDirectory } from '../disk/fat/volume.js';
import { isEsp } from '../disk/partition.js';
import {
  ACCEPT_CAPSULE,
  type Capsule,
  countDrivers,
  FMP_CAPSULE,
  parseCapsuleHeader,
  parseCapsuleImages,
  REVERT_CAPSULE,
  UnknownVersion,
} from '../formats/capsule.js';
import { guidBytes } from '../formats/guid.js';
import { pack } from '../formats/integers.js';
import { BootEntries, isActive, leadsTo } from './boot-entries.js';
import type { Emit } from './events.js';
import { findMismatch, setImage } from './firmware-management.js';
import { LARGEST_FIRMWARE } from './flash.js';
import type { CapsuleSettings, Platform } from './platform.js';
import type { FirmwareProfile } from './profile.js';
import { type Refusal, STATUS_CODES, type Status, statusOfCode } from './status.js';
import { uBootHas } from './u-boot-releases.js';
import { FILE_CAPSULE_DELIVERY, indicate, isIndicated } from './variable-services.js';
import type { Variables } from './variables.js';
import type { Volume } from './volume.js';

export const CAPSULE_FOLDER = '\\EFI\\UpdateCapsule';
export const CAPSULE_REPORT = '39B68C46-F7FB-441B-B6EC-16B0F69821F3';
const LARGEST_CAPSULE = 2 * LARGEST_FIRMWARE;
/** The capsule's flag for a firmware that stays on trial until the system accepts it. */
const FW_ACCEPT_OS = 0x8000;

/** OsIndications has 8 bytes. U-Boot's first guide sets one, which works unless a later release is named. */
function isRequested({ variables, settings: { profile } }: Platform, emit: Emit): boolean {
  const size = variables.get('OsIndications')?.length ?? 8;
  const requested = isIndicated(variables, FILE_CAPSULE_DELIVERY);
  if (size === 8) return requested;
  const edk2 = profile.family === 'edk2';
  const works = !edk2 && size < 8 && (profile.release ? !uBootHas(profile, 'checksIndicationsSize') : size === 1);
  const fate = edk2
    ? 'EDK II deletes it'
    : `${works ? 'it works here, but ' : ''}U-Boot has ignored such a value since 2022.01`;
  const message = `OsIndications has ${count(size, 'byte')} and not 8: ${fate}. Set it with =0x0000000000000004.`;
  if (requested) emit({ type: 'warning', message });
  if (edk2) variables.delete('OsIndications');
  return requested && works;
}

function findEsp(entries: BootEntries, volumes: readonly Volume[], profile: FirmwareProfile): Volume | undefined {
  const esps = volumes.filter(({ place }) => place.partition && isEsp(place.partition));
  const { next } = entries;
  for (const number of [...(next === undefined ? [] : [next]), ...entries.order]) {
    const entry = entries.get(number);
    const esp = entry && isActive(entry) && esps.find(({ place }) => leadsTo(entry, place));
    if (esp) return esp;
  }
  // The entries that the firmware makes for the disks count too.
  return profile.family === 'edk2' || uBootHas(profile, 'findsEspWithoutEntry') ? esps[0] : undefined;
}

/** Upper case, with the name before the extension, so that a shorter name comes first. */
const edk2SortKey = ({ entry }: FatFile): string => entry.name.toUpperCase().replace(/\.([^.]*)$/, '\0$1');

function listCapsules(esp: Volume, edk2: boolean): FatFile[] {
  const folder = esp.open(CAPSULE_FOLDER);
  const files =
    folder && isDirectory(folder) ? esp.fat.list(folder.entry.cluster).filter((file) => !isDirectory(file)) : [];
  // U-Boot means to sort by name, but compares pointers, which leaves the directory's order.
  if (!edk2) return files;
  return files
    .filter(({ entry }) => entry.attributes & (ATTR_ARCHIVE | ATTR_SYSTEM))
    .sort((a, b) => (edk2SortKey(a) < edk2SortKey(b) ? -1 : 1));
}

/** EDK II takes an FMP capsule that is wrapped in a header with the image's GUID, as Windows and fwupd deliver it. */
function unwrap(capsule: Capsule, { imageGuid }: CapsuleSettings): Capsule {
  const inner = capsule.guid === imageGuid && tryParse(() => parseCapsuleHeader(capsule.body));
  return inner && !(inner instanceof FormatError) && inner.guid === FMP_CAPSULE ? inner : capsule;
}

/** Accept and revert capsules end the trial of a new firmware, which U-Boot can give it where there are two banks. */
function checkFirmwareTrial({ guid, flags }: Capsule, { banks }: CapsuleSettings, emit: Emit): void {
  const endsTrial = guid === ACCEPT_CAPSULE || guid === REVERT_CAPSULE;
  if (endsTrial && banks === 2) throw new NotModelledError('accept and revert capsules are not modelled');
  if (!endsTrial && !(banks === 2 && flags & FW_ACCEPT_OS)) return;
  emit({
    type: 'assumption',
    code: 'firmware-trial-ignored',
    message: 'U-Boot is taken to be built without trials of a new firmware, which accept and revert capsules end.',
    fix: 'Deliver only capsules that hold firmware, and that do not ask for a trial.',
  });
}

const APPLIED: Refusal = { status: 'EFI_SUCCESS', reason: 'applied' };

/** U-Boot stops at the first failure, and has one result for the capsule. EDK II has one for each payload. */
function applyCapsule(platform: Platform, settings: CapsuleSettings, { guid, body }: Capsule): Refusal[] {
  const edk2 = platform.settings.profile.family === 'edk2';
  if (guid !== FMP_CAPSULE) return [{ status: 'EFI_UNSUPPORTED', reason: 'it is not a firmware management capsule' }];
  const images = tryParse(() => parseCapsuleImages(body));
  if (images instanceof FormatError) {
    const unsupported = !edk2 && images instanceof UnknownVersion;
    return [{ status: unsupported ? 'EFI_UNSUPPORTED' : 'EFI_INVALID_PARAMETER', reason: images.message }];
  }
  if (edk2 && countDrivers(body) > 0) throw new NotModelledError('it has a driver, which is not modelled');
  const results: Refusal[] = [];
  let aborted = false;
  for (const image of images) {
    const mismatch = findMismatch(platform, settings, image);
    const refusal: Refusal | undefined = mismatch
      ? { status: edk2 ? 'EFI_NOT_READY' : 'EFI_UNSUPPORTED', reason: mismatch }
      : aborted
        ? { status: 'EFI_ABORTED', reason: 'an earlier payload has failed' }
        : setImage(platform, settings, image);
    if (refusal && !edk2) return [refusal];
    aborted ||= refusal !== undefined && !mismatch;
    results.push(refusal ?? APPLIED);
  }
  return edk2 ? results : [APPLIED];
}

function writeResult({ variables, settings }: Platform, number: number, guid: string, status: Status): void {
  const code = STATUS_CODES[status];
  const errorBit = code === 0 ? 0 : 0x80000000;
  const encoded =
    settings.arch === 'ia32' || settings.arch === 'arm' ? pack(4, code + errorBit) : pack(4, code, errorBit);
  const name = `Capsule${hex4(number)}`;
  variables.set(
    name,
    Buffer.concat([pack(4, 40 + encoded.length, 0), guidBytes(guid), Buffer.alloc(16), encoded]),
    CAPSULE_REPORT,
  );
  variables.set('CapsuleLast', utf16(name), CAPSULE_REPORT);
}

/** The number and status of the newest result variable. */
export function lastCapsuleResult(variables: Variables): { number: number; status: Status | undefined } | undefined {
  const name = fromUtf16(variables.get('CapsuleLast', CAPSULE_REPORT) ?? Buffer.alloc(0));
  if (!/^Capsule[0-9A-F]{4}$/.test(name)) return undefined;
  const status = statusOfCode(variables.get(name, CAPSULE_REPORT)?.[40]);
  return { number: Number.parseInt(name.slice(-4), 16), status };
}

/** Applies what is waiting on the ESP. True if the firmware then resets. */
export function processCapsules(platform: Platform, volumes: readonly Volume[], emit: Emit): boolean {
  const { variables } = platform;
  const { capsules, profile } = platform.settings;
  const requested = isRequested(platform, emit);
  if (requested && !capsules)
    emit({ type: 'warning', message: 'Capsules are requested, but this firmware does not apply them.' });
  if (!capsules || (!requested && capsules.needsOsIndications)) return false;

  const edk2 = profile.family === 'edk2';
  const entries = new BootEntries(variables);
  const esp = findEsp(entries, volumes, profile);
  if (requested) indicate(variables, FILE_CAPSULE_DELIVERY, false);
  if (requested && edk2) entries.next = undefined;
  if (requested && !esp) emit({ type: 'warning', message: 'No capsule is applied: no boot entry leads to an ESP.' });
  if (!esp) return false;

  const files = listCapsules(esp, edk2).map((file) => ({ file, data: esp.fat.read(file, LARGEST_CAPSULE).data }));
  if (edk2) for (const { file } of files) esp.remove(file);
  let number = lastCapsuleResult(variables)?.number ?? -1;
  const nextNumber = (): number => ++number % (edk2 ? 0x10000 : 0x10);
  const deliver = ({ name, size }: FatFile['entry'], data: Bytes): void => {
    if (size > LARGEST_CAPSULE) throw new NotModelledError(`it has more than the limit of ${LARGEST_CAPSULE} bytes`);
    const outer = tryParse(() => parseCapsuleHeader(data.read()));
    if (outer instanceof FormatError) {
      nextNumber();
      emit({ type: 'capsule', file: name, status: null, reason: outer.message });
      return;
    }
    const capsule = edk2 ? unwrap(outer, capsules) : outer;
    if (!edk2) checkFirmwareTrial(capsule, capsules, emit);
    for (const result of applyCapsule(platform, capsules, capsule)) {
      emit({ type: 'capsule', file: name, ...result });
      writeResult(platform, nextNumber(), capsule.guid, result.status);
    }
  };
  for (const { file, data } of files) {
    try {
      deliver(file.entry, data);
    } catch (error) {
      if (error instanceof NotModelledError) error.message = `the capsule ${file.entry.name}: ${error.message}`;
      throw error;
    }
    if (!edk2) esp.remove(file);
  }
  return files.length > 0 && uBootHas(profile, 'resetsAfterCapsules');
}
