// A small view of ASN.1 that keeps each node's own bytes, since signatures are over bytes and not over values.
import { type AsnType, Constructed, fromBER, ObjectIdentifier, OctetString } from 'asn1js';
import { FormatError } from '../base/errors.js';

export const TAG = {
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  null: 0x05,
  oid: 0x06,
  utf8String: 0x0c,
  utcTime: 0x17,
  sequence: 0x30,
  set: 0x31,
  context0: 0xa0,
  context3: 0xa3,
} as const;

export class DerNode {
  private constructor(private readonly block: AsnType) {}

  /** The first value in `buffer`; padding may follow it. */
  static parse(buffer: Buffer): DerNode {
    try {
      const { offset, result } = fromBER(buffer);
      if (offset >= 0) return new DerNode(result);
    } catch {
      // Odd strings and times make the library throw, which means the same.
    }
    throw new FormatError('it is not well-formed ASN.1');
  }

  get raw(): Buffer {
    return Buffer.from(this.block.valueBeforeDecodeView);
  }

  get tag(): number | undefined {
    return this.block.valueBeforeDecodeView[0];
  }

  get content(): Buffer {
    return this.raw.subarray(this.block.idBlock.blockLength + this.block.lenBlock.blockLength);
  }

  get children(): DerNode[] {
    return this.block instanceof Constructed ? this.block.valueBlock.value.map((item) => new DerNode(item)) : [];
  }

  get oid(): string | undefined {
    return this.block instanceof ObjectIdentifier ? this.block.getValue() : undefined;
  }

  child(index: number): DerNode {
    const child = this.children.at(index);
    if (!child) throw new FormatError('a field of its ASN.1 structure is missing');
    return child;
  }
}

/** One value around contents that are already encoded. */
export function der(tag: number, ...contents: Buffer[]): Buffer {
  const body = Buffer.concat(contents);
  const length = new OctetString({ valueHex: body }).toBER().slice(1, -body.length || undefined);
  return Buffer.concat([Buffer.of(tag), Buffer.from(length), body]);
}

export const derOid = (value: string): Buffer => Buffer.from(new ObjectIdentifier({ value }).toBER());
export const derAlgorithm = (oid: string): Buffer => der(TAG.sequence, derOid(oid), der(TAG.null));
