// A small view of ASN.1 (X.690) that keeps each node's own bytes, since signatures are over bytes and not over values.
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

const CONSTRUCTED = 0x20;
const LONG_TAG = 0x1f;
/** In a tag, a length or a part of an OID: more bytes follow. Alone, a length that two zeros end. */
const MORE = 0x80;
const DEEPEST = 64;

/** Of the universal types, these have only one of the two forms. */
const MISFORMED = new Set([TAG.sequence, TAG.set, TAG.integer, TAG.null, TAG.oid].map((tag) => tag ^ CONSTRUCTED));

const malformed = () => new FormatError('it is not well-formed ASN.1');

export class DerNode {
  readonly tag: number;
  readonly children: DerNode[] = [];
  private readonly contentStart: number;
  private readonly end: number;

  /** The first value in `buffer`; padding may follow it. Lengths may be indefinite, as `openssl cms -stream` has them. */
  static parse(buffer: Buffer): DerNode {
    return new DerNode(buffer, 0, buffer.length, 0);
  }

  private constructor(
    private readonly buffer: Buffer,
    private readonly start: number,
    limit: number,
    depth: number,
  ) {
    let at = start;
    const take = (): number => {
      if (at >= limit) throw malformed();
      return buffer[at++] as number;
    };
    this.tag = take();
    for (let more = (this.tag & LONG_TAG) === LONG_TAG; more; ) more = take() >= MORE;
    const first = take();
    let length = first < MORE ? first : 0;
    for (let count = first - MORE; count > 0; count--) length = length * 256 + take();
    this.contentStart = at;

    const isConstructed = (this.tag & CONSTRUCTED) !== 0;
    const isIndefinite = first === MORE;
    if (depth > DEEPEST || at + length > limit || (isIndefinite && !isConstructed)) throw malformed();
    if (MISFORMED.has(this.tag) || (this.tag === TAG.null && length > 0)) throw malformed();
    const end = isIndefinite ? limit : at + length;
    while (isConstructed && (isIndefinite || at < end)) {
      const child = new DerNode(buffer, at, end, depth + 1);
      at = child.end;
      if (child.tag === 0 && isIndefinite && child.end === child.start + 2) break;
      if (child.tag === 0) throw malformed();
      this.children.push(child);
    }
    this.end = isIndefinite ? at : end;
    if (this.tag === TAG.oid && this.oid === undefined) throw malformed();
  }

  get raw(): Buffer {
    return this.buffer.subarray(this.start, this.end);
  }

  get content(): Buffer {
    return this.buffer.subarray(this.contentStart, this.end);
  }

  get oid(): string | undefined {
    if (this.tag !== TAG.oid) return undefined;
    const parts: number[] = [];
    let part = 0;
    for (const byte of this.content) {
      // No part starts with a zero.
      if (part === 0 && byte === MORE) return undefined;
      part = part * MORE + (byte % MORE);
      if (byte >= MORE) continue;
      parts.push(part);
      part = 0;
    }
    const [joined, ...rest] = parts;
    if (joined === undefined || part !== 0) return undefined;
    const top = Math.min(2, Math.floor(joined / 40));
    return [top, joined - top * 40, ...rest].join('.');
  }

  child(index: number): DerNode {
    const child = this.children.at(index);
    if (!child) throw new FormatError('a field of its ASN.1 structure is missing');
    return child;
  }

  /** Throws unless it has the first tag, and its first children have the others. */
  expect(tag: number, ...childTags: number[]): this {
    if (this.tag !== tag || childTags.some((childTag, index) => this.child(index).tag !== childTag))
      throw new FormatError('a field of its ASN.1 structure has the wrong type');
    return this;
  }
}

/** Highest first. */
const digitsOf = (value: number, base: number): number[] =>
  value < base ? [value] : [...digitsOf(Math.floor(value / base), base), value % base];

/** One value around contents that are already encoded. */
export function der(tag: number, ...contents: Buffer[]): Buffer {
  const body = Buffer.concat(contents);
  const digits = digitsOf(body.length, 256);
  return Buffer.concat([Buffer.of(tag, ...(body.length < MORE ? [] : [MORE + digits.length]), ...digits), body]);
}

export function derOid(value: string): Buffer {
  const [top = 0, second = 0, ...rest] = value.split('.').map(Number);
  const encode = (part: number) =>
    digitsOf(part, MORE).map((digit, i, { length }) => (i < length - 1 ? MORE : 0) + digit);
  return der(TAG.oid, Buffer.from([top * 40 + second, ...rest].flatMap(encode)));
}

export const derAlgorithm = (oid: string): Buffer => der(TAG.sequence, derOid(oid), der(TAG.null));
