import { expect, it } from 'vitest';
import { DerNode, der, derOid, TAG } from '../../src/formats/der.js';

const parse = (hex) => DerNode.parse(Buffer.from(hex.replaceAll(' ', ''), 'hex'));

it.each([
  ['1.2.840.113549.1.7.2', '06092a864886f70d010702'],
  ['2.999.3', '0603883703'],
  ['2.5.29.0', '0603551d00'],
])('the OID %s is written and read', (oid, hex) => {
  expect([derOid(oid).toString('hex'), parse(hex).oid]).toEqual([hex, oid]);
});

it.each([
  [0, '0400'],
  [127, '047f'],
  [128, '048180'],
  [256, '04820100'],
  [65_536, '0483010000'],
])('a length of %i is as short as it can be', (length, header) => {
  const encoded = der(TAG.octetString, Buffer.alloc(length, 7));
  expect(encoded.toString('hex', 0, encoded.length - length)).toBe(header);
  expect(DerNode.parse(encoded).content).toEqual(Buffer.alloc(length, 7));
});

it('indefinite lengths nest, and padding may follow', () => {
  const outer = parse('3080 a080 020105 0000 0500 0000 ffff');
  expect([outer.raw.length, outer.child(0).child(0).content[0], outer.child(-1).tag]).toEqual([13, 5, TAG.null]);
});

it.each([
  ['nothing', ''],
  ['a value longer than its parent', '3003 020205 00'],
  ['a child cut short', '3001 02'],
  ['an indefinite length with no end', '3080 0500'],
  ['an indefinite primitive', '0480 0000'],
  ['a primitive SEQUENCE', '1000'],
  ['a NULL with content', '050100'],
  ['an OID that does not end', '06022a86'],
  ['endless nesting', '3080'.repeat(100_000)],
])('%s is refused', (_, hex) => {
  expect(() => parse(hex)).toThrow('it is not well-formed ASN.1');
});
