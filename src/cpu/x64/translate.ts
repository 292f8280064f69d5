/** The commonest x86-64 forms as micro-operations: see micro-ops.ts. Each does what its handler does. */
import {
  branch,
  constant,
  extendSign,
  increase,
  type MicroOp,
  microOp,
  requireAddress,
  set,
  shifted,
  type Term,
  vectorHalf,
} from '../micro-ops.js';
import { ADJUST, ALL_FLAGS, C, FIRST, KEEP_UPPER, Op, SECOND, ZERO } from '../wasm/layout.js';
import * as arithmetic from './arithmetic.js';
import { sar, shl, shr } from './bits.js';
import { CONDITIONS, RAX, RSP } from './cpu.js';
import * as moves from './moves.js';
import type { Handler, Operand, X64Instruction } from './operands.js';
import { move as moveVector } from './sse.js';
import { nop } from './system.js';

type Translation = (instruction: X64Instruction) => MicroOp[] | undefined;

const ONE = constant(1);

/** Writing 32 bits clears the high half; writing fewer keeps all the rest. */
const keeping = (size: number) => (size < 4 ? KEEP_UPPER : 0);

const load = (d: number, from: Operand, option = 0) => microOp(Op.Load, from.size, d, from.register, from, option);
const store = (d: number, to: Operand) => microOp(Op.Store, to.size, d, to.register, to);

/** The register that holds the operand, once `ops` have run. */
function inRegister(operand: Operand, ops: MicroOp[]): number {
  if (operand.kind === 'register') return operand.register;
  ops.push(operand.kind === 'memory' ? load(SECOND, operand) : set(SECOND, operand));
  return SECOND;
}

const asTerm = (operand: Operand, ops: MicroOp[]): Term =>
  operand.kind === 'immediate' ? operand : shifted(inRegister(operand, ops));

/** `ops`, and then an operation whose result goes to the operand. */
function into(to: Operand, ops: MicroOp[], op: Op, a: number, b: Term, option: number): MicroOp[] {
  if (to.kind === 'memory') ops.push(microOp(op, to.size, FIRST, a, b, option), store(FIRST, to));
  else ops.push(microOp(op, to.size, to.register, a, b, option | keeping(to.size)));
  return ops;
}

const calculating =
  (op: Op, flags = ALL_FLAGS): Translation =>
  ({ a, b }) => {
    const ops: MicroOp[] = [];
    return into(a, ops, op, inRegister(a, ops), asTerm(b, ops), flags);
  };

const comparing =
  (op: Op): Translation =>
  ({ a, b }) => {
    const ops: MicroOp[] = [];
    ops.push(microOp(op, a.size, FIRST, inRegister(a, ops), asTerm(b, ops), ALL_FLAGS));
    return ops;
  };

const shifting =
  (op: Op): Translation =>
  ({ a, c }) => {
    if (c.kind !== 'immediate' || c.low === 0 || c.low >= a.size * 8) return undefined;
    const ops: MicroOp[] = [];
    return into(a, ops, op, inRegister(a, ops), c, ALL_FLAGS & ~ADJUST);
  };

const mov: Translation = ({ a, b }) => {
  const ops: MicroOp[] = [];
  if (a.kind === 'memory') ops.push(store(inRegister(b, ops), a));
  else if (a.size < 4 && a.size !== b.size) return undefined;
  else if (b.kind === 'memory') ops.push(load(a.register, b, keeping(a.size)));
  else ops.push(set(a.register, asTerm(b, ops), b.size, keeping(a.size)));
  return ops;
};

const movsx: Translation = ({ a, b }) => {
  if (a.size < 4) return undefined;
  const ops: MicroOp[] = [];
  ops.push(...extendSign(a.register, inRegister(b, ops), b.size * 8, a.size));
  return ops;
};

const conditional =
  (translate: (instruction: X64Instruction, condition: number) => MicroOp[] | undefined): Translation =>
  (instruction) => {
    const condition = CONDITIONS[instruction.opcode & 15];
    return condition === undefined ? undefined : translate(instruction, condition);
  };

const cmovcc = conditional(({ a, b }, condition) => {
  const ops: MicroOp[] = [];
  return into(a, ops, Op.Select, a.register, asTerm(b, ops), condition);
});

