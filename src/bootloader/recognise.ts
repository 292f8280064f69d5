// Tells from a PE image's bytes which program it is. No machine code is run.
import { ContentCache } from '../base/cache.js';
import { fromCString, fromUtf16, utf16 } from '../base/text.js';
import { MIB } from '../base/units.js';
import type { PeImage } from '../formats/pe.js';

/** The section that marks the kernels that we generate. */
export const SYSTEM_SECTION = '.ebgsim';
const LINUX_PE_MAGIC = 0x818223cd;
const SYSTEMD_BOOT_MARK = 'LoaderInfo: systemd-boot';
const PAYLOAD_SECTIONS = ['.kernel', '.initrd', '.linux', '.cmdline'];

export type Program =
  | { readonly kind: 'loader' | 'ebg-stub' | 'systemd-boot'; readonly version: string | undefined }
  | { readonly kind: 'systemd-stub' | 'linux' | 'unknown' }
  | { readonly kind: 'other-bootloader'; readonly name: string };

const OTHER_BOOTLOADERS: [name: string, mark: string][] = [
  ['shim', 'UEFI SHIM'],
  ['shim', '\nshim,'],
  ['GRUB', 'grub_'],
  ['GRUB', 'GNU GRUB'],
  ['rEFInd', 'rEFInd'],
  ['iPXE', 'iPXE'],
  ['the UEFI Shell', 'UEFI Interactive Shell'],
];

function isLinux(head: Buffer): boolean {
  const text = (offset: number): string => head.toString('latin1', offset, offset + 4);
  return (
    head.readUInt32LE(0x38) === LINUX_PE_MAGIC ||
    text(0x202) === 'HdrS' ||
    text(0x38) === 'ARM\x64' ||
    text(0x38) === 'RSC\x05' ||
    text(4) === 'zimg'
  );
}

/** The banner's version: UTF-16 text such as `v0.21`, perhaps with a commit after it. */
function findVersion(code: Buffer): string | undefined {
  const start = utf16('v0.');
  for (let at = code.indexOf(start); at >= 0; at = code.indexOf(start, at + 1)) {
    const version = /^v(0\.\d+)/.exec(fromUtf16(code, at, at + 16))?.[1];
    if (version) return version;
  }
  return undefined;
}

function identify({ bytes, sections }: PeImage): Program {
  const has = (name: string): boolean => sections.some((section) => section.name === name);
  if (has('.linux')) return { kind: 'systemd-stub' };
  if (!has('.kernel') && (has(SYSTEM_SECTION) || isLinux(bytes.slice(0, 0x400).read()))) return { kind: 'linux' };

  // Only the program's own part is searched: a payload may hold any text.
  const payloads = sections.filter(
    ({ name }) => name === '.kernel' || (has('.kernel') && PAYLOAD_SECTIONS.includes(name)),
  );
  const code = bytes.slice(0, Math.min(2 * MIB, ...payloads.map(({ offset }) => offset))).read();
  const mentions = (text: string): boolean => code.includes(text) || code.includes(utf16(text));
  if (has('.kernel') || mentions('Missing .kernel section')) return { kind: 'ebg-stub', version: findVersion(code) };
  if (mentions('LoaderInfo: systemd-stub')) return { kind: 'systemd-stub' };
  const magic = code.indexOf(SYSTEMD_BOOT_MARK);
  if (magic >= 0) {
    const text = fromCString(code, magic + SYSTEMD_BOOT_MARK.length);
    return { kind: 'systemd-boot', version: /^ (.+?) ####/.exec(text)?.[1] };
  }
  if (code.includes(utf16('EFI Boot Guard')) || code.includes(utf16('EFILABEL')))
    return { kind: 'loader', version: findVersion(code) };
  const name = has('mods') ? 'GRUB' : OTHER_BOOTLOADERS.find(([, mark]) => mentions(mark))?.[0];
  return name ? { kind: 'other-bootloader', name } : { kind: 'unknown' };
}

const programs = new ContentCache<Program>();

export const recognise = (image: PeImage): Program => programs.get(image.bytes.key, () => identify(image));
