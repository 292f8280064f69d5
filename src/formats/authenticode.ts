// Hashes and signatures of PE images, after "Windows Authenticode Portable Executable Signature Format".
import { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { digest } from '../base/checksums.js';
import { FormatError, tryParse } from '../base/errors.js';
import { alignUp } from '../base/ranges.js';
import { parseSignature, type Signature } from './authentication.js';
import { der, derAlgorithm, derOid, TAG } from './der.js';
import { pack } from './integers.js';
import { type PeImage, parsePe } from './pe.js';
import { buildSignedData, digestName, OID, type Signer } from './pkcs7.js';

const SPC_INDIRECT_DATA = '1.3.6.1.4.1.311.2.1.4';
const SPC_PE_IMAGE_DATA = '1.3.6.1.4.1.311.2.1.15';
const WIN_CERT_REVISION = 0x0200;
const WIN_CERT_TYPE_PKCS_SIGNED_DATA = 2;
const WIN_CERT_TYPE_EFI_GUID = 0x0ef1;

/** Where FileAlignment is, from the checksum. */
const FILE_ALIGNMENT = -28;

/**
 * All of the file but its checksum and its signatures, with the sections in file order. What follows them is found by
 * adding up their sizes, so after a gap some bytes count twice. U-Boot drops a part that overlaps an earlier one.
 */
function hashedBytes(
  { bytes, checksumOffset, certificates, sizeOfHeaders, sections }: PeImage,
  asUBoot: boolean,
): Bytes {
  const between = (start: number, end: number): Bytes => bytes.slice(start, Math.max(0, end - start));
  const parts = [between(0, checksumOffset), between(checksumOffset + 4, certificates?.entryOffset ?? sizeOfHeaders)];
  if (certificates) parts.push(between(certificates.entryOffset + 8, sizeOfHeaders));
  const alignment = (asUBoot && bytes.read(checksumOffset + FILE_ALIGNMENT, 4).readUInt32LE()) || 1;
  let [hashed, reached] = [sizeOfHeaders, sizeOfHeaders];
  const add = (start: number, end: number): void => {
    if (end <= start || (asUBoot && start < reached)) return;
    parts.push(between(start, end));
    reached = end;
  };
  for (const { offset, size } of sections.toSorted((a, b) => a.offset - b.offset)) {
    add(offset, offset + alignUp(size, alignment));
    hashed += alignUp(size, alignment);
  }
  if (hashed > 2 * bytes.size) throw new FormatError('its sections overlap');
  add(hashed, bytes.size - (certificates?.size ?? 0));
  return Bytes.concat(parts);
}

const hashes = new ContentCache<Buffer>();

export const authenticodeHash = (image: PeImage, algorithm = 'sha256', asUBoot = false): Buffer =>
  hashes.get(`${algorithm}/${asUBoot}/${image.bytes.key}`, () => digest(algorithm, hashedBytes(image, asUBoot)));

export interface ImageSignature {
  readonly signedData: Signature;
  /** False if the image was changed after signing, or the signature was. */
  readonly intact: boolean;
}

function readSignature(image: PeImage, encoded: Buffer, asUBoot: boolean): ImageSignature {
  const signedData = parseSignature(encoded);
  const { content } = signedData;
  if (!content) throw new FormatError('it names no image hash');
  const digestInfo = content.expect(TAG.sequence).child(1);
  const sameImage = digestInfo
    .child(1)
    .content.equals(authenticodeHash(image, digestName(digestInfo.child(0)), asUBoot));
  return { signedData, intact: sameImage && signedData.covers(Bytes.of(content.content)) };
}

/** Each signature, or why it cannot be read. Throws if the table that holds them is itself malformed. */
export function readSignatures(image: PeImage, asUBoot = false): (ImageSignature | FormatError)[] {
  if (!image.certificates?.size) return [];
  const table = image.bytes.read(image.certificates.offset, image.certificates.size);
  const signatures = [];
  for (let at = 0; at < table.length; ) {
    const length = table.readUInt32LE(at);
    if (length <= 8 || at + length > table.length) throw new FormatError('its certificate table is malformed');
    const type = table.readUInt16LE(at + 6);
    if (type === WIN_CERT_TYPE_PKCS_SIGNED_DATA || type === WIN_CERT_TYPE_EFI_GUID) {
      const encoded = table.subarray(at + (type === WIN_CERT_TYPE_EFI_GUID ? 24 : 8), at + length);
      signatures.push(tryParse(() => readSignature(image, encoded, asUBoot)));
    }
    at += alignUp(length, 8);
  }
  return signatures;
}

/** Adds a signature to those that the image has. */
export function signPe(file: Bytes, signer: Signer): Bytes {
  const image = parsePe(file.resize(alignUp(file.size, 8)));
  if (!image.certificates) throw new FormatError('it has no directory entry for signatures');
  const noFile = Buffer.from('030100a004a2028000', 'hex'); // SpcPeImageData: no flags, an empty file link
  const indirectData = Buffer.concat([
    der(TAG.sequence, derOid(SPC_PE_IMAGE_DATA), der(TAG.sequence, noFile)),
    der(TAG.sequence, derAlgorithm(OID.sha256), der(TAG.octetString, authenticodeHash(image))),
  ]);
  const signature = buildSignedData(indirectData, signer, SPC_INDIRECT_DATA);
  const header = [pack(4, 8 + signature.length), pack(2, WIN_CERT_REVISION, WIN_CERT_TYPE_PKCS_SIGNED_DATA)];
  const entry = Bytes.of(Buffer.concat([...header, signature])).resize(alignUp(8 + signature.length, 8));
  const { entryOffset, size } = image.certificates;
  const directory = pack(4, image.bytes.size - size, size + entry.size);
  return Bytes.concat([image.bytes.with(entryOffset, Bytes.of(directory)), entry]);
}
