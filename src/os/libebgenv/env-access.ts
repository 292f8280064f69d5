// One env by key, as libebgenv and its tools read and change it. Keys and values are 8-bit text.
import type { Bytes } from '../../base/bytes.js';
import { decodeEnv, type Env, type EnvNumbers, STRING_OFFSETS } from '../../bootloader/env.js';
import {
  decodeUserValue,
  deleteUserVariable,
  encodeUserValue,
  findUserVariable,
  readUserArea,
  setUserVariable,
  type UserType,
  type UserValue,
} from '../../bootloader/user-variables.js';
import type { ToolSettings } from './tool-versions.js';

const TEXT_KEYS = new Map<string, keyof typeof STRING_OFFSETS>([
  ['kernelfile', 'kernel'],
  ['kernelparams', 'args'],
]);
const NUMBER_KEYS = new Map<string, keyof EnvNumbers>([
  ['watchdog_timeout_sec', 'watchdog'],
  ['revision', 'revision'],
  ['ustate', 'ustate'],
  ['in_progress', 'inProgress'],
]);

export const isBuiltInKey = (key: string): boolean => TEXT_KEYS.has(key) || NUMBER_KEYS.has(key);

/** Undefined if the tools take the file as damaged. They terminate the strings first, so that can spoil the CRC. */
export function readAsTools(file: Bytes, { userSize, validates }: ToolSettings): Env | undefined {
  const { env, problem } = decodeEnv(file, userSize);
  if (problem || (validates && (env.terminated() !== env || !readUserArea(env.user).wellFormed))) return undefined;
  return env;
}

/** The low byte of each unit, up to a NUL. */
export function readEnvText({ header }: Env, field: keyof typeof STRING_OFFSETS): string {
  let text = '';
  for (let at = STRING_OFFSETS[field]; header[at]; at += 2) text += String.fromCharCode(header[at] as number);
  return text;
}

export function getValue(env: Env, key: string): UserValue | undefined {
  const text = TEXT_KEYS.get(key);
  if (text) return readEnvText(env, text);
  const number = NUMBER_KEYS.get(key);
  if (number) return env[number];
  const record = findUserVariable(env.user, key);
  return record && decodeUserValue(record);
}

/** The number that `text` starts with, cut down to a C `int`. */
export function leadingInt(text: string): number | undefined {
  const digits = /^[ \t-\r]*([-+]?\d+)/.exec(text)?.[1];
  if (digits === undefined || BigInt.asIntN(64, BigInt(digits)) !== BigInt(digits)) return undefined;
  return Number(BigInt.asIntN(32, BigInt(digits)));
}

/** `error` says why the value was not stored. */
export function setValue(
  env: Env,
  key: string,
  value: UserValue,
  type: UserType,
  { signedChars }: ToolSettings,
): { env: Env; error?: string } {
  const text = TEXT_KEYS.get(key);
  if (text) {
    const widen = (char: string): string => String.fromCharCode(0xff00 | char.charCodeAt(0));
    return { env: env.with({ [text]: signedChars ? String(value).replace(/[\x80-\xff]/g, widen) : String(value) }) };
  }
  const field = NUMBER_KEYS.get(key);
  if (field) {
    const number = leadingInt(String(value)) ?? -1;
    return number < 0 ? { env, error: `"${value}" is no value for ${key}` } : { env: env.with({ [field]: number }) };
  }
  const { area, fitted } = setUserVariable(env.user, key, type, encodeUserValue(type, value));
  return { env: env.withUser(area), error: fitted ? undefined : `there is no room for the user variable ${key}` };
}

/** A built-in string becomes empty, and a built-in number stays. */
export function deleteValue(env: Env, key: string, settings: ToolSettings): Env {
  return isBuiltInKey(key)
    ? setValue(env, key, '', 'string', settings).env
    : env.withUser(deleteUserVariable(env.user, key));
}
