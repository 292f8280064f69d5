// LZMA's arithmetic decoder. Its numbers are unsigned but held as int32, which V8 keeps out of the heap.
import { FormatError } from '../../base/errors.js';

export type RangeDecoder = ReturnType<typeof createRangeDecoder>;

/**
 * Each function takes the index, in `odds`, of the first probability that it uses and adapts. Those have 11 bits, and
 * move by a 32nd. It is a closure and not a class because V8 then compiles its arrays in as constants.
 */
export function createRangeDecoder(probabilities: number) {
  const odds = new Uint16Array(probabilities);
  const registers = new Int32Array(3) as Int32Array & [range: number, code: number, position: number];
  let input: Uint8Array = new Uint8Array();

  const shiftIn = (code: number): number => (code << 8) | (input[registers[2]++] as number);

  function bit(index: number): number {
    let range = registers[0];
    let code = registers[1];
    if (range >>> 24 === 0) {
      range <<= 8;
      code = shiftIn(code);
    }
    const chance = odds[index] as number;
    const bound = Math.imul(range >>> 11, chance);
    if (code >>> 0 < bound >>> 0) {
      registers[0] = bound;
      registers[1] = code;
      odds[index] = chance + ((2048 - chance) >> 5);
      return 0;
    }
    registers[0] = range - bound;
    registers[1] = code - bound;
    odds[index] = chance - (chance >> 5);
    return 1;
  }

  /**
   * `bits` bits, the highest first, each with odds that depend on those before it. For as long as they agree with the
   * byte `expected`, if there is one, that has a say too. These bits are hard to predict, so masks replace branches.
   */
  function tree(first: number, bits: number, expected: number): number {
    let range = registers[0];
    let code = registers[1];
    let agreeing = expected < 0 ? 0 : 0x100;
    let match = expected;
    let symbol = 1;
    const end = 1 << bits;
    do {
      if (range >>> 24 === 0) {
        range <<= 8;
        code = shiftIn(code);
      }
      let index = (first + symbol) | 0;
      if (expected >= 0) {
        match <<= 1;
        index = (index + agreeing + (match & agreeing)) | 0;
      }
      const chance = odds[index] as number;
      const bound = Math.imul(range >>> 11, chance);
      const ifOne = (+(code >>> 0 < bound >>> 0) - 1) | 0;
      range = (bound + ((range - bound - bound) & ifOne)) | 0;
      code = (code - (bound & ifOne)) | 0;
      odds[index] = chance - ((chance - (~ifOne & (2048 - 31))) >> 5);
      symbol = ((symbol << 1) - ifOne) | 0;
      if (expected >= 0) agreeing &= ~(match ^ ifOne);
    } while (symbol < end);
    registers[0] = range;
    registers[1] = code;
    return (symbol - end) | 0;
  }

  /** Bits at even odds. */
  function direct(bits: number): number {
    let range = registers[0];
    let code = registers[1];
    let value = 0;
    for (let left = bits; left > 0; left--) {
      if (range >>> 24 === 0) {
        range <<= 8;
        code = shiftIn(code);
      }
      range = (range >>> 1) | 0;
      const ifOne = ~((code - range) >> 31);
      code = (code - (range & ifOne)) | 0;
      value = ((value << 1) - ifOne) | 0;
    }
    registers[0] = range;
    registers[1] = code;
    return value;
  }

  /** A byte is fetched only when the next bit needs it, but the encoder has written it anyway. */
  const bytesUsed = (): number => registers[2] + Number(registers[0] >>> 24 === 0);

  return {
    bit,
    tree,
    direct,
    bytesUsed,
    forgetOdds: (): void => void odds.fill(1024),
    /** `packed` starts after the first byte of the encoder's output, which is always 0. */
    start(packed: Buffer): void {
      if (packed.length < 4) throw new FormatError('its LZMA data is too short');
      input = packed;
      registers.set([-1, packed.readInt32BE(), 4]);
    },
    /** Whether the encoder stopped exactly here. */
    isFinished: (): boolean => registers[1] === 0 && bytesUsed() === input.length && !input[registers[2]],
    hasOverrun: (): boolean => registers[2] > input.length,
  };
}
