/**
 * The commonest x86-64 forms as JavaScript, for traces: see traces.ts. Each does what its handler does, and leaves
 * anything unusual to it. `low` and `high` hold the first operand and then the result, `bLow` and `bHigh` the second.
 */
import type { Inline } from '../blocks.js';
import { inlineAccess, inlineRead, inlineWrite } from '../memory.js';
import { highSlot, lowSlot } from '../registers.js';
import { add, and, cmp, or, sub, test, xor } from './arithmetic.js';
import { NO_REGISTER, RSP } from './cpu.js';
import { call, jcc, jmp, lea, mov, pop, push, ret, setcc } from './moves.js';
import { Operand, type X64Instruction } from './operands.js';
import { move as moveVector } from './sse.js';
import { nop } from './system.js';

const lowOf = (register: number) => `words[${lowSlot(register)}]`;
const highOf = (register: number) => `words[${highSlot(register)}]`;

const isSmall = ({ low, high }: Operand) => high === low >> 31 && Math.abs(low) < 2 ** 30;

/** Sets `address`, and holds if the registers are so small that it is exact. */
function locate({ register, index, scale, low }: Operand): string {
  const terms = [
    { register, scale: 0, bits: 30 },
    { register: index, scale, bits: 29 - scale },
  ].filter((term) => term.register !== NO_REGISTER);
  const sum = terms.map((term) => ` + (${lowOf(term.register)} << ${term.scale})`).join('');
  const excess = terms.map((term) => ` | ${highOf(term.register)} | ${lowOf(term.register)} >>> ${term.bits}`).join('');
  return `(address = (${low}${sum}) | 0, (0${excess}) === 0)`;
}

function read({ kind, size, register, mask, low, high }: Operand, toLow = 'low', toHigh = 'high'): string {
  if (kind === 'immediate') return `${toLow} = ${low}; ${toHigh} = ${high};`;
  if (kind === 'memory') return inlineRead(size, toLow, toHigh);
  return `${toLow} = ${lowOf(register)} & ${mask}; ${toHigh} = ${size === 8 ? highOf(register) : 0};`;
}

function write({ kind, size, register, mask }: Operand): string {
  if (kind === 'memory') return inlineWrite(size);
  if (size < 4) return `${lowOf(register)} ^= (${lowOf(register)} ^ low) & ${mask};`;
  return `${lowOf(register)} = low; ${highOf(register)} = ${size === 8 ? 'high' : 0};`;
}

function resultFlags(size: number): string {
  const top = size === 8 ? 'high' : `(low << ${32 - 8 * size})`;
  return `cpu.zero = (${size === 8 ? 'low | high' : top}) === 0 ? 1 : 0; cpu.sign = ${top} >>> 31; cpu.lastResult = low;`;
}

function arithmetic(sign: '+' | '-', size: number): string {
  const half = (a: string, b: string, carry: string) => `result = (${a} ${sign} ${b} ${sign} ${carry}) | 0;
    carries = ${sign === '+' ? `${a} & ${b} | (${a} | ${b}) & ~result` : `~${a} & ${b} | (~${a} | ${b}) & result`};
    ${a} = result;`;
  return `${half('low', 'bLow', '0')} cpu.adjust = carries >> 3 & 1;
    ${size === 8 ? half('high', 'bHigh', '(carries >>> 31)') : `carries <<= ${32 - 8 * size};`}
    cpu.carry = carries >>> 31; cpu.overflow = (carries ^ carries << 1) >>> 31;`;
}

const logical = (operator: '&' | '|' | '^') =>
  `low ${operator}= bLow; high ${operator}= bHigh; cpu.carry = cpu.overflow = cpu.adjust = 0;`;

const CALCULATIONS = new Map<unknown, (size: number) => string>([
  [add, (size) => arithmetic('+', size)],
  [sub, (size) => arithmetic('-', size)],
  [cmp, (size) => arithmetic('-', size)],
  [and, () => logical('&')],
  [test, () => logical('&')],
  [or, () => logical('|')],
  [xor, () => logical('^')],
]);

