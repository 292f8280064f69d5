// LoadImage: UEFI 2.10 section 7.4.1.
import type { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { FormatError, tryParse } from '../base/errors.js';
import { isDirectory } from '../disk/fat/volume.js';
import { checkPeExtent, EFI_APPLICATION, type PeImage, parsePe } from '../formats/pe.js';
import type { Platform } from './platform.js';
import { verifyImage } from './secure-boot.js';
import type { Refusal } from './status.js';
import type { Volume } from './volume.js';

const LAST_EFI_SUBSYSTEM = 13;

export interface LoadedImage {
  readonly volume: Volume;
  readonly path: string;
  readonly pe: PeImage;
  /** Its cluster chain has a cycle, so what was loaded is not the file. */
  readonly cyclic: boolean;
}

const images = new ContentCache<PeImage | FormatError>();

export const readPe = (file: Bytes): PeImage | FormatError =>
  images.get(file.key, () => tryParse(() => checkPeExtent(parsePe(file))));

export function loadImage({ settings, variables }: Platform, volume: Volume, path: string): LoadedImage | Refusal {
  const { profile, arch, secureBoot } = settings;
  const file = volume.open(path);
  if (!file) {
    const slashes = !profile.forwardSlashes && path.includes('/');
    const reason =
      path === ''
        ? 'the path is empty'
        : slashes
          ? 'this firmware does not take "/" in a path'
          : 'there is no such file';
    return { status: 'EFI_NOT_FOUND', reason };
  }
  if (isDirectory(file)) return { status: 'EFI_NOT_FOUND', reason: 'it is a directory' };
  const { data, problem } = volume.fat.read(file);
  if (data.size < file.entry.size) return { status: 'EFI_NOT_FOUND', reason: `its cluster chain is ${problem}` };

  const pe = readPe(data);
  // EDK II asks Secure Boot first, so a malformed file gets that answer.
  const malformed = secureBoot && profile.family === 'edk2' ? profile.refusedImage : profile.malformedImage;
  if (pe instanceof FormatError) return { status: malformed, reason: pe.message };
  const objection = secureBoot && verifyImage(pe, variables);
  if (objection) return { status: profile.refusedImage, reason: `Secure Boot refuses it: ${objection}` };
  if (pe.arch !== arch) {
    const machine = pe.arch ?? `machine type 0x${pe.machine.toString(16)}`;
    return { status: profile.malformedImage, reason: `it is built for ${machine}, and this machine is ${arch}` };
  }
  if (profile.family === 'edk2' && (pe.subsystem < EFI_APPLICATION || pe.subsystem > LAST_EFI_SUBSYSTEM)) {
    return { status: profile.malformedImage, reason: 'it is not an EFI program' };
  }
  return { volume, path, pe, cyclic: problem === 'cyclic' };
}
