import { ContentCache, getOrCreate } from '../base/cache.js';
import { FormatError, tryParse } from '../base/errors.js';
import {
  buildEfiTime,
  parseVariableUpdate,
  readEfiTime,
  signedPartOfUpdate,
  wrapSignature,
} from '../formats/authentication.js';
import { authenticodeHash, type ImageSignature, readSignatures } from '../formats/authenticode.js';
import type { PeImage } from '../formats/pe.js';
import { buildSignedData, certificateSubject, type Signer } from '../formats/pkcs7.js';
import {
  buildSignatureLists,
  parseSignatureLists,
  SIGNATURE_TYPES,
  type SignatureEntry,
} from '../formats/signature-list.js';
import type { Variable } from '../formats/variable-store.js';
import { KeyDatabase } from './key-database.js';
import type { Platform } from './platform.js';
import type { FirmwareProfile } from './profile.js';
import type { Refusal } from './status.js';
import { APPEND_WRITE, GLOBAL_VARIABLE, STORED, TIME_BASED_AUTHENTICATION, type Variables } from './variables.js';

export const IMAGE_SECURITY_DATABASE = 'D719B2CB-3D3A-4596-A3BC-DAD00E67656F';
const AUTHENTICATED = STORED | TIME_BASED_AUTHENTICATION;

export const KEY_VARIABLES = ['PK', 'KEK', 'db', 'dbx'] as const;
export type KeyVariable = (typeof KEY_VARIABLES)[number];

const guidOf = (name: KeyVariable): string =>
  name === 'PK' || name === 'KEK' ? GLOBAL_VARIABLE : IMAGE_SECURITY_DATABASE;

export const keyVariableOf = (name: string, guid: string): KeyVariable | undefined =>
  KEY_VARIABLES.find((database) => database === name && guidOf(database) === guid);

export const keyVariable = (name: KeyVariable, entries: readonly SignatureEntry[], time?: Buffer): Variable => ({
  name,
  guid: guidOf(name),
  attributes: AUTHENTICATED,
  data: buildSignatureLists(entries),
  time,
});

const EMPTY = new KeyDatabase([]);
const databases = new WeakMap<Buffer, KeyDatabase>();

function readDatabase(variables: Variables, name: KeyVariable): KeyDatabase {
  const data = variables.get(name, guidOf(name));
  if (!data) return EMPTY;
  return getOrCreate(databases, data, () => {
    const entries = tryParse(() => parseSignatureLists(data));
    return entries instanceof FormatError ? EMPTY : new KeyDatabase(entries);
  });
}

function judge(image: PeImage, db: KeyDatabase, dbx: KeyDatabase, profile: FirmwareProfile): string | null {
  const hash = authenticodeHash(image, 'sha256', !profile.sectionGaps);
  const all = readSignatures(image, !profile.sectionGaps);
  const readable = all.filter((signature): signature is ImageSignature => !(signature instanceof FormatError));
  const intact = readable.filter((signature) => signature.intact).map(({ signedData }) => signedData);

  if (dbx.has(SIGNATURE_TYPES.sha256, hash)) return 'its hash is revoked in dbx';
  for (const signature of intact) {
    const revoked = dbx.anchorsOf(signature)[0] ?? signature.chain.find((link) => dbx.hasHashOf(link));
    if (revoked) return `the certificate "${certificateSubject(revoked)}" is revoked in dbx`;
  }
  const opinions = intact.map((signature) => db.vouchFor(signature, profile, 'db does not trust'));
  const anchors = opinions.flatMap((opinion) => (typeof opinion === 'string' ? [] : opinion));
  if (db.has(SIGNATURE_TYPES.sha256, hash) || anchors.some((anchor) => !dbx.hasHashOf(anchor))) return null;

  if (anchors[0]) return `the certificate "${certificateSubject(anchors[0])}" is revoked in dbx`;
  if (typeof opinions[0] === 'string') return opinions[0];
  if (!profile.sectionGaps && !hash.equals(authenticodeHash(image)))
    return 'it has a gap between its sections, so this firmware hashes it otherwise than the signing tools do';
  if (readable.length > 0) return 'it was altered after it was signed: the signature does not match';
  return all[0] instanceof FormatError
    ? `its signature is malformed: ${all[0].message}`
    : 'it is not signed, and its hash is not in db';
}

