// The kernels and roots that we make. Each says whose it is and can be checked, so a half-written one fails by itself.
import { Bytes } from '../../base/bytes.js';
import { ContentCache } from '../../base/cache.js';
import { crc32, seededBytes } from '../../base/checksums.js';
import { alignUp } from '../../base/ranges.js';
import { fromCString, utf16 } from '../../base/text.js';
import { KIB } from '../../base/units.js';
import { SYSTEM_SECTION } from '../../bootloader/recognise.js';
import { probeSection } from '../../bootloader/stand-ins.js';
import { signPe } from '../../formats/authenticode.js';
import { buildExt4 } from '../../formats/ext4.js';
import { seededGuid } from '../../formats/guid.js';
import { type Arch, buildPe, findSection, type PeImage, parsePe } from '../../formats/pe.js';
import { testKey } from '../../formats/test-keys.js';
import type { System } from './system.js';

const END_MARK = 512;
const SMALLEST_ROOT = 128 * KIB;

export const signedBy = (file: Bytes, signer: string | undefined): Bytes =>
  signer ? signPe(file, testKey(signer)) : file;

export const imageUuidOf = ({ name, uuid }: System): string => uuid ?? seededGuid(`root of ${name}`);

const checksumOf = ({ bytes, sections }: PeImage): number =>
  crc32(
    Bytes.concat(
      sections.filter(({ name }) => name !== SYSTEM_SECTION).map(({ offset, size }) => bytes.slice(offset, size)),
    ),
  );

const generated = new ContentCache<Bytes>();

function unifiedSections(kernel: Bytes, commandLine?: string, osRelease?: string): (readonly [string, Bytes])[] {
  if (osRelease === undefined)
    return [
      ['.cmdline', Bytes.of(utf16(`${commandLine}\0`))],
      ['.kernel', kernel],
    ];
  const text = (name: string, value?: string): [string, Bytes][] =>
    value ? [[name, Bytes.of(Buffer.from(value))]] : [];
  return [...text('.osrel', osRelease), ...text('.cmdline', commandLine), ['.linux', kernel]];
}

/** With a command line, it is a unified image in EFI Boot Guard's form, or with `osRelease` in systemd-stub's. */
export function generateKernel(
  arch: Arch,
  { name, kernelSize, signer }: System,
  commandLine: string | undefined,
  osRelease?: string,
): Bytes {
  return generated.get(JSON.stringify([arch, name, kernelSize, signer, commandLine, osRelease]), () => {
    const body = Bytes.of(seededBytes(`kernel of ${name}`, 4 * KIB)).resize(Math.max(4 * KIB, kernelSize));
    const plain = [probeSection(arch), ['.data', body]] as const;
    const sections =
      commandLine === undefined && osRelease === undefined
        ? plain
        : [probeSection(arch), ...unifiedSections(buildPe(arch, plain), commandLine, osRelease)];
    const mark = Buffer.from(`${checksumOf(parsePe(buildPe(arch, sections)))} ${name}\0`);
    return signedBy(buildPe(arch, [...sections, [SYSTEM_SECTION, Bytes.of(mark)]]), signer);
  });
}

/** Undefined for a kernel that is not ours. */
export function readKernelMark(image: PeImage): { name: string; intact: boolean } | undefined {
  const section = findSection(image, SYSTEM_SECTION);
  if (!section) return undefined;
  const [, checksum, name = ''] =
    /^(\d+) (.*)$/s.exec(fromCString(section.slice(0, KIB).read(), 0, undefined, 'utf8')) ?? [];
  return { name, intact: Number(checksum) === checksumOf(image) };
}

/** A small ext2 file system, zeros, and a last sector that no other system has. */
export function generateRoot(name: string, uuid: string, wantedSize: number): Bytes {
  const size = Math.max(SMALLEST_ROOT, alignUp(wantedSize, 4 * KIB));
  return generated.get(JSON.stringify([name, uuid, size]), () => {
    const osRelease = `IMAGE_UUID=${uuid.toLowerCase()}\nEBGSIM_SYSTEM=${name}\nEBGSIM_SIZE=${size}\n`;
    const head = buildExt4(seededGuid(`file system of ${name}`), osRelease).resize(size - END_MARK);
    return Bytes.concat([head, Bytes.of(seededBytes(osRelease, END_MARK))]);
  });
}

/** The root that this os-release belongs in, if it is one of ours. */
export function regenerateRoot(osRelease: ReadonlyMap<string, string>): { name: string; image: Bytes } | undefined {
  const name = osRelease.get('EBGSIM_SYSTEM');
  const size = Number(osRelease.get('EBGSIM_SIZE'));
  if (name === undefined || !Number.isSafeInteger(size)) return undefined;
  return { name, image: generateRoot(name, osRelease.get('IMAGE_UUID') ?? '', size) };
}