/** By the upper three bits of a condition's code. */
const CONDITIONS = [
  'cpu.overflow',
  'cpu.carry',
  'cpu.zero',
  'cpu.carry | cpu.zero',
  'cpu.sign',
  'cpu.parity',
  'cpu.sign ^ cpu.overflow',
  'cpu.sign ^ cpu.overflow | cpu.zero',
];

const condition = (opcode: number) => `(${CONDITIONS[(opcode >> 1) & 7]}) ^ ${opcode & 1}`;

const onStack = (offset: number) => Object.assign(new Operand('memory', 8, RSP), { low: offset });

const accessing = (operand: Operand, writes: boolean) => `${locate(operand)} && ${inlineAccess(operand.size, writes)}`;

const pushing = (value: string): Inline => ({
  guard: accessing(onStack(-8), true),
  body: `${value} ${inlineWrite(8)} ${lowOf(RSP)} = address;`,
});

const popping = (then: string, guard = 'true'): Inline => ({
  guard: `${accessing(onStack(0), false)} && ${guard}`,
  body: `${inlineRead(8, 'low', 'high')} ${lowOf(RSP)} = address + 8; ${then}`,
});

function branch({ execute, opcode, address, next, a }: X64Instruction): Inline | undefined {
  if (execute === ret)
    return popping('cpu.pc = low;', 'view.getInt32(address + 4) === 0 && view.getInt8(address + 3) >= 0');
  if (a.kind !== 'immediate' || a.high !== 0 || a.low < 0 || a.low === address) return undefined;
  if (execute === jmp) return { body: `cpu.pc = ${a.low};` };
  if (execute === jcc) return { body: `if (${condition(opcode)}) cpu.pc = ${a.low};` };
  return execute === call ? pushing(`cpu.pc = ${a.low}; low = ${next}; high = 0;`) : undefined;
}

/** Calls between the two x86-64 conventions save and restore ten XMM registers. */
function vectorTransfer(register: number, operand: Operand, writes: boolean): Inline {
  const words = [0, 1, 2, 3].map((i) => {
    const word = `vectors[${register * 4 + i}]`;
    return writes
      ? `view.setInt32(address + ${i * 4}, ${word}, true);`
      : `${word} = view.getInt32(address + ${i * 4}, true);`;
  });
  return { guard: `${accessing(operand, writes)} && (address & 15) === 0`, body: words.join(' ') };
}

export function inline(instruction: X64Instruction): Inline | undefined {
  const { execute, opcode, a, b } = instruction;
  if (execute === nop) return { body: '' };
  if (instruction.branches) return branch(instruction);
  if (a.kind === 'high-byte' || b.kind === 'high-byte') return undefined;
  const inMemory = [a, b].find(({ kind }) => kind === 'memory');
  if (inMemory && (inMemory.shortAddress || !isSmall(inMemory))) return undefined;
  if (execute === moveVector && inMemory?.size === 16)
    return vectorTransfer((inMemory === a ? b : a).register, inMemory, inMemory === a);
  if (execute === push) return inMemory ? undefined : pushing(read(a));
  if (execute === pop) return inMemory ? undefined : popping(write(a));
  if (execute === lea) return { guard: `${locate(b)} && address >= 0`, body: `low = address; high = 0; ${write(a)}` };

  const writes = execute !== cmp && execute !== test;
  const guard = inMemory && accessing(inMemory, writes && inMemory === a);
  if (execute === mov) return { guard, body: read(b) + write(a) };
  if (execute === setcc) return { guard, body: `low = ${condition(opcode)}; ${write(a)}` };
  const calculation = CALCULATIONS.get(execute)?.(a.size);
  if (!calculation) return undefined;
  return {
    guard,
    body: read(a) + read(b, 'bLow', 'bHigh') + calculation + resultFlags(a.size) + (writes ? write(a) : ''),
  };
}
