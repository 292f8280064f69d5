// Signing keys derived from a name, so that generated images are the same on every run. Anyone can derive them.
import { checkPrimeSync, createPrivateKey, createPublicKey, type KeyObject, sign, X509Certificate } from 'node:crypto';
import { seededBytes } from '../base/checksums.js';
import { der, derAlgorithm, derOid, TAG } from './der.js';
import type { Signer } from './pkcs7.js';

const EXPONENT = 65537n;
const PRIME_BYTES = 128;
const SHA256_WITH_RSA = '1.2.840.113549.1.1.11';
const COMMON_NAME = '2.5.4.3';
const NAME_PREFIX = 'ebgsim test key ';

function seededPrime(seed: string): bigint {
  const topBits = 3n << BigInt(PRIME_BYTES * 8 - 2);
  let candidate = BigInt(`0x${seededBytes(seed, PRIME_BYTES).toString('hex')}`) | topBits | 1n;
  while (candidate % EXPONENT === 1n || !checkPrimeSync(candidate)) candidate += 2n;
  return candidate;
}

function inverse(value: bigint, modulus: bigint): bigint {
  let [a, b, x, y] = [value % modulus, modulus, 1n, 0n];
  while (b !== 0n) [a, b, x, y] = [b, a % b, y, x - (a / b) * y];
  return (x + modulus) % modulus;
}

function seededRsaKey(name: string): KeyObject {
  const p = seededPrime(`p:${name}`);
  const q = seededPrime(`q:${name}`);
  const d = inverse(EXPONENT, (p - 1n) * (q - 1n));
  const numbers = { n: p * q, e: EXPONENT, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q, p) };
  const fields = Object.entries(numbers).map(([field, value]) => {
    const hex = value.toString(16);
    return [field, Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex').toString('base64url')];
  });
  return createPrivateKey({ format: 'jwk', key: { kty: 'RSA', ...Object.fromEntries(fields) } });
}

function selfSigned(commonName: string, privateKey: KeyObject): X509Certificate {
  const text = der(TAG.utf8String, Buffer.from(commonName));
  const name = der(TAG.sequence, der(TAG.set, der(TAG.sequence, derOid(COMMON_NAME), text)));
  const toBeSigned = der(
    TAG.sequence,
    der(TAG.context0, der(TAG.integer, Buffer.of(2))),
    der(TAG.integer, Buffer.of(1)),
    derAlgorithm(SHA256_WITH_RSA),
    name,
    der(TAG.sequence, ...['200101000000Z', '491231235959Z'].map((time) => der(TAG.utcTime, Buffer.from(time)))),
    name,
    createPublicKey(privateKey).export({ format: 'der', type: 'spki' }),
  );
  const signature = der(TAG.bitString, Buffer.of(0), sign('sha256', toBeSigned, privateKey));
  return new X509Certificate(der(TAG.sequence, toBeSigned, derAlgorithm(SHA256_WITH_RSA), signature));
}

const signers = new Map<string, Signer>();

export function testKey(name: string): Signer {
  let signer = signers.get(name);
  if (!signer) {
    const privateKey = seededRsaKey(name);
    signer = { privateKey, certificate: selfSigned(NAME_PREFIX + name, privateKey) };
    signers.set(name, signer);
  }
  return signer;
}

export const testKeyNameOf = ({ subject }: X509Certificate): string | undefined =>
  subject?.startsWith(`CN=${NAME_PREFIX}`) ? subject.slice(`CN=${NAME_PREFIX}`.length) : undefined;
