// A .swu file, read once and made ready for the synchronous core: hashed, and unpacked into temporary files.
import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import type { Bytes } from '../../base/bytes.js';
import { FormatError, NotModelledError, tryParse } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { refuseOtherKinds } from '../../disk/file-kinds.js';
import { admitted, fileVersion, openFile } from '../../disk/host-files.js';
import { type Unpacked, unpack } from '../../disk/unpack.js';
import { addToCpioChecksum, type CpioMember, parseCpio } from '../../formats/cpio.js';
import { type ConfigGroup, type ConfigValue, type LibconfigVersion, parseLibconfig } from '../../formats/libconfig.js';
import { textOf } from './description.js';
import type { Signed } from './signature.js';
import { COMPRESSIONS } from './versions.js';

export const SIGNATURE_NAME = 'sw-description.sig';
const AES_BLOCK = 16;

export interface BundleMember {
  readonly name: string;
  readonly data: Bytes;
  readonly sha256: string;
  readonly truncated: boolean;
  /** It is truncated, or fails its cpio checksum. */
  readonly defect: string | undefined;
  /** By each name under which some entry calls it compressed. */
  readonly unpacked: ReadonlyMap<string, Unpacked>;
}

export interface Bundle {
  readonly path: string;
  /** Or why SWUpdate would stop before it has one. */
  readonly description: Readonly<Record<LibconfigVersion, ConfigGroup | string>>;
  /** Present if the signature follows sw-description, as it must. */
  readonly signed: Signed | undefined;
  /** Those after sw-description. */
  readonly members: readonly BundleMember[];
  readonly problem: string | undefined;
}

/** By its name, or else by its first bytes. */
export function isBundleFile(path: string): boolean {
  if (/\.swu$/i.test(path)) return true;
  if (!admitted.has(path) && !(existsSync(path) && statSync(path).isFile())) return false;
  return /^07070[12]/.test(openFile(path).slice(0, 6).read().toString('latin1'));
}

/** Every group, wherever it is. */
export function* groupsIn(value: ConfigValue): Generator<ConfigGroup> {
  if (typeof value !== 'object') return;
  if (value instanceof Map) yield value;
  for (const child of value.values()) yield* groupsIn(child);
}

/** Reads the member once. */
function examine({ name, data, truncated, checksum }: CpioMember): Pick<BundleMember, 'sha256' | 'defect'> {
  const hash = createHash('sha256');
  let sum = 0;
  for (const chunk of data.chunks()) {
    hash.update(chunk);
    if (checksum !== undefined) sum = addToCpioChecksum(sum, chunk);
  }
  const wrongSum = (checksum ?? 0) === sum ? undefined : `the cpio checksum of ${name} is wrong`;
  return { sha256: hash.digest('hex'), defect: truncated ? `it is truncated within ${name}` : wrongSum };
}

function fromJson(value: unknown, depth = 0): ConfigValue {
  if (depth > LIMITS.nesting) throw new NotModelledError(`it nests deeper than the limit of ${LIMITS.nesting} levels`);
  if (Array.isArray(value)) return value.map((item) => fromJson(item, depth + 1));
  if (typeof value !== 'object') return value as ConfigValue;
  return new Map(Object.entries(value ?? {}).map(([key, item]) => [key, fromJson(item, depth + 1)]));
}

function parseJson(text: string): ConfigGroup {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    // SWUpdate's parser lets some slips pass.
    throw new NotModelledError(`only strict JSON is modelled: ${(error as Error).message}`);
  }
  return fromJson(value) as ConfigGroup;
}

function parseDescription(file: Buffer, version: LibconfigVersion): ConfigGroup | string {
  const text = file.toString();
  const parsed = tryParse(() => (/^[ \t\r\n]*\{/.test(text) ? parseJson(text) : parseLibconfig(text, version)));
  if (!(parsed instanceof FormatError)) return parsed;
  if (file.length % AES_BLOCK === 0 && !isUtf8(file) && !text.includes('software'))
    throw new NotModelledError('it seems to be encrypted, which is not modelled');
  return `sw-description: ${parsed.message}`;
}

function whyNoDescription(first: CpioMember | undefined, problem: string | undefined): string | undefined {
  if (!first) return problem ?? 'it is empty';
  if (first.name !== 'sw-description') return `its first member is ${first.name}, and must be sw-description`;
  return examine(first).defect;
}

function readDescription(path: string, { data }: CpioMember): Bundle['description'] {
  try {
    if (data.size > LIMITS.smallFileBytes)
      throw new NotModelledError(`it is larger than the limit of ${LIMITS.smallFileBytes} bytes`);
    return { '1.5': parseDescription(data.read(), '1.5'), '1.7': parseDescription(data.read(), '1.7') };
  } catch (error) {
    throw error instanceof NotModelledError ? new NotModelledError(`${path}: sw-description: ${error.message}`) : error;
  }
}

async function readBundle(path: string, version: string): Promise<Bundle> {
  const { members: all, problem } = parseCpio(openFile(path));
  if (all.length === 0) refuseOtherKinds(path, 'bundle');
  if (all.length > LIMITS.bundleMembers) throw new NotModelledError(`${path}: ${problem}`);
  const [first, ...rest] = all;
  const why = whyNoDescription(first, problem);
  if (!first || why)
    return { path, description: { '1.5': why ?? '', '1.7': why ?? '' }, signed: undefined, members: [], problem };
  const description = readDescription(path, first);
  const entries = [...groupsIn(description['1.7'])].filter((group) => group.get('compressed'));
  const members: BundleMember[] = [];
  for (const member of rest) {
    const { name, data, truncated } = member;
    const unpacked = new Map<string, Unpacked>();
    for (const entry of entries.filter((group) => group.get('filename') === name && !group.get('encrypted'))) {
      const compression = textOf(entry, 'compressed') ?? 'zlib';
      const format = COMPRESSIONS.get(compression)?.format;
      if (format && !unpacked.has(compression))
        unpacked.set(
          compression,
          await unpack(data, format, `${path}: ${name}`, `${version}/${members.length}/${format}`),
        );
    }
    members.push({ name, data, truncated, unpacked, ...examine(member) });
  }
  const signature = members[0]?.name === SIGNATURE_NAME ? members[0].data.slice(0, LIMITS.smallFileBytes) : undefined;
  const signed = signature && { text: first.data, signature: signature.read(), now: Date.now() };
  return { path, description, signed, members, problem };
}

const bundles = new Map<string, Promise<Bundle>>();

/** A damaged bundle opens too: what that does to the device shows when it is installed. */
export function openBundle(path: string): Promise<Bundle> {
  const version = fileVersion(path);
  const bundle = bundles.get(path + version) ?? readBundle(path, version);
  bundles.set(path + version, bundle);
  return bundle;
}
