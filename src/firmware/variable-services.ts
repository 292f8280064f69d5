// SetVariable as programs see it, and the variables that the firmware sets itself: UEFI 2.10 sections 3.3 and 8.2.
import { NotModelledError } from '../base/errors.js';
import { pack } from '../formats/integers.js';
import type { Variable } from '../formats/variable-store.js';
import type { Platform } from './platform.js';
import { applyKeyUpdate, keyVariableOf } from './secure-boot.js';
import type { Refusal } from './status.js';
import { uBootHas } from './u-boot-releases.js';
import {
  APPEND_WRITE,
  BOOT_AND_RUNTIME,
  BOOTSERVICE_ACCESS,
  GLOBAL_VARIABLE,
  RUNTIME_ACCESS,
  TIME_BASED_AUTHENTICATION,
  type Variables,
} from './variables.js';

/** Bits of OsIndications. */
export const BOOT_TO_FW_UI = 0x1;
export const FILE_CAPSULE_DELIVERY = 0x4;
const OTHER_CAPSULE_SUPPORT = 0x18;
const START_PLATFORM_RECOVERY = 0x40;

const READ_ONLY = ['OsIndicationsSupported', 'SecureBoot', 'SetupMode'];

/** Seen: OsIndicationsSupported is 0x41 on OVMF, and on U-Boot 0, or 0x1C with capsules. */
export function publishFirmwareState({ variables, settings: { profile, capsules, secureBoot } }: Platform): void {
  const supported =
    (profile.family === 'edk2' ? BOOT_TO_FW_UI | START_PLATFORM_RECOVERY : 0) |
    (capsules ? FILE_CAPSULE_DELIVERY | OTHER_CAPSULE_SUPPORT : 0);
  const publish = (name: string, data: Buffer): void => variables.set(name, data, GLOBAL_VARIABLE, BOOT_AND_RUNTIME);
  publish('OsIndicationsSupported', pack(8, supported));
  publish('SecureBoot', Buffer.of(Number(secureBoot)));
  publish('SetupMode', Buffer.of(Number(!secureBoot && !variables.get('PK'))));
}

export const isIndicated = (variables: Variables, bit: number): boolean =>
  ((variables.get('OsIndications')?.[0] ?? 0) & bit) !== 0;

export function indicate(variables: Variables, bit: number, wanted = true): void {
  const value = Buffer.concat([variables.get('OsIndications') ?? Buffer.alloc(0)], 8);
  value[0] = (value.readUInt8() & ~bit) | (wanted ? bit : 0);
  variables.set('OsIndications', value);
}

/** Empty data, or no attributes, delete. */
export function setVariable(platform: Platform, variable: Variable): Refusal | undefined {
  const { variables, settings } = platform;
  const { name, guid, data } = variable;
  const invalid = (reason: string): Refusal => ({ status: 'EFI_INVALID_PARAMETER', reason });
  const append = (variable.attributes & APPEND_WRITE) !== 0;
  const attributes = variable.attributes & ~APPEND_WRITE;
  if (!settings.profile.setsVariables)
    return { status: 'EFI_UNSUPPORTED', reason: 'the firmware does not let variables be set' };
  if (name === '') return invalid('a variable needs a name');
  const edk2 = settings.profile.family === 'edk2';
  const needsAccess =
    edk2 || uBootHas(settings.profile, 'needsAccessAttribute') ? attributes : attributes & RUNTIME_ACCESS;
  if (needsAccess && !(attributes & BOOTSERVICE_ACCESS)) return invalid('it needs boot service access');
  if (guid === GLOBAL_VARIABLE && READ_ONLY.includes(name))
    return { status: 'EFI_WRITE_PROTECTED', reason: `${name} is read-only` };
  const database = keyVariableOf(name, guid);
  if (database) {
    return attributes & TIME_BASED_AUTHENTICATION
      ? applyKeyUpdate(platform, database, data, append)
      : invalid(`${name} needs a signed update`);
  }
  if (attributes & TIME_BASED_AUTHENTICATION)
    throw new NotModelledError(`${name}: authenticated variables other than PK, KEK, db and dbx are not modelled`);

  const existing = variables.find(name, guid);
  const deletes = attributes === 0 || (data.length === 0 && !append);
  const needsExisting = deletes || (append && !edk2 && !uBootHas(settings.profile, 'appendCreates'));
  if (needsExisting && !existing) return { status: 'EFI_NOT_FOUND', reason: `there is no variable ${name}` };
  // U-Boot deletes whatever the attributes are.
  const compared = edk2 ? attributes !== 0 : !deletes;
  if (existing && compared && existing.attributes !== attributes)
    return invalid(`${name} exists with other attributes`);
  const value = append && existing ? Buffer.concat([existing.data, data]) : Buffer.from(data);
  if (deletes) variables.delete(name, guid);
  // Neither firmware writes a value that is there already.
  else if (!value.equals(existing?.data ?? Buffer.alloc(0))) variables.set(name, value, guid, attributes);
  return undefined;
}
