/**
 * Runs loops that only fill or copy memory in one go. UEFI libraries clear and copy large buffers a byte at a time,
 * which would otherwise be nearly all that a boot executes.
 */
import { add, fromValue, upper } from './int64.js';
import type { Memory } from './memory.js';
import type { Registers } from './registers.js';

/** A constant plus multiples of 64-bit registers. */
export interface Sum {
  constant: number;
  terms: { register: number; factor: number }[];
}

/** What an instruction does, as far as such a loop may do it. */
export type Effect =
  | { kind: 'add'; register: number; amount: number }
  | { kind: 'load'; register: number; size: number; address: Sum }
  | { kind: 'store'; size: number; address: Sum; value: { register: number } | { constant: number } }
  /** Sets the zero flag by this sum. */
  | { kind: 'test'; sum: Sum }
  | { kind: 'repeat-unless-zero' };

/** A sum that changes by `step` in each round; its constant is for the registers at the start of a round. */
interface Progression extends Sum {
  step: number;
}

export interface BulkLoop {
  steps: Map<number, number>;
  /** The loop ends in the round where this is zero. */
  remaining: Progression;
  size: number;
  target: Progression;
  source: Progression | { register: number } | { constant: number };
}

/** Below this, running the instructions is as quick. */
const FEWEST_ROUNDS = 16;

/** The fill or copy that a loop with these effects performs, if it does nothing else. */
export function recogniseLoop(effects: Effect[]): BulkLoop | undefined {
  const ofKind = <Kind extends Effect['kind']>(kind: Kind) =>
    effects.filter((effect): effect is Effect & { kind: Kind } => effect.kind === kind);
  const [load, ...otherLoads] = ofKind('load');
  const [store, ...otherStores] = ofKind('store');
  const test = ofKind('test').at(-1);
  if (!store || !test || otherLoads.length + otherStores.length > 0) return undefined;
  if (effects.at(-1)?.kind !== 'repeat-unless-zero') return undefined;

  const addedBy = (some: Effect[], register: number) =>
    some.reduce((sum, effect) => sum + (effect.kind === 'add' && effect.register === register ? effect.amount : 0), 0);
  const steps = new Map(ofKind('add').map(({ register }) => [register, addedBy(effects, register)]));
  const progression = (effect: Effect, { constant, terms }: Sum): Progression => {
    const growth = (some: Effect[]) =>
      terms.reduce((sum, { register, factor }) => sum + addedBy(some, register) * factor, 0);
    return { terms, constant: constant + growth(effects.slice(0, effects.indexOf(effect))), step: growth(effects) };
  };

  const { size, value } = store;
  const remaining = progression(test, test.sum);
  const target = progression(store, store.address);
  if (remaining.step === 0 || Math.abs(target.step) !== size) return undefined;
  if ('register' in value && steps.has(value.register)) return undefined;
  if (!load) return { steps, remaining, size, target, source: value };

  const source = progression(load, load.address);
  const copies = 'register' in value && value.register === load.register && load.size === size;
  const steers = [remaining, target, source].some(({ terms }) =>
    terms.some(({ register }) => register === load.register),
  );
  if (!copies || steers || source.step !== target.step || effects.indexOf(load) > effects.indexOf(store)) {
    return undefined;
  }
  return { steps, remaining, size, target, source };
}

/** NaN if a register is too large to calculate with exactly. */
function evaluate({ constant, terms }: Sum, registers: Registers): number {
  let sum = constant;
  for (const { register, factor } of terms) {
    const high = registers.high(register);
    sum += high === 0 || high === -1 ? (high * 2 ** 32 + (registers.low(register) >>> 0)) * factor : Number.NaN;
  }
  return sum;
}

/**
 * Does all rounds but the last, which is left to set the flags and the loaded register. Returns the bytes written: none
 * if the loop is short, or would overwrite its `code` or bytes that it has yet to copy.
 */
export function skipRounds(
  loop: BulkLoop,
  code: { start: number; end: number },
  registers: Registers,
  memory: Memory,
): number {
  const { remaining, size, target, source } = loop;
  const rounds = -evaluate(remaining, registers) / remaining.step;
  if (!Number.isInteger(rounds) || rounds < FEWEST_ROUNDS) return 0;
  const length = rounds * size;
  const lowest = (address: Progression) => evaluate(address, registers) - (address.step < 0 ? length - size : 0);
  const to = lowest(target);
  if (Number.isNaN(to) || (to < code.end && code.start < to + length)) return 0;

  if ('terms' in source) {
    const from = lowest(source);
    const lead = (to - from) * Math.sign(target.step);
    if (Number.isNaN(from) || (lead > 0 && lead < length)) return 0;
    memory.copy(to, from, length);
  } else {
    const low = 'register' in source ? registers.low(source.register) : source.constant;
    fillWith(memory, to, length, size, low, 'register' in source ? registers.high(source.register) : low >> 31);
  }
  for (const [register, step] of loop.steps) {
    const low = add(fromValue(step * rounds), upper.half, registers.low(register), registers.high(register), 0);
    registers.set(register, low, upper.half);
  }
  return length;
}

/** Fills a range with the low `size` bytes of a value. */
export function fillWith(
  memory: Memory,
  address: number,
  length: number,
  size: number,
  low: number,
  high: number,
): void {
  const isOneByte = size === 1 || (low | high) === 0;
  memory.fill(address, length, isOneByte ? low & 0xff : Buffer.from(Int32Array.of(low, high).buffer, 0, size));
}
