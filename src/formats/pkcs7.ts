// SignedData of RFC 2315, as sbsign, efitools and mkeficapsule write it.
import { constants, createHash, createVerify, type KeyObject, sign, X509Certificate } from 'node:crypto';
import { Bytes } from '../base/bytes.js';
import { digest } from '../base/checksums.js';
import { FormatError } from '../base/errors.js';
import { DerNode, der, derAlgorithm, derOid, TAG } from './der.js';

export const OID = {
  data: '1.2.840.113549.1.7.1',
  signedData: '1.2.840.113549.1.7.2',
  contentType: '1.2.840.113549.1.9.3',
  messageDigest: '1.2.840.113549.1.9.4',
  rsa: '1.2.840.113549.1.1.1',
  rsaPss: '1.2.840.113549.1.1.10',
  subjectKeyIdentifier: '2.5.29.14',
  sha256: '2.16.840.1.101.3.4.2.1',
} as const;

const DIGESTS: Record<string, string> = {
  '1.3.14.3.2.26': 'sha1',
  [OID.sha256]: 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
  '2.16.840.1.101.3.4.2.4': 'sha224',
};
const LONGEST_CHAIN = 10;

export interface Signer {
  readonly certificate: X509Certificate;
  readonly privateKey: KeyObject;
}

export interface SignedData {
  /** What was signed, unless it is detached. */
  readonly content: DerNode | undefined;
  /** The signer's certificate, then its issuers as far as the signature carries them. */
  readonly chain: readonly [X509Certificate, ...X509Certificate[]];
  /** The value of one of the signer's signed attributes. */
  attribute(oid: string): DerNode | undefined;
  /** Whether the signer made this signature over `data`. It says nothing about trust. */
  covers(data: Bytes): boolean;
}

export function parseCertificate(data: Buffer): X509Certificate {
  try {
    const certificate = new X509Certificate(data);
    // The key is decoded lazily, and a broken one must fail here.
    if (certificate.publicKey) return certificate;
  } catch {
    // Reported below.
  }
  throw new FormatError('it holds a malformed certificate');
}

export const certificateSubject = (certificate: X509Certificate): string =>
  (certificate.subject ?? '').replaceAll('\n', ', ');

const oidOf = (algorithm: DerNode) => algorithm.expect(TAG.sequence, TAG.oid).child(0).oid;

export function digestName(algorithm: DerNode): string {
  const name = DIGESTS[oidOf(algorithm) ?? ''];
  if (!name) throw new FormatError('it uses an unknown digest algorithm');
  return name;
}

function issuerAndSerial(certificate: Buffer): Buffer {
  const toBeSigned = DerNode.parse(certificate).child(0);
  const serial = toBeSigned.child(0).tag === TAG.context0 ? 1 : 0;
  return der(TAG.sequence, toBeSigned.child(serial + 2).raw, toBeSigned.child(serial).raw);
}

/** Firmware has no trusted clock and checks no key purpose, so neither dates nor usages count. */
export const issued = (issuer: X509Certificate, subject: X509Certificate): boolean =>
  subject.issuer === issuer.subject && subject.verify(issuer.publicKey);

/** Whether `anchor` is in the signature's chain or issued part of it. It need not be self-signed. */
export const chainsTo = (signature: SignedData, anchor: X509Certificate): boolean =>
  signature.chain.some((link) => link.raw.equals(anchor.raw) || issued(anchor, link));

function chainFrom(signer: X509Certificate, carried: readonly X509Certificate[]): SignedData['chain'] {
  const chain: [X509Certificate, ...X509Certificate[]] = [signer];
  for (let last = signer; chain.length < LONGEST_CHAIN; ) {
    const issuer = carried.find((candidate) => !chain.includes(candidate) && candidate.ca && issued(candidate, last));
    if (!issuer) break;
    chain.push(issuer);
    last = issuer;
  }
  return chain;
}

/** The value of one of a certificate's extensions. */
export function extensionOf(certificate: X509Certificate, oid: string): DerNode | undefined {
  const extensions = DerNode.parse(certificate.raw)
    .child(0)
    .children.find(({ tag }) => tag === TAG.context3);
  const found = extensions?.child(0).children.find((extension) => extension.child(0).oid === oid);
  return found && DerNode.parse(found.child(-1).content);
}

export function verifies(algorithm: string, data: Bytes, key: KeyObject, signature: Buffer, pss = false): boolean {
  const verifier = createVerify(algorithm);
  for (const chunk of data.chunks()) verifier.update(chunk);
  try {
    return verifier.verify(pss ? { key, padding: constants.RSA_PKCS1_PSS_PADDING } : key, signature);
  } catch {
    return false; // a key of a kind that cannot make this signature
  }
}

