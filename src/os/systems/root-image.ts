// What can be read from a root file system's image.
import { Bytes } from '../../base/bytes.js';
import { ContentCache } from '../../base/cache.js';
import { FormatError, NotModelledError, tryParse } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { alignUp, type Range, RangeSet } from '../../base/ranges.js';
import { KIB, MIB } from '../../base/units.js';
import type { Region } from '../../disk/disk.js';
import { UnsupportedError } from '../../formats/compression/stream.js';
import { type Reader, readFile, type Superblock } from '../../formats/file-systems/file-system.js';
import { mountFileSystem, probeFileSystem, readerOf } from '../../formats/file-systems/index.js';
import { isInitramfs } from '../../formats/initramfs.js';
import { openVerity, readVerityUuid, VERITY_MAGIC } from '../../formats/verity.js';

const LONGEST_SEARCH = 256 * MIB;
export const BLANK_TEST_BYTES = 128 * KIB;

/** Damage, which Linux would meet too, or a gap of ours. */
export type ReadProblem = FormatError | NotModelledError;

export function tryRead<T>(read: () => T): T | ReadProblem {
  try {
    const result = tryParse(read);
    return result instanceof UnsupportedError ? new NotModelledError(result.message) : result;
  } catch (error) {
    if (error instanceof NotModelledError) return error;
    throw error;
  }
}

/** A reader that notes in `evidence` what it is asked for. */
export const notingReader =
  (image: Bytes, evidence: RangeSet): Reader =>
  (offset, length) => {
    evidence.add(offset, offset + length);
    return image.read(offset, length);
  };

const answers = new ContentCache<{ value: unknown; evidence: Range[] }>(256);

/** Answers `question` about `image` once, and each time tells `region`, which holds it, what the answer rests on. */
export function askImage<T>(region: Region, image: Bytes, question: string, answer: (read: Reader) => T): T {
  const { value, evidence } = answers.get(`${question} ${image.key}`, () => {
    const ranges = new RangeSet();
    return { value: answer(notingReader(image, ranges)), evidence: ranges.within(0, image.size) };
  });
  for (const { start, end } of evidence) region.slice(start, end - start);
  return value as T;
}

/** The variables of a file that a shell sources, such as os-release. */
export function parseAssignments(file: Buffer | undefined): Map<string, string> {
  const lines = (file?.toString() ?? '').split('\n');
  const assignments = lines.map((line) => /^(?:export\s+)?(\w+)=(?:"([^"]*)"|'([^']*)'|(\S*))/.exec(line.trim()));
  return new Map(assignments.flatMap((found) => (found ? [[found[1] as string, found.slice(2).join('')]] : [])));
}

export interface FileSystemReport {
  readonly superblock: Superblock | undefined;
  /** Empty where there is no such file. */
  readonly osRelease: ReadonlyMap<string, string> | ReadProblem;
}

export function examineFileSystem(read: Reader, size: number): FileSystemReport {
  const superblock = probeFileSystem(read, size);
  const osRelease = tryRead(() => {
    if (!superblock && isInitramfs(Bytes.of(read(0, Math.min(size, 512)))))
      throw new FormatError('it is an archive or a compressed file, and no file system');
    return parseAssignments(readFile(mountFileSystem(read, size), '/etc/os-release'));
  });
  return { superblock, osRelease };
}

/** Undefined where there is no file system that we can read. */
export function readOsRelease(region: Region): ReadonlyMap<string, string> | undefined {
  const image = region.peek(0, region.size);
  const { osRelease } = askImage(region, image, 'os-release', (read) => examineFileSystem(read, image.size));
  return osRelease instanceof Error ? undefined : osRelease;
}

export const readImageUuid = (region: Region): string | undefined =>
  readOsRelease(region)?.get('IMAGE_UUID')?.toUpperCase();

function searchForVerity(image: Bytes): number[] {
  let position = 0;
  for (const chunk of image.slice(0, LONGEST_SEARCH).chunks()) {
    for (let at = 0; at + 8 <= chunk.length; at += 512) {
      if (chunk[at] === VERITY_MAGIC[0] && VERITY_MAGIC.equals(chunk.subarray(at, at + 8))) return [position + at];
    }
    position += chunk.length;
  }
  return [];
}

/** The UUID of a dm-verity superblock whose place we are not told. It comes first or follows the file system. */
export function findVerityUuid(image: Bytes): string | undefined {
  const read = readerOf(image);
  const end = probeFileSystem(read, image.size)?.size;
  const offsets =
    end === undefined ? searchForVerity(image) : [512, KIB, 4 * KIB, MIB].map((unit) => alignUp(end, unit));
  return offsets.map((offset) => readVerityUuid(read, image.size, offset)).find((uuid) => uuid);
}

/** What a kernel knows of its verity root. */
export interface Verity {
  readonly uuid: string;
  /** In hexadecimal digits. */
  readonly rootHash: string;
  readonly hashOffset: number;
}

export function verityUuidAt(region: Region, { hashOffset }: Verity): string | undefined {
  return readVerityUuid((offset, length) => region.slice(offset, length).read(), region.size, hashOffset);
}

/** Linux checks a block when it reads it. We cannot tell which it will read, so we check the start and the end. */
export function checkVerity(region: Region, { hashOffset, rootHash }: Verity): ReadProblem | undefined {
  const image = region.peek(0, region.size);
  return askImage(region, image, `verity ${hashOffset} ${rootHash}`, (read) =>
    tryRead(() => {
      const device = openVerity(read, hashOffset, Buffer.from(rootHash, 'hex'));
      const checked = Math.min(device.size, LIMITS.verityCheckedMiB * MIB);
      for (let at = 0; at < checked; at += MIB) device.read(at, Math.min(MIB, checked - at));
      device.read(device.size - 1, 1);
      const { osRelease } = examineFileSystem(device.read, device.size);
      return osRelease instanceof FormatError ? osRelease : undefined;
    }),
  );
}
