import { expect, test } from 'vitest';
import * as arithmetic from '../../src/cpu/x64/arithmetic.js';
import * as bits from '../../src/cpu/x64/bits.js';
import { INTERRUPT_FLAG, NO_REGISTER, RBP, RCX, RDI, RDX, RSI, RSP } from '../../src/cpu/x64/cpu.js';
import { decode } from '../../src/cpu/x64/decode.js';
import { BRANCHES, leave, pop, push } from '../../src/cpu/x64/moves.js';
import { STRING_INSTRUCTIONS } from '../../src/cpu/x64/strings.js';
import * as system from '../../src/cpu/x64/system.js';
import { allForms, entriesFor, parseEncoding } from '../../src/cpu/x64/table.js';
import { runs } from '../support/fuzz.js';
import { compareSteps, DATA, memory, randomSource, State, slotOf } from './cpu/states.js';

const [CARRY, PARITY, ADJUST, ZERO, SIGN, DIRECTION, OVERFLOW] = [0, 2, 4, 6, 7, 10, 11].map((bit) => 1 << bit);
const RESULT = PARITY | ADJUST | ZERO | SIGN;
const ALL = CARRY | RESULT | DIRECTION | OVERFLOW;

/** Privileged, answered by us, or always trapping. Compiled programs test the branches. */
const { cli, sti, hlt, popf, readPort, writePort, rdtsc, cpuid } = system;
const NOT_COMPARABLE = new Set([...BRANCHES, cli, sti, hlt, popf, readPort, writePort, rdtsc, cpuid]);
const TRAPS = ['cc', '0f0b', '0fb9'];

/** The flags that Intel's manual leaves undefined; nothing if it leaves the result undefined too. */
function undefinedFlags({ execute, a, c }, state) {
  const among = (...handlers) => handlers.includes(execute);
  if (among(arithmetic.and, arithmetic.or, arithmetic.xor, arithmetic.test)) return ADJUST;
  if (among(arithmetic.mul, arithmetic.imul, arithmetic.imulWide)) return RESULT;
  if (among(arithmetic.div, arithmetic.idiv)) return CARRY | RESULT | OVERFLOW;
  if (among(bits.bt, bits.bts, bits.btr, bits.btc, bits.tzcnt, bits.lzcnt)) return (RESULT & ~ZERO) | OVERFLOW;
  if (among(bits.bsf, bits.bsr)) return CARRY | (RESULT & ~ZERO) | OVERFLOW;
  const rotates = among(bits.rol, bits.ror, bits.rcl, bits.rcr);
  if (!rotates && !among(bits.shl, bits.shr, bits.sar, bits.shld, bits.shrd)) return 0;
  const count = (c.kind === 'immediate' ? c.low : Number(state.register(RCX) & 63n)) & (a.size === 8 ? 63 : 31);
  if (count >= a.size * 8 && among(bits.shld, bits.shrd)) return undefined;
  return (count > 1 ? OVERFLOW : 0) | (rotates || count === 0 ? 0 : ADJUST | (count >= a.size * 8 ? CARRY : 0));
}

function encode(encoding, random) {
  const { prefix, opcode, extension, count } = parseEncoding(encoding);
  const some = (odds, bytes) => (random.below(odds) === 0 ? [random.pick(bytes)] : []);
  const modRm = random.below(256) | (random.below(3) === 0 ? 0xc0 : 0);
  return Buffer.from([
    ...some(16, [0x67, 0x2e]),
    ...some(4, [0x66]),
    ...(prefix ? [prefix] : opcode >= 0xa4 && opcode <= 0xaf ? some(1, [0xf2, 0xf3, 0x2e]) : []),
    ...(random.below(3) ? [0x40 | random.below(16)] : []),
    ...(opcode > 0xff ? [0x0f] : []),
    (opcode + random.below(count)) & 0xff,
    extension === undefined ? modRm : (modRm & 0xc7) | (extension << 3),
    ...Array.from({ length: 10 }, () => random.pick([0, 1, 0xff, random.below(70), random.below(256)])),
  ]);
}

