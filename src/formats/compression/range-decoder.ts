// LZMA's arithmetic decoder. Its numbers are unsigned but held as int32, which V8 keeps out of the heap.
import { FormatError } from '../../base/errors.js';

const PROBABILITY_BITS = 11;
const CERTAIN = 1 << PROBABILITY_BITS;
const ADAPTATION = 5;
export const EVEN_ODDS = CERTAIN / 2;

/** Each method takes the index, in `odds`, of the first probability that it uses and adapts. */
export class RangeDecoder {
  /** Beyond the input's end if that came too soon. */
  private position = 0;
  private input: Uint8Array = new Uint8Array();
  private range = 0;
  private code = 0;

  constructor(private readonly odds: Uint16Array) {}

  /** `input` starts after the first byte of the encoder's output, which is always 0. */
  start(input: Buffer): void {
    if (input.length < 4) throw new FormatError('its LZMA data is too short');
    this.input = input;
    this.position = 4;
    this.range = -1;
    this.code = input.readInt32BE();
  }

  /** A byte is fetched only when the next bit needs it, but the encoder has written it anyway. */
  get bytesUsed(): number {
    return this.position + Number(this.range >>> 24 === 0);
  }

  /** Whether the encoder stopped exactly here. */
  get isFinished(): boolean {
    return this.code === 0 && this.bytesUsed === this.input.length && !this.input[this.position];
  }

  get hasOverrun(): boolean {
    return this.position > this.input.length;
  }

  bit(index: number): number {
    let { range, code } = this;
    if (range >>> 24 === 0) {
      range <<= 8;
      code = (code << 8) | (this.input[this.position++] as number);
    }
    const odds = this.odds[index] as number;
    const bound = Math.imul(range >>> PROBABILITY_BITS, odds);
    if (code >>> 0 < bound >>> 0) {
      this.range = bound;
      this.code = code;
      this.odds[index] = odds + ((CERTAIN - odds) >> ADAPTATION);
      return 0;
    }
    this.range = (range - bound) | 0;
    this.code = (code - bound) | 0;
    this.odds[index] = odds - (odds >> ADAPTATION);
    return 1;
  }

  /**
   * `bits` bits, the highest first, each with odds that depend on those before it. For as long as they agree with the
   * byte `expected`, if there is one, that has a say too. These bits are hard to predict, so masks replace branches.
   */
  tree(first: number, bits: number, expected = -1): number {
    const { input, odds: table } = this;
    let { range, code } = this;
    let agreeing = expected < 0 ? 0 : 0x100;
    let match = expected;
    let symbol = 1;
    for (let left = bits; left > 0; left--) {
      if (range >>> 24 === 0) {
        range <<= 8;
        code = (code << 8) | (input[this.position++] as number);
      }
      match <<= 1;
      const index = (first + agreeing + (match & agreeing) + symbol) | 0;
      const odds = table[index] as number;
      const bound = Math.imul(range >>> PROBABILITY_BITS, odds);
      const ifOne = (+(code >>> 0 < bound >>> 0) - 1) | 0;
      range = (bound + ((range - bound - bound) & ifOne)) | 0;
      code = (code - (bound & ifOne)) | 0;
      table[index] = odds - ((odds - (~ifOne & (CERTAIN - 31))) >> ADAPTATION);
      symbol = ((symbol << 1) - ifOne) | 0;
      agreeing &= ~(match ^ ifOne);
    }
    this.range = range;
    this.code = code;
    return symbol - (1 << bits);
  }

  /** Bits at even odds. */
  direct(bits: number): number {
    let { range, code } = this;
    let value = 0;
    for (let left = bits; left > 0; left--) {
      if (range >>> 24 === 0) {
        range <<= 8;
        code = (code << 8) | (this.input[this.position++] as number);
      }
      range = (range >>> 1) | 0;
      const ifOne = ~((code - range) >> 31);
      code = (code - (range & ifOne)) | 0;
      value = ((value << 1) - ifOne) | 0;
    }
    this.range = range;
    this.code = code;
    return value;
  }
}
