// XXH32 with a seed of 0, the checksum of LZ4's frames.
const PRIME_1 = 0x9e3779b1 | 0;
const PRIME_2 = 0x85ebca77 | 0;
const PRIME_3 = 0xc2b2ae3d | 0;
const PRIME_4 = 0x27d4eb2f;
const PRIME_5 = 0x165667b1;
const STRIPE = 16;

const { imul } = Math;
const rotate = (value: number, bits: number): number => (value << bits) | (value >>> (32 - bits));
const round = (lane: number, word: number): number => imul(rotate(lane + imul(word, PRIME_2), 13), PRIME_1);

export class Xxh32 {
  private lanes: [number, number, number, number] = [(PRIME_1 + PRIME_2) | 0, PRIME_2, 0, -PRIME_1];
  private rest: Buffer = Buffer.alloc(0);
  private length = 0;

  update(chunk: Buffer): this {
    const data = this.rest.length > 0 ? Buffer.concat([this.rest, chunk]) : chunk;
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    const end = data.length - (data.length % STRIPE);
    let [a, b, c, d] = this.lanes;
    for (let at = 0; at < end; at += STRIPE) {
      a = round(a, view.getInt32(at, true));
      b = round(b, view.getInt32(at + 4, true));
      c = round(c, view.getInt32(at + 8, true));
      d = round(d, view.getInt32(at + 12, true));
    }
    this.lanes = [a, b, c, d];
    this.rest = Buffer.from(data.subarray(end));
    this.length += chunk.length;
    return this;
  }

  digest(): number {
    const { rest, length } = this;
    const [a, b, c, d] = this.lanes;
    let hash = length + (length < STRIPE ? PRIME_5 : rotate(a, 1) + rotate(b, 7) + rotate(c, 12) + rotate(d, 18));
    let at = 0;
    for (; at + 4 <= rest.length; at += 4) hash = imul(rotate(hash + imul(rest.readInt32LE(at), PRIME_3), 17), PRIME_4);
    for (const byte of rest.subarray(at)) hash = imul(rotate(hash + imul(byte, PRIME_5), 11), PRIME_1);
    hash = imul(hash ^ (hash >>> 15), PRIME_2);
    hash = imul(hash ^ (hash >>> 13), PRIME_3);
    return (hash ^ (hash >>> 16)) >>> 0;
  }
}
