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
import { moveFromInteger, moveToHigh, move as moveVector } from './sse.js';
import { nop } from './system.js';

/** `ops` starts empty, and collects what the operands need first. */
type Translation = (instruction: X64Instruction, ops: MicroOp[]) => MicroOp[] | undefined;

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

const after = (ops: MicroOp[], ...more: MicroOp[]) => ops.concat(more);

/** `ops`, and then an operation whose result goes to the operand. */
const into = (to: Operand, ops: MicroOp[], op: Op, a: number, b: Term, option: number) =>
  to.kind === 'memory'
    ? after(ops, microOp(op, to.size, FIRST, a, b, option), store(FIRST, to))
    : after(ops, microOp(op, to.size, to.register, a, b, option | keeping(to.size)));

const calculating =
  (op: Op, flags = ALL_FLAGS): Translation =>
  ({ a, b }, ops) =>
    into(a, ops, op, inRegister(a, ops), asTerm(b, ops), flags);

const comparing =
  (op: Op): Translation =>
  ({ a, b }, ops) =>
    after(ops, microOp(op, a.size, FIRST, inRegister(a, ops), asTerm(b, ops), ALL_FLAGS));

const shifting =
  (op: Op): Translation =>
  ({ a, c }) => {
    if (a.size < 4) return undefined;
    const most = a.size * 8 - 1;
    const ops = c.kind === 'immediate' ? [] : [microOp(Op.And, 1, FIRST, c.register, constant(most))];
    const count = c.kind === 'immediate' ? constant(c.low & most) : shifted(FIRST);
    return into(a, ops, op, inRegister(a, ops), count, ALL_FLAGS & ~ADJUST);
  };

const mov: Translation = ({ a, b }, ops) => {
  if (a.kind === 'memory') return after(ops, store(inRegister(b, ops), a));
  if (a.size < 4 && a.size !== b.size) return undefined;
  if (b.kind === 'memory') return [load(a.register, b, keeping(a.size))];
  return [set(a.register, asTerm(b, ops), b.size, keeping(a.size))];
};

const movsx: Translation = ({ a, b }, ops) =>
  a.size < 4 ? undefined : after(ops, ...extendSign(a.register, inRegister(b, ops), b.size * 8, a.size));

const conditional =
  (translate: (instruction: X64Instruction, ops: MicroOp[], condition: number) => MicroOp[] | undefined): Translation =>
  (instruction, ops) => {
    const condition = CONDITIONS[instruction.opcode & 15];
    return condition === undefined ? undefined : translate(instruction, ops, condition);
  };

const push = (register: number) => microOp(Op.Store, 8, register, RSP, constant(-8), 0, -8);
const loadTop = (register: number, step = 0) => microOp(Op.Load, 8, register, RSP, constant(0), 0, step);

/** The target of a branch, once `ops` have run. */
function targetOf(operand: Operand, ops: MicroOp[]): Term {
  if (operand.kind === 'immediate' && operand.high === 0 && operand.low >= 0) return operand;
  const register = inRegister(operand, ops);
  ops.push(requireAddress(register));
  return shifted(register);
}

/** The handler ends a branch to itself at once. */
const jump = ({ a, address }: X64Instruction, ops: MicroOp[], condition?: number) =>
  a.kind === 'immediate' && a.low === address ? undefined : after(ops, branch(targetOf(a, ops), condition));

const call: Translation = ({ a, next }, ops) =>
  a.kind === 'register' && a.register === RSP
    ? undefined
    : after(ops, set(FIRST, constant(next)), push(FIRST), branch(targetOf(a, ops)));

/** MOVD and MOVQ. */
const setVector: Translation = ({ a, b }, ops) =>
  after(ops, set(vectorHalf(a.register, 0), asTerm(b, ops), b.size), set(vectorHalf(a.register, 1), constant(0)));

/** Calls between the two x86-64 conventions save and restore ten XMM registers. */
const transferVector: Translation = (instruction, ops) => {
  const { a, b } = instruction;
  const [op, address, { register }] = a.kind === 'memory' ? [Op.Store, a, b] : [Op.Load, b, a];
  if (address.kind !== 'memory') return undefined;
  if (address.size < 16) return op === Op.Load ? setVector(instruction, ops) : [store(vectorHalf(register, 0), a)];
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
  [moves.cmovcc, conditional(({ a, b }, ops, condition) => into(a, ops, Op.Select, a.register, asTerm(b, ops), condition))],
  [moves.lea, ({ a, b }, ops) => into(a, ops, Op.Sum, b.register, b, 0)],
  [moves.setcc, conditional(({ a }, ops, condition) => into(a, ops, Op.Select, ZERO, ONE, condition))],
  [moves.push, ({ a }, ops) => after(ops, push(inRegister(a, ops)))],
  [moves.pop, ({ a }) => a.kind === 'register' && a.register !== RSP ? [loadTop(a.register, 8)] : undefined],
  [moves.jmp, jump],
  [moves.jcc, conditional(jump)],
  [moves.call, call],
  [moves.ret, () => [loadTop(FIRST), requireAddress(FIRST), increase(RSP, 8), branch(shifted(FIRST))]],
  [moveVector, transferVector],
  [moveFromInteger, setVector],
  [moveToHigh, ({ a, b }) => b.kind === 'vector' ? [set(vectorHalf(a.register, 1), shifted(vectorHalf(b.register, 0)))] : undefined],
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

export const translate = (instruction: X64Instruction) =>
  isUnusual(instruction.a) || isUnusual(instruction.b)
    ? undefined
    : TRANSLATIONS.get(instruction.execute)?.(instruction, []);
