// Image verification and the key databases: UEFI 2.10 chapter 32.
import { createHash, type X509Certificate } from 'node:crypto';
import { Bytes, newSourceId } from '../base/bytes.js';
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
import { DerNode } from '../formats/der.js';
import type { PeImage } from '../formats/pe.js';
import {
  buildSignedData,
  chainsTo,
  parseCertificate,
  parseSignedData,
  type SignedData,
  type Signer,
  subjectOf,
} from '../formats/pkcs7.js';
import {
  buildSignatureLists,
  parseSignatureLists,
  SIGNATURE_TYPES,
  type SignatureEntry,
} from '../formats/signature-list.js';
import type { Variable } from '../formats/variable-store.js';
import type { Refusal } from './status.js';
import { APPEND_WRITE, GLOBAL_VARIABLE, STORED, TIME_BASED_AUTHENTICATION, type Variables } from './variables.js';

const IMAGE_SECURITY_DATABASE = 'D719B2CB-3D3A-4596-A3BC-DAD00E67656F';
const AUTHENTICATED = STORED | TIME_BASED_AUTHENTICATION;
const CERTIFICATE_HASHES = {
  sha256: SIGNATURE_TYPES.x509Sha256,
  sha384: SIGNATURE_TYPES.x509Sha384,
  sha512: SIGNATURE_TYPES.x509Sha512,
};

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

export class KeyDatabase {
  readonly id = newSourceId();
  readonly certificates: readonly X509Certificate[];

  constructor(readonly entries: readonly SignatureEntry[]) {
    this.certificates = entries
      .filter(({ type }) => type === SIGNATURE_TYPES.x509)
      .map(({ data }) => tryParse(() => parseCertificate(data)))
      .filter((certificate): certificate is X509Certificate => !(certificate instanceof FormatError));
  }

  has(type: string, prefix: Buffer): boolean {
    return this.entries.some((entry) => entry.type === type && entry.data.subarray(0, prefix.length).equals(prefix));
  }

  hasHashOf(certificate: X509Certificate): boolean {
    return Object.entries(CERTIFICATE_HASHES).some(
      ([algorithm, type]) =>
        this.entries.some((entry) => entry.type === type) &&
        this.has(type, createHash(algorithm).update(DerNode.parse(certificate.raw).child(0).raw).digest()),
    );
  }

  anchorsOf(signature: SignedData): X509Certificate[] {
    return this.certificates.filter((certificate) => chainsTo(signature, certificate));
  }

  /** Why this database does not vouch for a detached signature over `data`, if it does not. */
  objection(signature: Buffer, data: Buffer): string | undefined {
    const signedData = tryParse(() => parseSignedData(signature));
    if (signedData instanceof FormatError) return `its signature is malformed: ${signedData.message}`;
    if (this.anchorsOf(signedData).length === 0)
      return `it is signed by "${subjectOf(signedData.chain[0])}", which is not trusted`;
    return signedData.covers(Bytes.of(data)) ? undefined : 'its signature does not match its content';
  }
}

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

function judge(image: PeImage, db: KeyDatabase, dbx: KeyDatabase): string | null {
  const hash = authenticodeHash(image);
  const all = readSignatures(image);
  const readable = all.filter((signature): signature is ImageSignature => !(signature instanceof FormatError));
  const intact = readable.filter((signature) => signature.intact).map(({ signedData }) => signedData);

  if (dbx.has(SIGNATURE_TYPES.sha256, hash)) return 'its hash is revoked in dbx';
  for (const signature of intact) {
    const revoked = dbx.anchorsOf(signature)[0] ?? signature.chain.find((link) => dbx.hasHashOf(link));
    if (revoked) return `the certificate "${subjectOf(revoked)}" is revoked in dbx`;
  }
  const anchors = intact.flatMap((signature) => db.anchorsOf(signature));
  if (db.has(SIGNATURE_TYPES.sha256, hash) || anchors.some((anchor) => !dbx.hasHashOf(anchor))) return null;

  if (anchors[0]) return `the certificate "${subjectOf(anchors[0])}" is revoked in dbx`;
  if (intact[0]) return `it is signed by "${subjectOf(intact[0].chain[0])}", which db does not trust`;
  if (readable.length > 0) return 'it was altered after it was signed: the signature does not match';
  return all[0] instanceof FormatError
    ? `its signature is malformed: ${all[0].message}`
    : 'it is not signed, and its hash is not in db';
}

const verdicts = new ContentCache<string | null>();

/** Why Secure Boot refuses the image, or null. */
export function verifyImage(image: PeImage, variables: Variables): string | null {
  const db = readDatabase(variables, 'db');
  const dbx = readDatabase(variables, 'dbx');
  return verdicts.get(`${db.id}/${dbx.id}/${image.bytes.key}`, () => {
    const verdict = tryParse(() => judge(image, db, dbx));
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
  variables: Variables,
  name: KeyVariable,
  update: Buffer,
  append: boolean,
  secureBoot: boolean,
): Refusal | undefined {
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
  const objection = setupMode ? undefined : trusted.objection(signature, signed);
  if (objection)
    return refuse(`${objection} (${guards.join(' or ')} must sign it, for this variable and this kind of write)`);
  const newer = readEfiTime(time) > lastUpdateTime(variables, name);
  if (!append && !newer) return refuse(`it is not newer than the last update of ${name}`);

  const kept = append ? readDatabase(variables, name) : EMPTY;
  const added = entries.filter((entry) => !kept.has(entry.type, entry.data));
  variables.put(
    keyVariable(name, [...kept.entries, ...added], newer ? time : variables.find(name, guidOf(name))?.time),
  );
  return undefined;
}
