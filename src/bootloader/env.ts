// BGENV.DAT: a header of fixed fields, the user variables, and a CRC-32 of both.
import { Bytes } from '../base/bytes.js';
import { VariantCache } from '../base/cache.js';
import { crc32 } from '../base/checksums.js';
import { fromUtf16, utf16 } from '../base/text.js';
import { pack } from '../formats/integers.js';

export const USTATE = { OK: 0, INSTALLED: 1, TESTING: 2, FAILED: 3 } as const;
export const USTATE_NAMES = ['OK', 'INSTALLED', 'TESTING', 'FAILED'] as const;
export type UpdateState = (typeof USTATE_NAMES)[number] | 'UNKNOWN';
export const ustateName = (ustate: number): UpdateState => USTATE_NAMES[ustate] ?? 'UNKNOWN';

/** In UTF-16 units, with the closing NUL. */
export const STRING_LENGTH = 255;
export const STRING_OFFSETS = { kernel: 0, args: 510 } as const;
const NUMBERS = { inProgress: [1020, 1], ustate: [1021, 1], watchdog: [1022, 2], revision: [1024, 4] } as const;
const HEADER_SIZE = 1028;
const CRC_SIZE = 4;
export const DEFAULT_USER_SIZE = 131_072;

export type EnvNumbers = Record<keyof typeof NUMBERS, number>;
export type EnvFields = EnvNumbers & Record<keyof typeof STRING_OFFSETS, string>;

export const envFileSize = (userSize: number): number => HEADER_SIZE + userSize + CRC_SIZE;
export const userSizeOf = (fileSize: number): number => fileSize - HEADER_SIZE - CRC_SIZE;

/** An env in memory. It keeps the header's raw bytes, because what lies behind a string's NUL is written back too. */
export class Env implements EnvFields {
  readonly kernel: string;
  readonly args: string;
  readonly inProgress: number;
  readonly ustate: number;
  readonly watchdog: number;
  readonly revision: number;

  constructor(
    readonly header: Buffer,
    readonly user: Bytes,
  ) {
    const text = (offset: number): string => fromUtf16(header, offset, offset + 2 * (STRING_LENGTH - 1));
    const number = ([offset, size]: readonly [number, number]): number => header.readUIntLE(offset, size);
    this.kernel = text(STRING_OFFSETS.kernel);
    this.args = text(STRING_OFFSETS.args);
    this.inProgress = number(NUMBERS.inProgress);
    this.ustate = number(NUMBERS.ustate);
    this.watchdog = number(NUMBERS.watchdog);
    this.revision = number(NUMBERS.revision);
  }

  static blank(userSize = DEFAULT_USER_SIZE): Env {
    return new Env(Buffer.alloc(HEADER_SIZE), Bytes.zeros(userSize));
  }

  /** Numbers wrap at their field's width, and a string that is too long runs into the next field, as in C. */
  with(changes: Partial<EnvFields>): Env {
    const header = Buffer.from(this.header);
    for (const [field, value] of Object.entries(changes)) {
      if (typeof value === 'string') utf16(`${value}\0`).copy(header, STRING_OFFSETS[field as 'kernel' | 'args']);
      if (typeof value !== 'number') continue;
      const [offset, size] = NUMBERS[field as keyof EnvNumbers];
      header.writeUIntLE(value % 256 ** size, offset, size);
    }
    return new Env(header, this.user);
  }

  withUser(user: Bytes): Env {
    return new Env(this.header, user);
  }

  /** With the last unit of both strings forced to NUL, as readers do. */
  terminated(): Env {
    const ends = Object.values(STRING_OFFSETS).map((offset) => offset + 2 * (STRING_LENGTH - 1));
    if (ends.every((end) => this.header.readUInt16LE(end) === 0)) return this;
    const header = Buffer.from(this.header);
    for (const end of ends) header.writeUInt16LE(0, end);
    return new Env(header, this.user);
  }

  /** As C reads it: a string that fills its field runs on into the next. */
  stringAt(field: keyof typeof STRING_OFFSETS): string {
    if (this[field].length < STRING_LENGTH - 1) return this[field];
    return fromUtf16(Buffer.concat([this.header, this.user.read()]), STRING_OFFSETS[field]);
  }

  encode(): Bytes {
    const body = Bytes.concat([Bytes.of(this.header), this.user]);
    return Bytes.concat([body, Bytes.of(pack(4, crc32(body)))]);
  }
}

export interface StoredEnv {
  /** What was read, with zeros for the rest, whether or not it is valid. */
  readonly env: Env;
  readonly problem: 'empty' | 'short' | 'bad-crc' | undefined;
  readonly storedCrc: number;
}

const decoded = new VariantCache<StoredEnv>();

export function decodeEnv(file: Bytes, userSize: number): StoredEnv {
  return decoded.get(file.key, userSize, () => {
    const size = envFileSize(userSize);
    const whole = file.resize(size);
    const env = new Env(whole.read(0, HEADER_SIZE), whole.slice(HEADER_SIZE, userSize));
    const storedCrc = whole.read(size - CRC_SIZE).readUInt32LE();
    if (file.size < size) return { env, storedCrc, problem: file.size === 0 ? 'empty' : 'short' };
    return { env, storedCrc, problem: crc32(whole.slice(0, size - CRC_SIZE)) === storedCrc ? undefined : 'bad-crc' };
  });
}