const push = (register: number) => [microOp(Op.Store, 8, register, RSP, constant(-8)), increase(RSP, -8)];
const loadTop = (register: number) => microOp(Op.Load, 8, register, RSP, constant(0));

/** The target of a branch, once `ops` have run. */
function targetOf(operand: Operand, ops: MicroOp[]): Term {
  if (operand.kind === 'immediate' && operand.high === 0 && operand.low >= 0) return operand;
  const register = inRegister(operand, ops);
  ops.push(requireAddress(register));
  return shifted(register);
}

function jump({ a, address }: X64Instruction, condition?: number): MicroOp[] | undefined {
  if (a.kind === 'immediate' && a.low === address) return undefined;
  const ops: MicroOp[] = [];
  ops.push(branch(targetOf(a, ops), condition));
  return ops;
}

const call: Translation = ({ a, next }) => {
  if (a.kind === 'register' && a.register === RSP) return undefined;
  const ops: MicroOp[] = [];
  const target = targetOf(a, ops);
  ops.push(set(FIRST, constant(next)), ...push(FIRST), branch(target));
  return ops;
};

/** Calls between the two x86-64 conventions save and restore ten XMM registers. */
const transferVector: Translation = ({ a, b }) => {
  const [op, address, { register }] = a.kind === 'memory' ? [Op.Store, a, b] : [Op.Load, b, a];
  if (address.kind !== 'memory' || address.size !== 16) return undefined;
  return [
    microOp(Op.Sum, 8, FIRST, address.register, address),
    microOp(Op.Require, 8, FIRST, FIRST, constant(address.aligned ? 15 : 0)),
    microOp(op, 8, vectorHalf(register, 0), FIRST, constant(0)),
    microOp(op, 8, vectorHalf(register, 1), FIRST, constant(8)),
  ];
};

// biome-ignore format: a table
const TRANSLATIONS = new Map<Handler, Translation>([
  [nop, () => []],
  [moves.xchgAccumulator, ({ a }) => (a.register === RAX ? [] : undefined)],
  [moves.mov, mov],
  [moves.movsx, movsx],
  [moves.cmovcc, cmovcc],
  [moves.lea, ({ a, b }) => into(a, [], Op.Sum, b.register, b, 0)],
  [moves.setcc, conditional(({ a }, condition) => into(a, [], Op.Select, ZERO, ONE, condition))],
  [moves.push, ({ a }) => a.kind === 'register' ? push(a.register) : undefined],
  [moves.pop, ({ a }) => a.kind === 'register' && a.register !== RSP ? [loadTop(a.register), increase(RSP, 8)] : undefined],
  [moves.jmp, jump],
  [moves.jcc, conditional(jump)],
  [moves.call, call],
  [moves.ret, () => [loadTop(FIRST), requireAddress(FIRST), increase(RSP, 8), branch(shifted(FIRST))]],
  [moveVector, transferVector],
  [arithmetic.add, calculating(Op.Add)],
  [arithmetic.sub, calculating(Op.Subtract)],
  [arithmetic.inc, calculating(Op.Add, ALL_FLAGS & ~C)],
  [arithmetic.dec, calculating(Op.Subtract, ALL_FLAGS & ~C)],
  [arithmetic.and, calculating(Op.And)],
  [arithmetic.or, calculating(Op.Or)],
  [arithmetic.xor, calculating(Op.Xor)],
  [arithmetic.cmp, comparing(Op.Subtract)],
  [arithmetic.test, comparing(Op.And)],
  [arithmetic.widenAccumulator, ({ a }) => (a.size < 4 ? undefined : extendSign(RAX, RAX, a.size * 4, a.size))],
  [shl, shifting(Op.ShiftLeft)],
  [shr, shifting(Op.ShiftRight)],
  [sar, shifting(Op.ShiftRightSigned)],
]);

const isUnusual = ({ kind, shortAddress }: Operand) => kind === 'high-byte' || shortAddress;

export const translate: Translation = (instruction) =>
  isUnusual(instruction.a) || isUnusual(instruction.b)
    ? undefined
    : TRANSLATIONS.get(instruction.execute)?.(instruction);
