/** AArch64's loads and stores. */
import { add, fromBigInt, signExtend, toAddress, toBigInt, upper } from '../int64.js';
import { laneOf, repeated, sequence, withLane } from '../lanes.js';
import type { Access } from '../stop.js';
import { extended, type Operand } from './arithmetic.js';
import { nop } from './control.js';
import { type AArch64, source, target } from './cpu.js';
import type { Fields, Form, Handler } from './form.js';

/** Moves data between registers and an address. */
interface Transfer {
  size: number;
  access: Access;
  move(cpu: AArch64, address: number): void;
}

function load(t: number, size: number): Transfer {
  const to = target(t);
  return { size, access: 'read', move: (cpu, at) => cpu.registers.set(to, cpu.memory.readSized(at, size), upper.half) };
}

function loadSigned(t: number, size: number, wide: number): Transfer {
  const move = (cpu: AArch64, address: number) => {
    const low = signExtend(cpu.memory.readSized(address, size), size * 8);
    cpu.write(target(t), wide, low, low >> 31);
  };
  return { size, access: 'read', move };
}

function store(t: number, size: number): Transfer {
  const from = source(t);
  return { size, access: 'write', move: (cpu, at) => cpu.memory.writeSized(at, size, cpu.read(from, 1), upper.half) };
}

function vector(loads: number, t: number, size: number): Transfer {
  if (loads) return { size, access: 'read', move: (cpu, address) => cpu.vectors.load(t, cpu.memory, address, size) };
  return { size, access: 'write', move: (cpu, address) => cpu.vectors.store(t, cpu.memory, address, size) };
}

function both(first: Transfer, second: Transfer): Transfer {
  const move = (cpu: AArch64, address: number) => {
    first.move(cpu, address);
    second.move(cpu, address + first.size);
  };
  return { size: first.size * 2, access: first.access, move };
}

/** What the size, V and opc fields of a single load or store select. */
function single({ z, v, o, t }: Fields): Transfer | undefined {
  if (v) return o < 2 ? vector(o, t, 1 << z) : z === 0 ? vector(o & 1, t, 16) : undefined;
  if (o < 2) return (o ? load : store)(t, 1 << z);
  return z + o < 5 ? loadSigned(t, 1 << z, 3 - o) : undefined;
}

function ofPair({ o, v, l }: Fields, t: number): Transfer | undefined {
  if (o === 3) return undefined;
  if (v) return vector(l, t, 4 << o);
  if (o === 1) return l ? loadSigned(t, 4, 1) : undefined;
  return (l ? load : store)(t, o ? 8 : 4);
}

export const POST_INDEX = 1;
export const PRE_INDEX = 3;

const immediate =
  (offset: number): Operand =>
  () => {
    upper.half = offset >> 31;
    return offset;
  };

/** Transfers at a base register plus an offset. The two indexed modes leave that sum in the base. */
function at(base: number, offset: Operand, { access, move }: Transfer, mode = 0): Handler {
  const updates = mode === POST_INDEX || mode === PRE_INDEX;
  return (cpu) => {
    const { registers } = cpu;
    const low = add(offset(cpu), upper.half, registers.low(base), registers.high(base), 0);
    const high = upper.half;
    move(cpu, mode === POST_INDEX ? toAddress(cpu.read(base, 1), upper.half, access) : toAddress(low, high, access));
    if (updates) registers.set(base, low, high);
  };
}

/** With one processor, an exclusive store succeeds whenever an exclusive load came before it. */
function exclusive({ z, l, s, n, t }: Fields): Handler {
  const transfer = at(n, immediate(0), (l ? load : store)(t, 1 << z));
  return (cpu) => {
    if (l || cpu.exclusive) transfer(cpu);
    if (!l) cpu.write(target(s), 0, cpu.exclusive ? 0 : 1, 0);
    cpu.exclusive = l === 1;
  };
}

/** Elements that lie one after another in memory, and where each belongs. With no index, it fills its register. */
type Places = { register: number; index: number | undefined }[];

function elements({ q, l, p, m, n }: Fields, size: number, places: Places, whole: boolean): Handler | undefined {
  if (!p && m !== 0) return undefined;
  const bits = size * 8;
  const move = (cpu: AArch64, start: number) => {
    for (const [position, { register, index }] of places.entries()) {
      const address = start + position * size;
      const old = cpu.readVector(register % 32);
      if (l) {
        const lane = toBigInt(cpu.memory.readSized(address, size), upper.half);
        const value = index === undefined ? repeated(lane, bits, 128) : withLane(old, bits, index, lane);
        cpu.writeVector(register % 32, whole ? 64 << q : 128, value);
      } else {
        cpu.memory.writeSized(address, size, fromBigInt(laneOf(old, bits, index ?? 0)), upper.half);
      }
    }
  };
  const total = places.length * size;
  const offset = p && m !== 31 ? extended(m, 3, 0) : immediate(p ? total : 0);
  return at(n, offset, { size: total, access: l ? 'read' : 'write', move }, p ? POST_INDEX : 0);
}

