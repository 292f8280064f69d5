// The firmware's variables at the start: keys, and whatever an OVMF_VARS.fd holds.

import { InputError, parseInput } from '../../base/errors.js';
import { readSmallFile } from '../../disk/host-files.js';
import { KEY_VARIABLES, keyVariable } from '../../firmware/secure-boot.js';
import { certificateEntry, parseKeyFile } from '../../formats/key-file.js';
import { parseSignatureLists, type SignatureEntry } from '../../formats/signature-list.js';
import { testKey } from '../../formats/test-keys.js';
import { isVariableStore, parseVariableStore, type Variable } from '../../formats/variable-store.js';
import { type HostPath, isHostPath, type KeyReference, listOf, TEST_KEY_PREFIX } from '../loading/host-path.js';
import { readAs } from '../loading/read-as.js';
import type { DeviceOptions } from '../schema/device.js';

export const testKeyEntry = (name: string): SignatureEntry => certificateEntry(testKey(name).certificate.raw);

const readKeyFile = ({ hostPath }: HostPath): SignatureEntry[] =>
  readAs(hostPath, ['key', 'device-tree', 'private-key'], () =>
    parseInput(hostPath, () => parseKeyFile(readSmallFile(hostPath))),
  );

const readStore = ({ hostPath }: HostPath): Variable[] =>
  readAs(hostPath, ['variables'], () => parseInput(hostPath, () => parseVariableStore(readSmallFile(hostPath))));

export function readKey(reference: KeyReference): SignatureEntry[] {
  if (isHostPath(reference)) return readKeyFile(reference);
  if (reference.startsWith(TEST_KEY_PREFIX)) return [testKeyEntry(reference.slice(TEST_KEY_PREFIX.length))];
  throw new InputError(`${reference}: the hash of a file on the device can be taken only in an update-keys step`);
}

export function firstTestKey(references: KeyReference | readonly KeyReference[] | undefined): string | undefined {
  const names = listOf(references).filter((reference) => typeof reference === 'string');
  return names.find((name) => name.startsWith(TEST_KEY_PREFIX))?.slice(TEST_KEY_PREFIX.length);
}

const isStore = (reference: KeyReference): reference is HostPath =>
  isHostPath(reference) &&
  isVariableStore(readAs(reference.hostPath, ['key'], () => readSmallFile(reference.hostPath)));

export interface InitialVariables {
  readonly variables: Variable[];
  readonly secureBoot: boolean;
  /** The test key that db trusts. */
  readonly signer: string | undefined;
}

/** `withTestKeys` also enrols the keys that sign what we generate. They sign nothing of the user's. */
export function initialVariables(options: DeviceOptions, withTestKeys: boolean): InitialVariables {
  const given = { PK: listOf(options.pk), KEK: listOf(options.kek), db: listOf(options.db), dbx: listOf(options.dbx) };
  const store = options.vars ?? given.db.find(isStore);
  const stored = store ? readStore(store) : [];
  const storedData = (name: string): Buffer | undefined => stored.find((variable) => variable.name === name)?.data;
  const storeIsOn = storedData('PK') !== undefined && storedData('SecureBootEnable')?.[0] !== 0;
  const secureBoot = options['secure-boot'] ?? (storeIsOn || given.db.some((reference) => reference !== store));
  const enrol = secureBoot && withTestKeys;
  const signer = secureBoot ? (firstTestKey(given.db) ?? 'db') : undefined;

  const databases = KEY_VARIABLES.flatMap((name) => {
    const fromStore = parseInput(`${store?.hostPath}: ${name}`, () =>
      parseSignatureLists(storedData(name) ?? Buffer.alloc(0)),
    );
    const entries = [...fromStore, ...given[name].filter((reference) => reference !== store).flatMap(readKey)];
    if (enrol && (name === 'db' ? !firstTestKey(given.db) : name !== 'dbx' && entries.length === 0))
      entries.push(testKeyEntry(name.toLowerCase()));
    return entries.length > fromStore.length
      ? [keyVariable(name, entries, stored.find((variable) => variable.name === name)?.time)]
      : [];
  });
  return { variables: [...stored, ...databases], secureBoot, signer };
}
