// A list of trusted or revoked certificates and hashes, and which signatures a firmware lets it vouch for.
import { createHash, type X509Certificate } from 'node:crypto';
import { Bytes, newSourceId } from '../base/bytes.js';
import { FormatError, tryParse } from '../base/errors.js';
import { parseSignature, type Signature } from '../formats/authentication.js';
import { DerNode } from '../formats/der.js';
import { certificateSubject, chainsTo, parseCertificate, type SignedData } from '../formats/pkcs7.js';
import { SIGNATURE_TYPES, type SignatureEntry } from '../formats/signature-list.js';
import type { FirmwareProfile } from './profile.js';

const CERTIFICATE_HASHES = {
  sha256: SIGNATURE_TYPES.x509Sha256,
  sha384: SIGNATURE_TYPES.x509Sha384,
  sha512: SIGNATURE_TYPES.x509Sha512,
};
const EXTENSIONS = 0xa3;
const BASIC_CONSTRAINTS = '2.5.29.19';
const KEY_USAGE = '2.5.29.15';
const KEY_CERT_SIGN = 0x04;

/** As OpenSSL judges the top of a chain: without basic constraints, a key usage or a version 1 root will do. */
function mayIssue(certificate: X509Certificate): boolean {
  if (certificate.ca) return true;
  const fields = DerNode.parse(certificate.raw).child(0).children;
  const extensions = fields.find(({ tag }) => tag === EXTENSIONS)?.child(0).children;
  if (!extensions) return fields.length === 6 && certificate.subject === certificate.issuer;
  const extension = (oid: string): Buffer | undefined =>
    extensions.find((item) => item.child(0).oid === oid)?.child(-1).content;
  return !extension(BASIC_CONSTRAINTS) && ((extension(KEY_USAGE)?.[3] ?? 0) & KEY_CERT_SIGN) !== 0;
}

/** Why the firmware cannot use a signature, whoever made it. */
function flawOf(
  { chain: [signer], signedAt }: Signature,
  { ecdsa, checksSigningTime }: FirmwareProfile,
): string | undefined {
  const kind = signer.publicKey.asymmetricKeyType;
  if (kind !== 'rsa' && !(ecdsa && kind === 'ec'))
    return `it is signed with ${kind === 'ec' ? 'ECDSA' : kind}, and this firmware verifies only RSA`;
  if (!checksSigningTime || signedAt === undefined) return undefined;
  if (signedAt >= Date.parse(signer.validFrom) && signedAt <= Date.parse(signer.validTo)) return undefined;
  return `its signing time, ${new Date(signedAt).toISOString()}, is not within its certificate's ${signer.validFrom} to ${signer.validTo}`;
}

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

  /** The certificates that vouch for the signer, or why none does. `distrust` words the usual reason. */
  vouchFor(signature: Signature, profile: FirmwareProfile, distrust = 'is not trusted'): X509Certificate[] | string {
    const [signer] = signature.chain;
    const anchors = this.anchorsOf(signature);
    if (!anchors[0]) return `it is signed by "${certificateSubject(signer)}", which ${distrust}`;
    const usable = anchors.filter(
      (anchor) => !profile.checksIssuers || anchor.raw.equals(signer.raw) || mayIssue(anchor),
    );
    if (usable.length === 0) return `its signer's issuer "${certificateSubject(anchors[0])}" is trusted, but is no CA`;
    return flawOf(signature, profile) ?? usable;
  }

  /** Why this database does not vouch for a detached signature over `data`, if it does not. */
  objection(encoded: Buffer, data: Buffer, profile: FirmwareProfile): string | undefined {
    const verdict = tryParse(() => {
      const signature = parseSignature(encoded);
      const anchors = this.vouchFor(signature, profile);
      if (typeof anchors === 'string') return anchors;
      return signature.covers(Bytes.of(data)) ? undefined : 'its signature does not match its content';
    });
    return verdict instanceof FormatError ? `its signature is malformed: ${verdict.message}` : verdict;
  }
}