const verdicts = new ContentCache<string | null>();

/** Why Secure Boot refuses the image, or null. */
export function verifyImage(image: PeImage, { variables, settings: { profile } }: Platform): string | null {
  const db = readDatabase(variables, 'db');
  const dbx = readDatabase(variables, 'dbx');
  const rules = [profile.sectionGaps, profile.checksSigningTime, profile.checksIssuers, profile.ecdsa];
  return verdicts.get(`${db.id}/${dbx.id}/${rules}/${image.bytes.key}`, () => {
    const verdict = tryParse(() => judge(image, db, dbx, profile));
    return verdict instanceof FormatError ? verdict.message : verdict;
  });
}

const attributesOf = (append: boolean): number => AUTHENTICATED | (append ? APPEND_WRITE : 0);

function lastUpdateTime(variables: Variables, name: KeyVariable): number {
  const time = variables.find(name, guidOf(name))?.time;
  return time?.readUInt16LE() ? readEfiTime(time) : 0;
}

/** An .auth file that is one second newer than the variable. */
export function signKeyUpdate(
  variables: Variables,
  name: KeyVariable,
  entries: readonly SignatureEntry[],
  append: boolean,
  signer: Signer,
): Buffer {
  const time = buildEfiTime(lastUpdateTime(variables, name) + 1);
  const data = buildSignatureLists(entries);
  const signature = buildSignedData(signedPartOfUpdate(name, guidOf(name), attributesOf(append), time, data), signer);
  return Buffer.concat([time, wrapSignature(signature), data]);
}

/** SetVariable for a key database: PK guards them all, and KEK guards db and dbx too. */
export function applyKeyUpdate(
  platform: Platform,
  name: KeyVariable,
  update: Buffer,
  append: boolean,
): Refusal | undefined {
  const { variables } = platform;
  const { secureBoot, profile } = platform.settings;
  const refuse = (reason: string): Refusal => ({ status: 'EFI_SECURITY_VIOLATION', reason });
  const parsed = tryParse(() => {
    const parts = parseVariableUpdate(update);
    return { ...parts, entries: parseSignatureLists(parts.data) };
  });
  if (parsed instanceof FormatError) return refuse(`it is not a signed update: ${parsed.message}`);
  const { time, signature, data, entries } = parsed;

  const guards: KeyVariable[] = name === 'PK' || name === 'KEK' ? ['PK'] : ['PK', 'KEK'];
  const trusted = new KeyDatabase(guards.flatMap((guard) => readDatabase(variables, guard).entries));
  const setupMode = !secureBoot && !variables.get('PK');
  const signed = signedPartOfUpdate(name, guidOf(name), attributesOf(append), time, data);
  const objection = setupMode ? undefined : trusted.objection(signature, signed, profile);
  if (objection)
    return refuse(`${objection} (${guards.join(' or ')} must sign it, for this variable and this kind of write)`);
  const newer = readEfiTime(time) > lastUpdateTime(variables, name);
  if (!append && !newer) return refuse(`it is not newer than the last update of ${name}`);

  const kept = append ? readDatabase(variables, name) : EMPTY;
  const added = entries.filter((entry) => !kept.has(entry.type, entry.data));
  variables.put(
    keyVariable(name, [...kept.entries, ...added], newer ? time : variables.find(name, guidOf(name))?.time),
  );
  if (name === 'PK' && (setupMode || secureBoot) && (variables.get('PK') !== undefined) !== secureBoot) {
    platform.assume({
      code: 'secure-boot-unchanged',
      message: `Secure Boot is taken to stay ${secureBoot ? 'on, although PK is deleted' : 'off, although PK is enrolled'}.`,
      fix: 'Describe the device as it is afterwards, in a scenario of its own.',
    });
  }
  return undefined;
}
