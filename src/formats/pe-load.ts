// A PE image as it lies in memory: its sections in place, and its base relocations applied.
import { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { MIB } from '../base/units.js';
import { type PeImage, sectionData } from './pe.js';

const BLOCK_HEADER = 8;
const LARGEST_TABLE = 16 * MIB;
const IMAGE_REL_BASED = { ABSOLUTE: 0, HIGHLOW: 3, DIR64: 10 };

function layOut(pe: PeImage): Bytes {
  const headers = pe.bytes.slice(0, pe.sizeOfHeaders).resize(pe.sizeOfImage);
  return pe.sections.reduce((image, section) => image.with(section.virtualAddress, sectionData(pe, section)), headers);
}

/** Visits each relocation up to the first damaged block, and says what is wrong with that. */
function walkRelocations(pe: PeImage, visit?: (type: number, address: number) => void): string | undefined {
  const { address, size } = pe.relocations;
  if (size === 0) return undefined;
  if (address + size > pe.sizeOfImage || size > LARGEST_TABLE) return 'its relocations lie outside the image';
  const table = layOut(pe).read(address, size);
  for (let block = 0; block + BLOCK_HEADER <= size; ) {
    const page = table.readUInt32LE(block);
    const end = block + table.readUInt32LE(block + 4);
    if (end === block || end > size || page >= pe.sizeOfImage) return 'its relocations are damaged';
    for (let at = block + BLOCK_HEADER; visit && at + 2 <= end; at += 2) {
      const entry = table.readUInt16LE(at);
      visit(entry >> 12, page + (entry & 0xfff));
    }
    block = end;
  }
  return undefined;
}

const problems = new ContentCache<string>();

/** Why EDK II cannot relocate the image, if it cannot. */
export const relocationProblem = (pe: PeImage): string | undefined =>
  pe.relocations.size === 0 ? undefined : problems.get(pe.bytes.key, () => walkRelocations(pe) ?? '') || undefined;

/** The image as it is when loaded at `base`. */
export function relocate(pe: PeImage, base: number): Bytes {
  const shift = BigInt(base) - pe.imageBase;
  let image: Buffer | undefined;
  walkRelocations(pe, (type, address) => {
    if (type === IMAGE_REL_BASED.ABSOLUTE) return;
    image ??= layOut(pe).copy();
    if (type === IMAGE_REL_BASED.DIR64 && address + 8 <= image.length)
      image.writeBigUInt64LE(BigInt.asUintN(64, image.readBigUInt64LE(address) + shift), address);
    if (type === IMAGE_REL_BASED.HIGHLOW && address + 4 <= image.length)
      image.writeUInt32LE((image.readUInt32LE(address) + Number(BigInt.asUintN(32, shift))) >>> 0, address);
  });
  return image ? Bytes.of(image) : layOut(pe);
}