function readSigner(signedData: DerNode, signerInfo: DerNode): SignedData {
  signedData.expect(TAG.sequence, TAG.integer, TAG.set, TAG.sequence).child(-1).expect(TAG.set);
  signerInfo.expect(TAG.sequence, TAG.integer);
  const encoded = signedData.children.find((field) => field.tag === TAG.context0)?.children ?? [];
  const carried = encoded.map((node) => parseCertificate(node.raw));
  const id = signerInfo.child(1);
  const signer = carried.find((certificate) =>
    id.tag === TAG.sequence
      ? issuerAndSerial(certificate.raw).equals(id.raw)
      : extensionOf(certificate, OID.subjectKeyIdentifier)?.content.equals(id.content),
  );
  if (!signer) throw new FormatError("it lacks its signer's certificate");
  const algorithm = digestName(signerInfo.child(2));
  if (!signedData.child(1).children.some((listed) => DIGESTS[oidOf(listed) ?? ''] === algorithm))
    throw new FormatError("it does not list its signer's digest algorithm");
  const attributes = signerInfo.child(3).tag === TAG.context0 ? signerInfo.child(3) : undefined;
  const pss = oidOf(signerInfo.child(attributes ? 4 : 3)) === OID.rsaPss;
  const signature = signerInfo.child(attributes ? 5 : 4).expect(TAG.octetString).content;
  const attribute = (oid: string) =>
    attributes?.children
      .find((item) => item.child(0).oid === oid)
      ?.child(1)
      .child(0);
  const claimedDigest = attribute(OID.messageDigest);
  return {
    content: signedData.child(2).expect(TAG.sequence, TAG.oid).children[1]?.expect(TAG.context0).children[0],
    chain: chainFrom(signer, carried),
    attribute,
    covers(data) {
      if (attributes && !claimedDigest?.content.equals(digest(algorithm, data))) return false;
      const signed = attributes ? Bytes.of(der(TAG.set, attributes.content)) : data;
      return verifies(algorithm, signed, signer.publicKey, signature, pss);
    },
  };
}

const contentOf = (contentInfo: DerNode) => contentInfo.expect(TAG.sequence, TAG.oid, TAG.context0).child(1).child(0);

/** Takes a ContentInfo, or the bare SignedData of an authenticated variable. Only the first signer is read. */
export function parseSignedData(buffer: Buffer): SignedData {
  const outer = DerNode.parse(buffer);
  const signedData = outer.child(0).oid === OID.signedData ? contentOf(outer) : outer;
  return readSigner(signedData, signedData.child(-1).child(0));
}

/** Every signer of a ContentInfo, as `openssl cms` writes it. */
export function parseSigners(buffer: Buffer): SignedData[] {
  const outer = DerNode.parse(buffer);
  if (outer.child(0).oid !== OID.signedData) throw new FormatError('it is no signed data');
  const signedData = contentOf(outer);
  return signedData.child(-1).children.map((signerInfo) => readSigner(signedData, signerInfo));
}

/** A ContentInfo that signs `data`. With `embedded`, `data` becomes the body of a SEQUENCE of that type inside it. */
export function buildSignedData(data: Buffer, { certificate, privateKey }: Signer, embedded?: string): Buffer {
  const attribute = (oid: string, value: Buffer): Buffer => der(TAG.sequence, derOid(oid), der(TAG.set, value));
  const type = derOid(embedded ?? OID.data);
  const attributes = Buffer.concat([
    attribute(OID.contentType, type),
    attribute(OID.messageDigest, der(TAG.octetString, createHash('sha256').update(data).digest())),
  ]);
  const version = der(TAG.integer, Buffer.of(1));
  const signerInfo = der(
    TAG.sequence,
    version,
    issuerAndSerial(certificate.raw),
    derAlgorithm(OID.sha256),
    der(TAG.context0, attributes),
    derAlgorithm(OID.rsa),
    der(TAG.octetString, sign('sha256', der(TAG.set, attributes), privateKey)),
  );
  const signedData = der(
    TAG.sequence,
    version,
    der(TAG.set, derAlgorithm(OID.sha256)),
    der(TAG.sequence, type, ...(embedded ? [der(TAG.context0, der(TAG.sequence, data))] : [])),
    der(TAG.context0, certificate.raw),
    der(TAG.set, signerInfo),
  );
  return der(TAG.sequence, derOid(OID.signedData), der(TAG.context0, signedData));
}
