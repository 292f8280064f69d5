/** Names the AArch64 instructions that we lack, or their family, so that a user knows what to build without. */
import { matcher } from './form.js';

// biome-ignore format: a table
const match = matcher<string>(() => [
  ['11010100 000 iiiiiiiiiiiiiiii 000 oo', ({ o }) => [undefined, 'SVC', 'HVC', 'SMC'][o]],
  ['1101010100 l 1 o ooo nnnn mmmm ppp ttttt', ({ l, n, m, o, p }) =>
    `${l ? 'MRS' : 'MSR'} with S${2 + (o >> 3)}_${o & 7}_C${n}_C${m}_${p}`],
  ['1101010100 l 01 iiiiiiiiiiiiii ttttt', () => 'DC, IC, AT or TLBI'],
  ['11010110100 11111 000000 11111 00000', () => 'ERET'],
  ['w00 11010110 mmmmm 010 czz nnnnn ddddd', () => 'CRC32'],
  ['zz 111000 ar1 sssss oooo 00 nnnnn ttttt', () => 'an LSE atomic'],
  ['zz 001000 1l1 sssss o 11111 nnnnn ttttt', () => 'an LSE atomic'],
  ['01001110 00 10100 001oo 10 nnnnn ddddd', () => 'AES'],
  ['01011110 00 0 mmmmm 0ooo 00 nnnnn ddddd', () => 'SHA'],
  ['01011110 00 10100 000oo 10 nnnnn ddddd', () => 'SHA'],
  ['iii 0010 iiiiiiiiiiiiiiiiiiiiiiiii', () => 'SVE'],
  ['iiii 111 iiiiiiiiiiiiiiiiiiiiiiiii', () => 'SIMD or floating point'],
]);

export const nameOf = (word: number) => match(word, 0);
