// A .swu file, read once and made ready for the synchronous core: hashed, and unpacked into temporary files.
import type { Bytes } from '../../base/bytes.js';
import { digest } from '../../base/checksums.js';
import { FormatError, tryParse } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { fileVersion, openFile } from '../../disk/host-files.js';
import { type Unpacked, unpack } from '../../disk/unpack.js';
import { type CpioMember, cpioChecksum, parseCpio } from '../../formats/cpio.js';
import { type ConfigGroup, type ConfigValue, parseLibconfig } from '../../formats/libconfig.js';
import { textOf } from './description.js';

export interface BundleMember {
  readonly name: string;
  readonly data: Bytes;
  readonly sha256: string;
  /** It is truncated, or fails its cpio checksum. */
  readonly defect: string | undefined;
  /** Present if some entry calls it compressed. */
  readonly unpacked: Unpacked | undefined;
}

export interface Bundle {
  readonly path: string;
  /** Or why SWUpdate would stop before it has one. */
  readonly description: ConfigGroup | string;
  readonly members: readonly BundleMember[];
  readonly problem: string | undefined;
}

export function compressionOf(entry: ConfigGroup): string | undefined {
  const value = textOf(entry, 'compressed');
  return value === 'true' ? 'zlib' : value === 'false' ? undefined : value;
}

function collectCompressed(value: ConfigValue, found = new Map<string, string>()): Map<string, string> {
  if (typeof value !== 'object') return found;
  const compression = value instanceof Map && compressionOf(value);
  if (compression) found.set(textOf(value, 'filename') ?? '', compression);
  for (const child of value.values()) collectCompressed(child, found);
  return found;
}

function defectOf({ name, data, truncated, checksum }: CpioMember): string | undefined {
  if (truncated) return `it is truncated within ${name}`;
  return checksum === undefined || checksum === cpioChecksum(data)
    ? undefined
    : `the cpio checksum of ${name} is wrong`;
}

function readDescription(first: CpioMember | undefined, problem: string | undefined): ConfigGroup | string {
  if (!first) return problem ?? 'it is empty';
  if (first.name !== 'sw-description') return `its first member is ${first.name}, and must be sw-description`;
  if (first.data.size > LIMITS.smallFileBytes) return 'its sw-description is too large';
  const text = first.data.read().toString();
  if (text.trimStart().startsWith('{')) return 'its sw-description is JSON, and only libconfig is modelled';
  const parsed = defectOf(first) ?? tryParse(() => parseLibconfig(text));
  return parsed instanceof FormatError ? `sw-description: ${parsed.message}` : parsed;
}

async function readBundle(path: string, version: string): Promise<Bundle> {
  const { members, problem } = parseCpio(openFile(path));
  const description = readDescription(members[0], problem);
  if (typeof description === 'string') return { path, description, members: [], problem };
  const compressed = collectCompressed(description);
  const read: BundleMember[] = [];
  for (const member of members.slice(1)) {
    const { name, data } = member;
    const compression = compressed.get(name);
    const decoder =
      compression === 'zlib' ? 'gzip' : compression === 'zstd' || compression === 'xz' ? compression : undefined;
    const unpacked = decoder && (await unpack(data, decoder, `${path}: ${name}`, `${version}/${read.length}`));
    read.push({ name, data, sha256: digest('sha256', data).toString('hex'), defect: defectOf(member), unpacked });
  }
  return { path, description, members: read, problem };
}

const bundles = new Map<string, Promise<Bundle>>();

/** A damaged bundle opens too: what that does to the device shows when it is installed. */
export function openBundle(path: string): Promise<Bundle> {
  const version = fileVersion(path);
  const bundle = bundles.get(path + version) ?? readBundle(path, version);
  bundles.set(path + version, bundle);
  return bundle;
}
