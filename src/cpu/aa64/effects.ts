/** Describes the AArch64 instructions of which fill and copy loops are made: see loops.ts. */
import { signExtend } from '../int64.js';
import type { Effect, Sum } from '../loops.js';
import { source, target } from './cpu.js';
import type { AArch64Instruction } from './decode.js';
import { type Fields, matcher } from './form.js';

const plus = (register: number, constant: number): Sum => ({ constant, terms: [{ register, factor: 1 }] });

const combined = (first: number, second: number, factor: number): Sum => ({
  constant: 0,
  terms: [
    { register: first, factor: 1 },
    { register: source(second), factor },
  ],
});

function transfer({ z, l, t }: Fields, address: Sum): Effect {
  const size = 1 << z;
  if (l) return { kind: 'load', register: target(t), size, address };
  return { kind: 'store', size, address, value: { register: source(t) } };
}

/** Its second argument is how far the loop's start lies from the instruction. */
// biome-ignore format: a table
const match = matcher<Effect[]>(() => [
  // B.NE, CBNZ
  ['01010100 iiiiiiiiiiiiiiiiiii 0 0001', ({ i }, distance) =>
    signExtend(i, 19) * 4 === distance ? [{ kind: 'repeat-unless-zero' }] : undefined],
  ['10110101 iiiiiiiiiiiiiiiiiii ttttt', ({ i, t }, distance) =>
    signExtend(i, 19) * 4 === distance ? [{ kind: 'test', sum: plus(source(t), 0) }, { kind: 'repeat-unless-zero' }] : undefined],
  // CMP and CMN with an immediate; CMP with a register
  ['1o1 100010 0 iiiiiiiiiiii nnnnn 11111', ({ o, i, n }) => [{ kind: 'test', sum: plus(n, o ? -i : i) }]],
  ['111 01011 000 mmmmm 000000 nnnnn 11111', ({ m, n }) => [{ kind: 'test', sum: combined(source(n), m, -1) }]],
  // ADD, SUB, ADDS and SUBS of an immediate, in place
  ['1os 100010 0 iiiiiiiiiiii nnnnn ddddd', ({ o, s, i, n, d }) => {
    const add: Effect = { kind: 'add', register: d, amount: o ? -i : i };
    return n !== d ? undefined : s ? [add, { kind: 'test', sum: plus(d, 0) }] : [add];
  }],
  // LDR and STR: scaled offset; register offset; unscaled offset; indexed
  ['zz 111001 0l iiiiiiiiiiii nnnnn ttttt', (f) => [transfer(f, plus(f.n, f.i << f.z))]],
  ['zz 111000 0l1 mmmmm 011 s 10 nnnnn ttttt', (f) => [transfer(f, combined(f.n, f.m, f.s ? 1 << f.z : 1))]],
  ['zz 111000 0l0 iiiiiiiii 00 nnnnn ttttt', (f) => [transfer(f, plus(f.n, signExtend(f.i, 9)))]],
  ['zz 111000 0l0 iiiiiiiii p1 nnnnn ttttt', (f) => {
    const amount = signExtend(f.i, 9);
    return [transfer(f, plus(f.n, f.p ? amount : 0)), { kind: 'add', register: f.n, amount }];
  }],
]);

export const effects = ({ word, address }: AArch64Instruction, start: number) => match(word, start - address);
