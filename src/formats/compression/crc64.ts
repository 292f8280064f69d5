// CRC-64 of ECMA-182, the usual check of xz. Each 64-bit number is two int32, low half first.
import { isAllZero } from '../../base/bytes.js';

const POLYNOMIAL = 0xc96c5795d7870f42n;
const PAGE = 4096;

/** For each of the eight bytes of a checksum and each of its values: what it has become `zeros` bytes later. */
function tableFor(zeros: number): Int32Array {
  const table = new BigUint64Array(8 * 256);
  const shift = (value: bigint): bigint => (value >> 1n) ^ (value & 1n ? POLYNOMIAL : 0n);
  let moved = 1n << 63n;
  for (let bit = 0; bit < 8 * zeros; bit++) moved = shift(moved);
  for (let bit = 63; bit >= 0; bit--, moved = shift(moved)) table[(bit >> 3) * 256 + (1 << (bit & 7))] = moved;
  const halves = new Int32Array(2 * table.length);
  for (let index = 0; index < table.length; index++) {
    const lowest = index & 0xff & -index;
    const value = (table[index - lowest] as bigint) ^ (table[(index & ~0xff) + lowest] as bigint);
    table[index] = value;
    halves.set([Number(value & 0xffffffffn), Number(value >> 32n)], 2 * index);
  }
  return halves;
}

let overWord: Int32Array | undefined;
let overPage: Int32Array | undefined;

/** One half of what `table` makes of a checksum. */
const move = (table: Int32Array, low: number, high: number, half: number): number =>
  (table[((low & 0xff) << 1) | half] as number) ^
  (table[0x200 | ((low >> 7) & 0x1fe) | half] as number) ^
  (table[0x400 | ((low >> 15) & 0x1fe) | half] as number) ^
  (table[0x600 | ((low >> 23) & 0x1fe) | half] as number) ^
  (table[0x800 | ((high & 0xff) << 1) | half] as number) ^
  (table[0xa00 | ((high >> 7) & 0x1fe) | half] as number) ^
  (table[0xc00 | ((high >> 15) & 0x1fe) | half] as number) ^
  (table[0xe00 | ((high >> 23) & 0x1fe) | half] as number);

export class Crc64 {
  private low = -1;
  private high = -1;

  update(data: Buffer): void {
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    for (let at = 0; at < data.length; at += PAGE) {
      const end = Math.min(data.length, at + PAGE);
      if (end - at < PAGE || !isAllZero(data, at, end)) {
        this.add(view, at, end);
        continue;
      }
      // Most of an image is zeros.
      overPage ??= tableFor(PAGE);
      const { low, high } = this;
      this.low = move(overPage, low, high, 0);
      this.high = move(overPage, low, high, 1);
    }
  }

  digest(): Buffer {
    const sum = Buffer.alloc(8);
    sum.writeInt32LE(~this.low);
    sum.writeInt32LE(~this.high, 4);
    return sum;
  }

  private add(view: DataView, start: number, end: number): void {
    overWord ??= tableFor(8);
    const table = overWord;
    let { low, high } = this;
    let at = start;
    for (; at + 8 <= end; at += 8) {
      const first = low ^ view.getInt32(at, true);
      const second = high ^ view.getInt32(at + 4, true);
      low = move(table, first, second, 0);
      high = move(table, first, second, 1);
    }
    for (; at < end; at++) {
      const index = 0xe00 | (((low ^ view.getUint8(at)) & 0xff) << 1);
      low = (table[index] as number) ^ ((low >>> 8) | (high << 24));
      high = (table[index + 1] as number) ^ (high >>> 8);
    }
    this.low = low;
    this.high = high;
  }
}