function tryDecode(code, slot) {
  memory.write(slot, code);
  try {
    return decode(memory, slot);
  } catch {
    return undefined;
  }
}

const memoryOperand = (instruction) =>
  instruction && [instruction.a, instruction.b, instruction.c].find(({ kind }) => kind === 'memory');

/** Makes the operand point at `target`, through its base register or else its displacement. */
function aim(operand, target, state, code, slot, random) {
  const { register, index, scale, low } = operand;
  const steps = index === NO_REGISTER ? 0 : random.below(64) - 32;
  if (index !== NO_REGISTER) state.setRegister(index, steps);
  const missing = target - steps * 2 ** scale - low;
  if (register !== NO_REGISTER) {
    state.setRegister(register, missing + (operand.shortAddress ? 2 ** 40 : 0));
    return register !== index;
  }
  for (let at = 1; at < 8; at++) {
    const patched = Buffer.from(code);
    patched.writeInt32LE((code.readInt32LE(at) + missing) | 0, at);
    if (operand.high !== low >> 31) patched.writeInt32LE(0, at + 4);
    const moved = memoryOperand(tryDecode(patched, slot));
    if (moved?.low === low + missing && moved.high === 0) return patched.copy(code) > 0;
  }
  return false;
}

function randomCase([encoding, , operands = ''], slot, random) {
  const { prefix, opcode, extension } = parseEncoding(encoding);
  const isThisForm = (entry) => entry.extension === extension && entry.operands.join(' ') === operands;
  const { handler } = entriesFor(prefix, opcode).find(isThisForm);
  const code = encode(encoding, random);
  const instruction = tryDecode(code, slot);
  if (instruction?.execute !== handler) return undefined;
  const state = State.random(random, (random.word() & ALL) | INTERRUPT_FLAG);
  const inData = () => DATA + 96 + (random.below(4) ? random.below(4) * 16 : random.below(64));
  if ([push, pop, leave, system.pushf].includes(handler))
    for (const each of [RSP, RBP]) state.setRegister(each, inData());
  if (STRING_INSTRUCTIONS.has(handler)) {
    for (const each of [RSI, RDI]) state.setRegister(each, inData());
    state.setRegister(RCX, random.below(10));
  }
  if ([arithmetic.div, arithmetic.idiv].includes(handler) && random.below(2)) state.setRegister(RDX, -random.below(2));
  const operand = memoryOperand(instruction);
  if (operand && [bits.bt, bits.bts, bits.btr, bits.btc].includes(handler) && instruction.b.kind === 'register') {
    if (instruction.b.register === operand.register) return undefined;
    state.setRegister(instruction.b.register, random.below(1000) - 500);
  }
  if (operand && [push, pop].includes(handler) && operand.register === RSP) return undefined;
  if (operand && !aim(operand, inData(), state, code, slot, random)) return undefined;
  const ignored = undefinedFlags(instruction, state);
  if (ignored === undefined) return undefined;
  state.code.fill(0x90).set(code.subarray(0, instruction.next - slot));
  return { form: `${encoding} ${operands}`, state, definedFlags: ALL & ~ignored };
}

test('every x86-64 form leaves registers, flags and memory as this processor does', () => {
  const { seed, numRuns } = runs(50);
  const random = randomSource(seed);
  const cases = [];
  for (const form of allForms().filter(([code, handler]) => !NOT_COMPARABLE.has(handler) && !TRAPS.includes(code))) {
    const wanted = cases.length + numRuns;
    for (let tries = 0; cases.length < wanted; tries++) {
      if (tries > numRuns * 100) throw new Error(`${form[0]} does not decode`);
      const made = randomCase(form, slotOf(cases.length), random);
      if (made) cases.push(made);
    }
  }
  expect(compareSteps('x64', cases)).toEqual({ differences: [], neverRan: [] });
});
