// Capsules on disk: UEFI 2.10 sections 8.5.5 and 8.5.6.
import { FormatError, tryParse } from '../base/errors.js';
import { fromUtf16, hex4, utf16 } from '../base/text.js';
import { ATTR_ARCHIVE, ATTR_SYSTEM } from '../disk/fat/directory.js';
import { type FatFile, isDirectory } from '../disk/fat/volume.js';
import { isEsp } from '../disk/partition.js';
import {
  ACCEPT_CAPSULE,
  FMP_CAPSULE,
  parseCapsuleHeader,
  parseCapsuleImages,
  REVERT_CAPSULE,
} from '../formats/capsule.js';
import { guidBytes } from '../formats/guid.js';
import { pack } from '../formats/integers.js';
import { BootEntries, isActive, leadsTo } from './boot-entries.js';
import type { Emit } from './events.js';
import { setImage } from './firmware-management.js';
import { LARGEST_FIRMWARE } from './flash.js';
import type { CapsuleSettings, Platform } from './platform.js';
import { type Refusal, STATUS_CODES, type Status } from './status.js';
import type { Variables } from './variables.js';
import type { Volume } from './volume.js';

export const CAPSULE_FOLDER = '\\EFI\\UpdateCapsule';
export const CAPSULE_REPORT = '39B68C46-F7FB-441B-B6EC-16B0F69821F3';
const FILE_CAPSULE_DELIVERY = 0x4;

const osIndications = (variables: Variables): Buffer =>
  Buffer.concat([variables.get('OsIndications') ?? Buffer.alloc(0)], 8);

export function requestCapsules(variables: Variables, wanted = true): void {
  const value = osIndications(variables);
  value[0] = (value.readUInt8() & ~FILE_CAPSULE_DELIVERY) | (wanted ? FILE_CAPSULE_DELIVERY : 0);
  variables.set('OsIndications', value);
}

function findEsp(entries: BootEntries, volumes: readonly Volume[], edk2: boolean): Volume | undefined {
  const esps = volumes.filter(({ place }) => place.partition && isEsp(place.partition));
  const { next } = entries;
  for (const number of [...(next === undefined ? [] : [next]), ...entries.order]) {
    const entry = entries.get(number);
    const esp = entry && (number === next || isActive(entry)) && esps.find(({ place }) => leadsTo(entry, place));
    if (esp) return esp;
  }
  // EDK II has entries of its own for the disks; U-Boot has none.
  return edk2 ? esps[0] : undefined;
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

function applyCapsule(platform: Platform, settings: CapsuleSettings, guid: string, body: Buffer): Refusal | undefined {
  if (guid !== FMP_CAPSULE) {
    const trial = guid === ACCEPT_CAPSULE || guid === REVERT_CAPSULE;
    return {
      status: 'EFI_UNSUPPORTED',
      reason: trial ? 'accept and revert capsules are not modelled' : 'it is not a firmware management capsule',
    };
  }
  const images = tryParse(() => parseCapsuleImages(body));
  if (images instanceof FormatError) return { status: 'EFI_UNSUPPORTED', reason: images.message };
  for (const image of images) {
    const refusal = setImage(platform, settings, image);
    if (refusal) return refusal;
  }
  return undefined;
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
  const code = variables.get(name, CAPSULE_REPORT)?.[40];
  const status = (Object.keys(STATUS_CODES) as Status[]).find((candidate) => STATUS_CODES[candidate] === code);
  return { number: Number.parseInt(name.slice(-4), 16), status };
}

/** Applies what is waiting on the ESP. True if there was anything, after which the firmware resets. */
export function processCapsules(platform: Platform, volumes: readonly Volume[], emit: Emit): boolean {
  const { variables, settings } = platform;
  const requested =
    variables.get('OsIndications') !== undefined &&
    (osIndications(variables).readUInt8() & FILE_CAPSULE_DELIVERY) !== 0;
  const { capsules } = settings;
  if (requested && !capsules)
    emit({ type: 'warning', message: 'Capsules are requested, but this firmware does not apply them.' });
  if (!capsules || (!requested && capsules.needsOsIndications)) return false;

  const edk2 = settings.profile.family === 'edk2';
  const entries = new BootEntries(variables);
  const esp = findEsp(entries, volumes, edk2);
  if (requested) requestCapsules(variables, false);
  if (requested && edk2) entries.next = undefined;
  if (requested && !esp) emit({ type: 'warning', message: 'No capsule is applied: no boot entry leads to an ESP.' });
  if (!esp) return false;

  const files = listCapsules(esp, edk2).map((file) => ({ file, data: esp.fat.read(file, 2 * LARGEST_FIRMWARE).data }));
  if (edk2) for (const { file } of files) esp.remove(file);
  let number = lastCapsuleResult(variables)?.number ?? -1;
  for (const { file, data } of files) {
    number = (number + 1) % (edk2 ? 0x10000 : 0x10);
    const capsule = tryParse(() => parseCapsuleHeader(data.read()));
    if (capsule instanceof FormatError) {
      emit({ type: 'capsule', file: file.entry.name, status: null, reason: capsule.message });
    } else {
      const result: Refusal = applyCapsule(platform, capsules, capsule.guid, capsule.body) ?? {
        status: 'EFI_SUCCESS',
        reason: 'applied',
      };
      emit({ type: 'capsule', file: file.entry.name, ...result });
      writeResult(platform, number, capsule.guid, result.status);
    }
    if (!edk2) esp.remove(file);
  }
  return files.length > 0;
}