/** By opcode: how many registers, and whether their elements are interleaved in memory. */
const STRUCTURES: Record<number, [count: number, interleaved: boolean]> = {
  0: [4, true],
  2: [4, false],
  4: [3, true],
  6: [3, false],
  7: [1, false],
  8: [2, true],
  10: [2, false],
};

function wholeRegisters(f: Fields): Handler | undefined {
  const [count, interleaved] = STRUCTURES[f.o] ?? [];
  const z = interleaved ? f.z : 3;
  const lanes = (8 << f.q) >> z;
  if (!count || (interleaved && lanes === 1)) return undefined;
  const places = sequence(count * lanes, (i) =>
    interleaved
      ? { register: f.t + (i % count), index: Math.floor(i / count) }
      : { register: f.t + Math.floor(i / lanes), index: i % lanes },
  );
  return elements(f, 1 << z, places, true);
}

function oneLane(f: Fields): Handler | undefined {
  const { q, l, e, c, r, s, z, t } = f;
  const places = (index?: number) => sequence(c * 2 + r + 1, (i) => ({ register: t + i, index }));
  if (e === 3) return l && !s ? elements(f, 1 << z, places(), true) : undefined;
  const scale = e === 2 && z === 1 ? 3 : e;
  const offset = (q << 3) | (s << 2) | (scale === 3 ? 0 : z);
  return offset % (1 << scale) === 0 ? elements(f, 1 << scale, places(offset >> scale), false) : undefined;
}

export const transferForms = (): Form[] => [
  // PRFM, in each way of addressing
  ['11 111001 10 iiiiiiiiiiii nnnnn ttttt', () => nop],
  ['11 111000 100 iiiiiiiii 00 nnnnn ttttt', () => nop],
  ['11 111000 101 mmmmm e1e s 10 nnnnn ttttt', () => nop],
  // LDR, STR and their kin: scaled offset; unscaled offset or indexed; register offset
  [
    'zz 111v01 oo iiiiiiiiiiii nnnnn ttttt',
    (f) => {
      const transfer = single(f);
      return transfer && at(f.n, immediate(f.i * transfer.size), transfer);
    },
  ],
  [
    'zz 111v00 oo0 iiiiiiiii pp nnnnn ttttt',
    (f) => {
      const transfer = f.p === 2 ? undefined : single(f);
      return transfer && at(f.n, immediate(signExtend(f.i, 9)), transfer, f.p);
    },
  ],
  [
    'zz 111v00 oo1 mmmmm eee s 10 nnnnn ttttt',
    (f) => {
      const transfer = f.e & 2 ? single(f) : undefined;
      return transfer && at(f.n, extended(source(f.m), f.e, f.s ? 31 - Math.clz32(transfer.size) : 0), transfer);
    },
  ],
  // LDP, STP, LDPSW, LDNP, STNP
  [
    'oo 101v0 pp l iiiiiii uuuuu nnnnn ttttt',
    (f) => {
      const [first, second] = [ofPair(f, f.t), ofPair(f, f.u)];
      if (!first || !second || (f.o === 1 && !f.v && f.p === 0)) return undefined;
      return at(f.n, immediate(signExtend(f.i, 7) * first.size), both(first, second), f.p);
    },
  ],
  // LDR from a literal
  [
    'oo 011v00 iiiiiiiiiiiiiiiiiii ttttt',
    ({ o, v, i, t }, address) => {
      if (o === 3) return v ? undefined : nop;
      const { move } = v ? vector(1, t, 4 << o) : o === 2 ? loadSigned(t, 4, 1) : load(t, 4 << o);
      return (cpu) => move(cpu, address + signExtend(i, 19) * 4);
    },
  ],
  // LDAR, STLR
  ['zz 001000 1l0 11111 1 11111 nnnnn ttttt', ({ z, l, n, t }) => at(n, immediate(0), (l ? load : store)(t, 1 << z))],
  // LDXR, STXR, LDAXR, STLXR
  ['zz 001000 0l0 sssss o 11111 nnnnn ttttt', exclusive],
  // LD1 to LD4 and ST1 to ST4: whole registers; one lane, or LD1R to LD4R
  ['0q 001100 pl0 mmmmm oooo zz nnnnn ttttt', wholeRegisters],
  ['0q 001101 plr mmmmm eec s zz nnnnn ttttt', oneLane],
];
