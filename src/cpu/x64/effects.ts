/** Describes the x86-64 instructions of which fill and copy loops are made: see loops.ts. */
import type { Effect, Sum } from '../loops.js';
import { add, cmp, dec, inc, sub } from './arithmetic.js';
import { jcc, mov } from './moves.js';
import type { Operand, X64Instruction } from './operands.js';

const NOT_ZERO = 5;

const isWide = ({ kind, size }: Operand) => kind === 'register' && size === 8;

const isPlainAddress = ({ kind, shortAddress, low, high }: Operand) =>
  kind === 'memory' && !shortAddress && high === low >> 31;

const addressSum = ({ register, index, scale, low }: Operand): Sum => ({
  constant: low,
  terms: [
    { register, factor: 1 },
    { register: index, factor: 1 << scale },
  ],
});

export function effects({ execute, opcode, a, b }: X64Instruction, start: number): Effect[] | undefined {
  if (execute === jcc) {
    return (opcode & 15) === NOT_ZERO && a.low === start ? [{ kind: 'repeat-unless-zero' }] : undefined;
  }
  if (execute === mov && isPlainAddress(a) && b.kind !== 'high-byte') {
    const value = b.kind === 'register' ? { register: b.register } : { constant: b.low };
    return [{ kind: 'store', size: a.size, address: addressSum(a), value }];
  }
  if (execute === mov && a.kind === 'register' && isPlainAddress(b)) {
    return [{ kind: 'load', register: a.register, size: b.size, address: addressSum(b) }];
  }
  if (!isWide(a)) return undefined;
  const own: Sum = { constant: 0, terms: [{ register: a.register, factor: 1 }] };
  if (execute === cmp && isWide(b))
    return [{ kind: 'test', sum: { ...own, terms: [...own.terms, { register: b.register, factor: -1 }] } }];
  if (b.kind !== 'immediate') return undefined;
  if (execute === cmp) return [{ kind: 'test', sum: { ...own, constant: -b.low } }];
  const adds = execute === add || execute === inc;
  if (!adds && execute !== sub && execute !== dec) return undefined;
  return [
    { kind: 'add', register: a.register, amount: adds ? b.low : -b.low },
    { kind: 'test', sum: own },
  ];
}
