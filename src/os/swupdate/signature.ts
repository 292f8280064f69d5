// Whether SWUpdate trusts sw-description.sig: CMS as OpenSSL verifies it, or a plain RSA signature.
import { createPublicKey, type KeyObject, type X509Certificate } from 'node:crypto';
import type { Bytes } from '../../base/bytes.js';
import { FormatError, tryParse } from '../../base/errors.js';
import { DerNode, TAG } from '../../formats/der.js';
import {
  certificateSubject,
  extensionOf,
  issued,
  parseCertificate,
  parseSigners,
  type SignedData,
  verifies,
} from '../../formats/pkcs7.js';
import type { Remarks } from './remarks.js';

const KEY_USAGE = '2.5.29.15';
const BASIC_CONSTRAINTS = '2.5.29.19';
const EXTENDED_KEY_USAGE = '2.5.29.37';
const PURPOSES = { emailProtection: '1.3.6.1.5.5.7.3.4', codeSigning: '1.3.6.1.5.5.7.3.3' };
/** Of keyUsage's first byte: digitalSignature or nonRepudiation, and keyCertSign. */
const SIGNS_DATA = 0xc0;
const SIGNS_CERTIFICATES = 0x04;
const LONGEST_CHAIN = 10;

export interface Signed {
  readonly text: Bytes;
  readonly signature: Buffer;
  /** The time of day on the host, against which certificates expire. */
  readonly now: number;
}

type Settings = Readonly<Record<string, string>>;

const usageOf = (certificate: X509Certificate): number | undefined => extensionOf(certificate, KEY_USAGE)?.content[1];
const isSelfSigned = (certificate: X509Certificate): boolean => issued(certificate, certificate);

/** From the signer up to a self-signed certificate of the device's. One of the device's that is not so ends no chain. */
function chainOf({ chain: carried }: SignedData, store: readonly X509Certificate[]): X509Certificate[] | undefined {
  const chain = [carried[0]];
  for (let last = carried[0]; chain.length < LONGEST_CHAIN; ) {
    if (isSelfSigned(last)) return store.some(({ raw }) => raw.equals(last.raw)) ? chain : undefined;
    const issuer = [...store, ...carried].find((candidate) => issued(candidate, last));
    if (!issuer) break;
    chain.push(issuer);
    last = issuer;
  }
  return undefined;
}

function mayIssue(certificate: X509Certificate): boolean {
  const usage = usageOf(certificate);
  if (usage !== undefined && !(usage & SIGNS_CERTIFICATES)) return false;
  if (extensionOf(certificate, BASIC_CONSTRAINTS)) return certificate.ca;
  const isVersion1 = DerNode.parse(certificate.raw).child(0).child(0).tag !== TAG.context0;
  return isSelfSigned(certificate) && (isVersion1 || usage !== undefined);
}

function misuseOf(certificate: X509Certificate, isSigner: boolean, settings: Settings): string | undefined {
  const purpose = settings['cert-purpose'] === 'codeSigning' ? 'codeSigning' : 'emailProtection';
  const purposes = extensionOf(certificate, EXTENDED_KEY_USAGE)?.children.map(({ oid }) => oid);
  const name = `the certificate "${certificateSubject(certificate)}"`;
  if (purposes ? !purposes.includes(PURPOSES[purpose]) : isSigner && purpose === 'codeSigning')
    return `${name} lacks the extended key usage ${purpose}`;
  if (!isSigner) return mayIssue(certificate) ? undefined : `${name} is no certificate authority`;
  const signs = purpose === 'codeSigning' || (usageOf(certificate) ?? SIGNS_DATA) & SIGNS_DATA;
  return signs ? undefined : `${name} lacks the key usage digitalSignature`;
}

function distrustOf(
  signer: SignedData,
  store: readonly X509Certificate[],
  { now }: Signed,
  settings: Settings,
  remarks: Remarks,
): string | undefined {
  const chain = chainOf(signer, store);
  if (!chain) {
    const trusted = store.map((certificate) => `"${certificateSubject(certificate)}"`).join(', ');
    return `it is signed by "${certificateSubject(signer.chain[0])}", whose chain ends at no self-signed certificate of the device's (${trusted})`;
  }
  const misuse = chain.map((link, index) => misuseOf(link, index === 0, settings)).find(Boolean);
  if (misuse) return misuse;
  const stale = chain.find(({ validFrom, validTo }) => now < Date.parse(validFrom) || now > Date.parse(validTo));
  if (stale) {
    remarks.assume({
      code: 'certificate-dates',
      message: "The device's clock is taken to agree with this computer's, and its SWUpdate to check dates.",
      fix: 'Sign with a certificate that is valid.',
    });
    return `the certificate "${certificateSubject(stale)}" is valid only from ${stale.validFrom} to ${stale.validTo}`;
  }
  const carried = chain.slice(1).find((link) => !store.includes(link));
  if (carried) {
    remarks.assume({
      code: 'certificate-chain',
      message: `The device is taken to use "${certificateSubject(carried)}" from the signature. Debian's build does not.`,
      fix: "Add that certificate to the device's file of certificates.",
    });
  }
  return undefined;
}

export const signersOf = ({ signature }: Signed): SignedData[] | FormatError => tryParse(() => parseSigners(signature));

/** A CMS signature carries its certificate, so this shows without the device's. */
export function whyBroken(signed: Signed): string | undefined {
  const signers = signersOf(signed);
  const fits = signers instanceof FormatError || signers.every((signer) => signer.covers(signed.text));
  return fits ? undefined : 'the signature is not that of this sw-description';
}

function whyNotCms(signed: Signed, pem: string[], settings: Settings, remarks: Remarks): string | undefined {
  const store = pem.map((text) => parseCertificate(Buffer.from(text)));
  const signers = signersOf(signed);
  if (signers instanceof FormatError) return `sw-description.sig is no CMS signature in DER form: ${signers.message}`;
  if (signers.length === 0) return 'sw-description.sig has no signer';
  const forced = settings['forced-signer-name'];
  const names = (signers.at(-1)?.chain[0].subject ?? '').match(/(?<=^CN=).*/gm) ?? [''];
  if (forced && names.some((name) => name !== forced)) return `it is not signed by "${forced}", the forced-signer-name`;
  // One trusted signer is enough, as in Debian's build.
  const reasons = signers.map((signer) => distrustOf(signer, store, signed, settings, remarks));
  return reasons.includes(undefined) ? undefined : reasons[0];
}

function publicKeyIn(text: string): KeyObject {
  try {
    if (text.includes('-----BEGIN PUBLIC KEY-----')) return createPublicKey(text);
  } catch {
    // Reported below.
  }
  throw new FormatError('it holds neither a certificate nor a public key in PEM form');
}

/** What the key file holds shows how the device's SWUpdate was built. Throws a FormatError for a key file that is neither. */
export function whyUntrusted(
  signed: Signed,
  keyFile: string,
  settings: Settings,
  remarks: Remarks,
): string | undefined {
  const pem = keyFile.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g);
  if (pem) return whyNotCms(signed, pem, settings, remarks);
  const key = publicKeyIn(keyFile);
  const signature = signed.signature.subarray(0, Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 4096) / 8));
  const fits = [false, true].some((pss) => verifies('sha256', signed.text, key, signature, pss));
  return fits ? undefined : "the signature was not made with the device's RSA key, or not for this sw-description";
}
