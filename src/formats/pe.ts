// PE/COFF images, as the PE Format specification lays them out.
import { Bytes } from '../base/bytes.js';
import { FormatError } from '../base/errors.js';
import { alignUp } from '../base/ranges.js';
import { fromCString } from '../base/text.js';

export const MACHINES = { x64: 0x8664, ia32: 0x14c, aa64: 0xaa64, arm: 0x1c2, riscv64: 0x5064 } as const;
export type Arch = keyof typeof MACHINES;
export const ARCHES = Object.keys(MACHINES) as [Arch, ...Arch[]];
export const isX86 = (arch: Arch | undefined): boolean => arch === 'x64' || arch === 'ia32';

const OTHER_ARM_MACHINES = [0x1c0, 0x1c4];
const PE_SIGNATURE = 0x4550;
const PE32 = 0x10b;
const PE32_PLUS = 0x20b;
const LARGEST_HEADERS = 264; // the signature, the COFF header and a PE32+ optional header
const SECTION_HEADER = 40;
const CERTIFICATE_DIRECTORY = 4;
const RELOCATION_DIRECTORY = 5;
export const EFI_APPLICATION = 10;

export interface PeSection {
  readonly name: string;
  readonly virtualSize: number;
  readonly virtualAddress: number;
  readonly offset: number;
  readonly size: number;
}

export interface PeImage {
  readonly bytes: Bytes;
  readonly machine: number;
  readonly arch: Arch | undefined;
  readonly subsystem: number;
  readonly majorImageVersion: number;
  /** Counted from the start of the image in memory, as are the relocations. */
  readonly entryPoint: number;
  readonly imageBase: bigint;
  readonly relocations: { readonly address: number; readonly size: number };
  readonly sizeOfImage: number;
  readonly sizeOfHeaders: number;
  readonly sections: readonly PeSection[];
  readonly checksumOffset: number;
  /** Where the directory entry is, and the table that it points to. */
  readonly certificates?: { readonly entryOffset: number; readonly offset: number; readonly size: number };
}

/** Where the DOS header points, if the file has one. */
function findCoffOffset(bytes: Bytes): number | undefined {
  if (bytes.size < 64 || bytes.read(0, 2).toString('latin1') !== 'MZ') return undefined;
  return bytes.read(0x3c, 4).readUInt32LE();
}

/** A glance at the signatures and the subsystem, which a file can pass and still be damaged. */
export function looksLikeEfiApplication(bytes: Bytes): boolean {
  const coffOffset = findCoffOffset(bytes);
  if (coffOffset === undefined || coffOffset + LARGEST_HEADERS > bytes.size) return false;
  const headers = bytes.read(coffOffset, LARGEST_HEADERS);
  return (
    headers.readUInt32LE() === PE_SIGNATURE &&
    [PE32, PE32_PLUS].includes(headers.readUInt16LE(24)) &&
    headers.readUInt16LE(24 + 68) === EFI_APPLICATION
  );
}

/** Reads the headers alone; `checkPeExtent` says whether the file holds what they promise. */
export function parsePe(bytes: Bytes): PeImage {
  const coffOffset = findCoffOffset(bytes);
  if (coffOffset === undefined) throw new FormatError(bytes.size === 0 ? 'the file is empty' : 'it is not a PE image');
  const coff = bytes.read(coffOffset, 24);
  if (coff.readUInt32LE() !== PE_SIGNATURE) throw new FormatError('it has no PE signature');
  const optionalOffset = coffOffset + 24;
  const optional = bytes.read(optionalOffset, coff.readUInt16LE(20));
  const magic = optional.readUInt16LE();
  if (magic !== PE32 && magic !== PE32_PLUS) throw new FormatError('its optional header is neither PE32 nor PE32+');
  const directories = magic === PE32 ? 96 : 112;
  const directoryCount = optional.readUInt32LE(directories - 4);
  if (directoryCount > 16 || optional.length !== directories + directoryCount * 8) {
    throw new FormatError('its optional header has the wrong size for its data directories');
  }

  const table = bytes.read(optionalOffset + optional.length, coff.readUInt16LE(6) * SECTION_HEADER);
  const sections: PeSection[] = [];
  for (let at = 0; at < table.length; at += SECTION_HEADER) {
    sections.push({
      name: fromCString(table, at, at + 8),
      virtualSize: table.readUInt32LE(at + 8),
      virtualAddress: table.readUInt32LE(at + 12),
      size: table.readUInt32LE(at + 16),
      offset: table.readUInt32LE(at + 20),
    });
  }
  const sizeOfImage = optional.readUInt32LE(56);
  const sizeOfHeaders = optional.readUInt32LE(60);
  if (sizeOfHeaders < optionalOffset + optional.length + table.length || sizeOfHeaders >= sizeOfImage) {
    throw new FormatError('its SizeOfHeaders is wrong');
  }

  const machine = coff.readUInt16LE(4);
  const entry = directories + CERTIFICATE_DIRECTORY * 8;
  const relocationField = (offset: number): number =>
    directoryCount > RELOCATION_DIRECTORY ? optional.readUInt32LE(directories + RELOCATION_DIRECTORY * 8 + offset) : 0;
  return {
    bytes,
    machine,
    arch: OTHER_ARM_MACHINES.includes(machine) ? 'arm' : ARCHES.find((arch) => MACHINES[arch] === machine),
    subsystem: optional.readUInt16LE(68),
    majorImageVersion: optional.readUInt16LE(44),
    entryPoint: optional.readUInt32LE(16),
    imageBase: magic === PE32 ? BigInt(optional.readUInt32LE(28)) : optional.readBigUInt64LE(24),
    relocations: { address: relocationField(0), size: relocationField(4) },
    sizeOfImage,
    sizeOfHeaders,
    sections,
    checksumOffset: optionalOffset + 64,
    certificates:
      directoryCount > CERTIFICATE_DIRECTORY
        ? {
            entryOffset: optionalOffset + entry,
            offset: optional.readUInt32LE(entry),
            size: optional.readUInt32LE(entry + 4),
          }
        : undefined,
  };
}

