// LoadImage: UEFI 2.10 section 7.4.1.
import type { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { FormatError, tryParse } from '../base/errors.js';
import { type FileContent, isDirectory, splitPath } from '../disk/fat/volume.js';
import { checkPeExtent, EFI_APPLICATION, isX86, type PeImage, parsePe } from '../formats/pe.js';
import { relocationProblem } from '../formats/pe-load.js';
import type { FirmwareSettings, Platform } from './platform.js';
import { verifyImage } from './secure-boot.js';
import { isRefusal, type Refusal } from './status.js';
import type { Volume } from './volume.js';

const LAST_EFI_SUBSYSTEM = 13;

export interface LoadedImage {
  readonly volume: Volume;
  readonly path: string;
  readonly pe: PeImage;
  /** Its cluster chain has a cycle, so what was loaded is not the file. */
  readonly cyclic: boolean;
  /** What the firmware overlooked, and meets only when it starts the image. */
  readonly flaw?: { readonly kind: 'cut-short' | 'other-word-size'; readonly reason: string };
}

const headers = new ContentCache<PeImage | FormatError>();

const readPeHeaders = (file: Bytes): PeImage | FormatError =>
  headers.get(file.key, () => tryParse(() => parsePe(file)));

/** Only a whole image. */
export function readPe(file: Bytes): PeImage | FormatError {
  const pe = readPeHeaders(file);
  return pe instanceof FormatError ? pe : tryParse(() => checkPeExtent(pe));
}

/** For callers that do not care why a file is no image, or whether it is there. */
export function asPe(file: Bytes | undefined): PeImage | undefined {
  const pe = file && readPe(file);
  return pe instanceof FormatError ? undefined : pe;
}

function readFile({ profile }: FirmwareSettings, volume: Volume, path: string): FileContent | Refusal {
  const file = volume.open(path);
  if (splitPath(path).length === 0) return { status: profile.loadingDirectory, reason: 'the path is empty' };
  if (!file) {
    const slashes = !profile.forwardSlashes && path.includes('/');
    return {
      status: 'EFI_NOT_FOUND',
      reason: slashes ? 'this firmware does not take "/" in a path' : 'there is no such file',
    };
  }
  if (isDirectory(file)) return { status: profile.loadingDirectory, reason: 'it is a directory' };
  const content = volume.fat.read(file);
  return content.data.size < file.entry.size
    ? { status: profile.unreadableImage, reason: `its cluster chain is ${content.problem}` }
    : content;
}

export function loadImage(platform: Platform, volume: Volume, path: string): LoadedImage | Refusal {
  const content = readFile(platform.settings, volume, path);
  return isRefusal(content) ? content : checkImage(platform, volume, path, content);
}

export function checkImage(
  platform: Platform,
  volume: Volume,
  path: string,
  content: FileContent,
): LoadedImage | Refusal {
  const { profile, arch, secureBoot } = platform.settings;
  const edk2 = profile.family === 'edk2';
  // EDK II asks Secure Boot first, so a malformed file gets that answer.
  const malformed = secureBoot && edk2 ? profile.refusedImage : profile.malformedImage;
  const pe = readPeHeaders(content.data);
  if (pe instanceof FormatError) return { status: malformed, reason: pe.message };
  const whole = readPe(content.data);
  if (whole instanceof FormatError && (edk2 || secureBoot))
    return { status: secureBoot ? profile.refusedImage : malformed, reason: whole.message };
  const objection = secureBoot && verifyImage(pe, platform);
  if (objection) return { status: profile.refusedImage, reason: `Secure Boot refuses it: ${objection}` };
  if (edk2 && (pe.subsystem < EFI_APPLICATION || pe.subsystem > LAST_EFI_SUBSYSTEM)) {
    return { status: profile.malformedImage, reason: 'it is not an EFI program' };
  }

  const unrelocatable = edk2 && relocationProblem(pe);
  if (unrelocatable) return { status: 'EFI_LOAD_ERROR', reason: unrelocatable };

  const image = { volume, path, pe, cyclic: content.problem === 'cyclic' };
  if (pe.arch !== arch) {
    const reason = `it is built for ${pe.arch ?? `machine type 0x${pe.machine.toString(16)}`}, and this machine is ${arch}`;
    // Seen: OVMF loads an ia32 image on x64, and refuses only to start it.
    return edk2 && isX86(arch) && isX86(pe.arch)
      ? { ...image, flaw: { kind: 'other-word-size', reason } }
      : { status: profile.malformedImage, reason };
  }
  // Seen: U-Boot 2023.01 does not check that the file holds its sections.
  const lacksCode =
    whole instanceof FormatError &&
    pe.sections.some(({ offset, size }) => size > 0 && offset + size > content.data.size);
  return lacksCode ? { ...image, flaw: { kind: 'cut-short', reason: whole.message } } : image;
}
