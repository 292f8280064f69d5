// What a kernel asks for as its root, on its command line or in its initramfs.
import { Bytes } from '../../base/bytes.js';
import { ContentCache } from '../../base/cache.js';
import { FormatError, NotModelledError } from '../../base/errors.js';
import { alignUp } from '../../base/ranges.js';
import { FatVolume } from '../../disk/fat/volume.js';
import type { Place } from '../../disk/partition-table.js';
import { isInitramfs, readInitramfs } from '../../formats/initramfs.js';
import { imageUuidParameter, initrdPaths, rootParameter, verityOptions } from './command-line.js';
import { parseAssignments, type ReadProblem, tryRead, type Verity } from './root-image.js';

/** Where isar-cip-core up to 1.7 keeps what later went on the command line. */
const IMAGE_UUID_FILE = '/usr/share/abrootfs/image-uuid.env';
const VERITY_FILE = '/usr/share/verity-env/verity.env';

export interface RootRequest {
  /** The value of `root=`. */
  readonly device?: string | undefined;
  /** The IMAGE_UUID, or that of `verity`. With it, isar-cip-core's initramfs looks for the root. */
  readonly uuid?: string | undefined;
  readonly verity?: Verity;
}

function verityRequest(uuid = '', rootHash = '', hashOffset = ''): RootRequest {
  const verity = { uuid: uuid.toUpperCase(), rootHash, hashOffset: /^\d+$/.test(hashOffset) ? Number(hashOffset) : 0 };
  return { uuid: verity.uuid, verity };
}

const commandLines = new ContentCache<RootRequest>();

export function requestOnCommandLine(commandLine: string): RootRequest {
  return commandLines.get(commandLine, () => {
    const device = rootParameter(commandLine);
    const options = verityOptions(commandLine);
    if (!options) return { device, uuid: imageUuidParameter(commandLine) };
    return { device, ...verityRequest(options.get('uuid'), options.get('hash'), options.get('hash-offset')) };
  });
}

const archives = new ContentCache<RootRequest | ReadProblem>();

/** Unpacking takes long, so it is for kernels whose command line leaves the question open. */
export function requestInInitramfs(initramfs: Bytes): RootRequest | ReadProblem {
  return archives.get(initramfs.key, () => {
    const files = tryRead(() => readInitramfs(initramfs, [IMAGE_UUID_FILE, VERITY_FILE]));
    if (files instanceof FormatError && !isInitramfs(initramfs)) return new NotModelledError('its format is unknown');
    if (files instanceof Error) return files;
    if (!files.has(VERITY_FILE))
      return { uuid: parseAssignments(files.get(IMAGE_UUID_FILE)).get('TARGET_IMAGE_UUID')?.toUpperCase() };
    const env = parseAssignments(files.get(VERITY_FILE));
    return verityRequest(env.get('UUID'), env.get('ROOT_HASH'), env.get('HASH_OFFSET'));
  });
}

export interface InitrdFile {
  readonly path: string;
  /** Undefined where there is no such file. */
  readonly data: Bytes | undefined;
}

/** The files that `initrd=` names, for a kernel in `place`. */
export const initrdFiles = (commandLine: string, place: Place): InitrdFile[] =>
  initrdPaths(commandLine).map((path) => ({ path, data: FatVolume.open(place.region)?.readPath(path) }));

export function joinInitrds(files: readonly InitrdFile[]): Bytes | undefined {
  const parts = files.flatMap(({ data }) => data?.resize(alignUp(data.size, 4)) ?? []);
  return parts.length > 0 ? Bytes.concat(parts) : undefined;
}

/** For planning an update: an initramfs that cannot be read says nothing. */
export function rootRequestOf(commandLine: string, initramfs: Bytes | undefined): RootRequest {
  const request = requestOnCommandLine(commandLine);
  const hidden = initramfs && !request.device && request.uuid === undefined && requestInInitramfs(initramfs);
  return hidden && !(hidden instanceof Error) ? hidden : request;
}
