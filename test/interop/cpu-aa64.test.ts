import { expect, test } from 'vitest';
import { calculatingForms } from '../../src/cpu/aa64/decode.js';
import { fixedBits, matcher } from '../../src/cpu/aa64/form.js';
import { transferForms } from '../../src/cpu/aa64/transfers.js';
import { runs } from '../support/fuzz.js';
import { compareSteps, DATA, randomSource, State } from './cpu/states.js';

const NZCV = 0xf0000000;
const NOP = 0xd503201f;
const MIDDLE = DATA + 128;

/** Points a load or store at the data. Gives nothing for the register choices that the manual calls unpredictable. */
function aim(pattern, word, state, random) {
  const [t, n, u, m] = [0, 5, 10, 16].map((at) => (word >> at) & 31);
  const isPair = pattern.includes('u');
  if (t === n || (isPair && (u === n || u === t)) || (/m{5}|s{5}/.test(pattern) && (m === n || m === t)))
    return undefined;
  if (pattern.includes('m') && m !== 31) state.setRegister(m, word & 0x8000 ? random.below(9) - 4 : random.below(5));
  state.setRegister(n, MIDDLE + (n === 31 || pattern.includes('001000') ? 0 : random.below(16)));
  // Offsets stay small, and may be negative.
  const negative = random.below(2);
  if (isPair) return (word & ~(0x1f << 17)) | ((negative * 0x1f) << 17);
  if (/i{12}/.test(pattern)) return word & ~(0x3ff << 12);
  return /i{9}/.test(pattern) ? (word & ~(7 << 18)) | ((negative * 7) << 18) : word;
}

function casesFor(forms, isTransfer, { seed, numRuns }) {
  const random = randomSource(seed);
  const cases = [];
  for (const form of forms) {
    const [pattern] = form;
    const { mask, value } = fixedBits(pattern);
    const match = matcher(() => [form]);
    // A form that holds many operations gets more cases.
    const wanted = cases.length + numRuns * (/o{3}/.test(pattern) ? 10 : 1);
    for (let tries = 0; cases.length < wanted; tries++) {
      if (tries > numRuns * 10_000) throw new Error(`${pattern} does not decode`);
      let word = (random.word() & ~mask) | value;
      if (!match(word, 0)) continue;
      const state = State.random(random, random.word() & NZCV);
      if (isTransfer) word = aim(pattern, word, state, random);
      if (word === undefined) continue;
      // An exclusive store is half the time preceded by its load.
      const before = pattern.includes('sssss o') && random.below(2) ? word | 0x5f0000 : NOP;
      for (const [i, each] of [before, word, NOP, NOP].entries()) state.code.writeInt32LE(each | 0, i * 4);
      if (pattern.includes('sssss o') && word & 0x400000) state.code.writeInt32LE(word | 0x1f0000, 4);
      cases.push({ form: pattern, state, definedFlags: NZCV });
    }
  }
  return cases;
}

test('every AArch64 calculation leaves registers and flags as qemu-user does', () => {
  const cases = casesFor(calculatingForms(), false, runs(60));
  expect(compareSteps('aa64', cases)).toEqual({ differences: [], neverRan: [] });
});

test('every AArch64 load and store leaves registers and memory as qemu-user does', () => {
  // A literal is out of reach of the data: compiled programs test that form.
  const forms = transferForms().filter(([pattern]) => pattern.includes('n'));
  const cases = casesFor(forms, true, runs(150));
  expect(compareSteps('aa64', cases)).toEqual({ differences: [], neverRan: [] });
});
