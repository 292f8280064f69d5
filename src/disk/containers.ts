// What lies between a path and the image that it stands for: compression, a tar archive, a block map.
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { Bytes } from '../base/bytes.js';
import { FormatError, InputError, parseInput, tryParse } from '../base/errors.js';
import { quoteWord } from '../base/shell-words.js';
import { KIB } from '../base/units.js';
import { decompressStart, detectCompression } from '../formats/compression/index.js';
import { isTar, parseTar, type TarMember } from '../formats/tar.js';
import { type FileKind, kindOf } from './file-kinds.js';
import { fileVersion, openFile } from './host-files.js';
import { unpack } from './unpack.js';

const PACKED_ENDINGS = ['', '.zst', '.lz4', '.gz', '.xz', '.bz2', '.tar', '.tar.gz', '.tar.xz', '.tar.zst', '.tar.bz2'];
const IMAGE_ENDINGS = ['', '.wic', '.img', '.raw'];
/** Enough for a compressed image in a compressed archive. */
const MOST_LAYERS = 4;
const MOST_NAMED = 8;

export interface Unwrapped {
  /** For errors. */
  readonly name: string;
  /** Changes whenever the contents do. */
  readonly version: string;
  readonly contents: Bytes;
}

const textAtStart = (file: Bytes): string => file.read(0, Math.min(file.size, 8 * KIB)).toString('latin1');

const fileAt = (path: string): Unwrapped => ({ name: path, contents: openFile(path), version: fileVersion(path) });

async function unpacked(file: Unwrapped): Promise<Unwrapped> {
  const { name, version, contents } = file;
  const compression = detectCompression(contents);
  if (!compression) return file;
  const { data, problem } = await unpack(contents, compression, name, version);
  if (problem) throw new InputError(`${name}: ${problem}`);
  return { name, version: `${version}/${compression}`, contents: data };
}

/** A file's content, unpacked if it is compressed. */
export const openUnpacked = async (path: string): Promise<Bytes> => (await unpacked(fileAt(path))).contents;

function kindOfMember({ name, data }: TarMember): FileKind | undefined {
  const compression = detectCompression(data);
  const start = compression && tryParse(() => decompressStart(compression, data, 8 * KIB));
  return start instanceof FormatError ? undefined : kindOf(start ? Bytes.of(start) : data, name);
}

/** The one disk image, or failing that the one partition, or the one env. */
function imageInTar({ name, version, contents }: Unwrapped): Unwrapped {
  const members = parseInput(name, () => parseTar(contents));
  const kinds = members.map(kindOfMember);
  const best = (['disk', 'partition', 'env'] as const).find((kind) => kinds.includes(kind));
  const images = members.filter((_, index) => best && kinds[index] === best);
  const [image] = images;
  if (!image) throw new InputError(`${name}: it is a tar archive with no disk image in it`);
  if (images.length > 1) {
    const names = images.slice(0, MOST_NAMED).map((member) => member.name);
    const command = `tar -xSf ${quoteWord(name)} ${quoteWord(image.name)}`;
    throw new InputError(
      `${name}: it holds ${images.length} images (${names.join(', ')}). Take one out, as in: ${command}`,
    );
  }
  return { name: `${name}: ${image.name}`, version: `${version}/${image.name}`, contents: image.data };
}

async function unwrap(file: Unwrapped): Promise<Unwrapped> {
  let inner = file;
  for (let layers = 0; layers < MOST_LAYERS; layers++) {
    const next = isTar(inner.contents) ? imageInTar(inner) : await unpacked(inner);
    if (next === inner) break;
    inner = next;
  }
  return inner;
}

/** bmaptool's map of the blocks that an image uses. The image lies beside it, under the same name. */
async function imageBesideBmap({ name, contents }: Unwrapped): Promise<Unwrapped> {
  const stem = name.replace(/\.bmap$/i, '');
  const stems = [stem, stem.replace(/\.(gz|xz|zst|bz2|lz4)$/, '')];
  const path = stems
    .flatMap((base) => IMAGE_ENDINGS.flatMap((ending) => PACKED_ENDINGS.map((packed) => base + ending + packed)))
    .find((candidate) => candidate !== name && existsSync(candidate));
  if (!path) throw new InputError(`${name}: it is a block map, and its image ${basename(stem)} is not beside it`);
  const image = await unwrap(fileAt(path));
  const [, size] = /<ImageSize>\s*(\d+)/.exec(textAtStart(contents)) ?? [];
  if (size !== undefined && Number(size) !== image.contents.size)
    throw new InputError(`${name}: it is for an image of ${size} bytes, but ${path} has ${image.contents.size}`);
  return image;
}

export function openUnwrapped(path: string): Promise<Unwrapped> {
  const file = fileAt(path);
  return isBmap(file.contents) ? imageBesideBmap(file) : unwrap(file);
}

export const isBmap = (file: Bytes): boolean => /^(\xef\xbb\xbf)?\s*<[\s\S]*<bmap\s/.test(textAtStart(file));