export function checkPeExtent(image: PeImage): PeImage {
  const { bytes, certificates, sizeOfHeaders } = image;
  if (sizeOfHeaders > bytes.size) throw new FormatError('it is cut short within its headers');
  for (const { name, offset, size, virtualAddress } of image.sections) {
    if (size === 0) continue;
    if (offset + size > bytes.size) throw new FormatError(`it is cut short within its section ${name}`);
    if (Math.min(offset, virtualAddress) < sizeOfHeaders)
      throw new FormatError(`its section ${name} overlaps its headers`);
  }
  if (certificates?.size && certificates.offset + certificates.size > bytes.size) {
    throw new FormatError('it is cut short within its signature');
  }
  return image;
}

/** A section as it is in memory, less the zeros that follow what the file holds. */
export const sectionData = (image: PeImage, section: PeSection): Bytes =>
  image.bytes.slice(section.offset, Math.min(section.size, section.virtualSize || section.size));

export function findSection(image: PeImage, name: string): Bytes | undefined {
  const section = image.sections.findLast((candidate) => candidate.name === name);
  return section && sectionData(image, section);
}

const PAGE = 4096;

/** An EFI application that starts at its first section. File offsets equal addresses, as the kernel stub needs. */
export function buildPe(arch: Arch, sections: readonly (readonly [name: string, data: Bytes])[]): Bytes {
  const header = Buffer.alloc(PAGE);
  const wide = arch !== 'ia32' && arch !== 'arm';
  const coff = 0x40;
  const optional = coff + 24;
  const directories = optional + (wide ? 112 : 96);
  const table = directories + 16 * 8;
  header.write('MZ');
  header.writeUInt32LE(coff, 0x3c);
  header.writeUInt32LE(PE_SIGNATURE, coff);
  header.writeUInt16LE(MACHINES[arch], coff + 4);
  header.writeUInt16LE(sections.length, coff + 6);
  header.writeUInt16LE(table - optional, coff + 20);
  header.writeUInt16LE(0x22, coff + 22); // executable, large addresses
  header.writeUInt16LE(wide ? PE32_PLUS : PE32, optional);
  for (const field of [16, 32, 36, 60]) header.writeUInt32LE(PAGE, optional + field); // entry, alignments, headers
  header.writeUInt16LE(1, optional + 44); // the image version that systemd-stub demands
  header.writeUInt16LE(EFI_APPLICATION, optional + 68);
  header.writeUInt32LE(16, directories - 4);

  let offset = PAGE;
  const bodies = sections.map(([name, data], index) => {
    const at = table + index * SECTION_HEADER;
    const body = data.resize(alignUp(Math.max(1, data.size), PAGE));
    header.write(name, at, 8, 'latin1');
    header.writeUInt32LE(Math.max(1, data.size), at + 8);
    header.writeUInt32LE(offset, at + 12);
    header.writeUInt32LE(body.size, at + 16);
    header.writeUInt32LE(offset, at + 20);
    header.writeUInt32LE(index === 0 ? 0x60000020 : 0x40000040, at + 36); // code, or read-only data
    offset += body.size;
    return body;
  });
  header.writeUInt32LE(offset, optional + 56);
  return Bytes.concat([Bytes.of(header), ...bodies]);
}
