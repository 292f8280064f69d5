// The user area of an env: records of a key, a length, a type and data, up to a zero byte.
import { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { pack } from '../formats/integers.js';

export const USER_TYPES = {
  char: 1,
  uint8: 2,
  uint16: 3,
  uint32: 4,
  uint64: 5,
  int8: 6,
  int16: 7,
  int32: 8,
  int64: 9,
  string: 32,
  boolean: 64,
} as const;
export type UserType = keyof typeof USER_TYPES;
export type UserValue = string | number | bigint | boolean;

const LENGTH_AND_TYPE = 12;

/** Keys and string values are 8-bit text: one character for each byte. */
export interface UserRecord {
  readonly key: string;
  /** Undefined where the type is not a standard one. */
  readonly type: UserType | undefined;
  readonly data: Buffer;
  readonly start: number;
  readonly end: number;
}

export interface UserArea {
  readonly records: readonly UserRecord[];
  readonly wellFormed: boolean;
  readonly free: number;
}

function parse(area: Buffer): UserArea {
  const records: UserRecord[] = [];
  let start = 0;
  while (area[start]) {
    const payload = area.indexOf(0, start) + 1;
    const end = payload > 0 && payload + 4 < area.length ? payload + area.readUInt32LE(payload) : area.length;
    if (end >= area.length) return { records, wellFormed: false, free: 0 };
    const code = payload + 8 <= area.length ? area.readUInt32LE(payload + 4) : 0;
    const type = (Object.keys(USER_TYPES) as UserType[]).find((name) => USER_TYPES[name] === code);
    records.push({
      key: area.toString('latin1', start, payload - 1),
      type,
      data: area.subarray(payload + LENGTH_AND_TYPE, end),
      start,
      end,
    });
    start = end;
  }
  return { records, wellFormed: true, free: area.length - start };
}

const areas = new ContentCache<UserArea>(64);

export const readUserArea = (area: Bytes): UserArea => areas.get(area.key, () => parse(area.read()));

export const findUserVariable = (area: Bytes, key: string): UserRecord | undefined =>
  readUserArea(area).records.find((record) => record.key === key);

export function deleteUserVariable(area: Bytes, key: string): Bytes {
  const record = findUserVariable(area, key);
  if (!record) return area;
  const used = area.size - readUserArea(area).free;
  return Bytes.concat([area.slice(0, record.start), area.slice(record.end, used - record.end)]).resize(area.size);
}

export const recordSize = (key: string, data: Buffer): number => key.length + 1 + LENGTH_AND_TYPE + data.length;

/** A value of the same size is replaced in place; any other goes last. If it then does not fit, the old one is lost. */
export function setUserVariable(
  area: Bytes,
  key: string,
  type: UserType,
  data: Buffer,
): { area: Bytes; fitted: boolean } {
  const head = [Buffer.from(`${key}\0`, 'latin1'), pack(4, LENGTH_AND_TYPE + data.length, USER_TYPES[type], 0)];
  const record = Bytes.of(Buffer.concat([...head, data]));
  const old = findUserVariable(area, key);
  if (old && old.end - old.start === record.size) return { area: area.with(old.start, record), fitted: true };
  const rest = deleteUserVariable(area, key);
  const { free } = readUserArea(rest);
  // The library asks for a spare byte for a new variable, but allows a replaced one a byte too many.
  const fitted = free >= record.size + (old ? -1 : 1);
  return { area: fitted ? rest.with(area.size - free, record) : rest, fitted };
}

const integerBits = (type: UserType): number => Number(type.replace(/\D/g, ''));

export function encodeUserValue(type: UserType, value: UserValue): Buffer {
  if (type === 'string') return Buffer.from(`${value}\0`, 'latin1');
  if (type === 'char') return Buffer.from(`${value}\0`, 'latin1').subarray(0, 1);
  if (type === 'boolean') return Buffer.of(value ? 1 : 0);
  const data = Buffer.alloc(8);
  data.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)));
  return data.subarray(0, integerBits(type) / 8);
}

/** 64-bit integers are bigints. */
export function decodeUserValue({ type, data }: UserRecord): UserValue | undefined {
  if (type === undefined) return undefined;
  if (type === 'string') return data.toString('latin1').split('\0', 1)[0];
  if (type === 'char') return data.toString('latin1', 0, 1);
  if (type === 'boolean') return Boolean(data[0]);
  const bits = integerBits(type);
  const value = (type.startsWith('u') ? BigInt.asUintN : BigInt.asIntN)(
    bits,
    Buffer.concat([data], 8).readBigUInt64LE(),
  );
  return bits === 64 ? value : Number(value);
}
