// Processor states as step.c reads and writes them, and the same single step on our processors.
import { join } from 'node:path';
import { CpuStop, createProcessor, Memory } from '../../../src/cpu/index.js';
import { RETURN_TO_HOST } from '../../../src/cpu/processor.js';
import { scratch } from '../../support/files.js';
import { tool } from '../tools.js';

const CODE = 0x1000000;
export const DATA = 0x2000000;
const AT = { flags: 256, signal: 264, vectors: 272, data: 784, code: 1040, end: 1056 };

export const slotOf = (index) => CODE + 64 * (index + 1);

export const memory = new Memory(DATA + 4096);
memory.map(CODE, DATA + 4096 - CODE);

export function randomSource(seed) {
  let state = seed;
  const word = () => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    const more = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (more ^ (more >>> 15)) >>> 0;
  };
  const below = (count) => word() % count;
  return { word, below, pick: (values) => values[below(values.length)] };
}

const EDGES = [
  0, 0, 1, -1, -1, 0x7f, 0x80, 0xff, 0x7fff, 0x8000, 0xffff, 0x7fffffff, 0x80000000, 0x80008000, 31, 32, 64,
];
const FLOATS = [
  0,
  -0,
  0.5,
  -0.5,
  1.5,
  2.5,
  -2.5,
  1 / 0,
  -1 / 0,
  Number.NaN,
  2 ** 31,
  -(2 ** 31),
  2 ** 63,
  2 ** 64,
  1e-40,
];

/** Eight bytes at a time, often at the edges of integer and floating-point ranges. */
function fillWithOperands(bytes, random) {
  const float = () => (random.below(2) ? random.pick(FLOATS) : (random.word() | 0) / 2 ** random.below(40));
  const half = () => (random.below(2) ? random.pick(EDGES) : random.word()) | 0;
  for (let at = 0; at < bytes.length; at += 8) {
    const kind = random.below(8);
    if (kind === 0) bytes.writeDoubleLE(float(), at);
    else if (kind === 1) bytes.writeFloatLE(float(), bytes.writeFloatLE(float(), at));
    else if (kind === 2) bytes.writeBigInt64LE(BigInt(half()), at);
    else if (kind === 3 && at >= 16) bytes.copy(bytes, at, at - 16, at - 8);
    else bytes.writeInt32LE(half(), bytes.writeInt32LE(half(), at));
  }
}

export class State {
  constructor(readonly bytes = Buffer.alloc(AT.end)) {}

  static random(random, flags) {
    const state = new State();
    fillWithOperands(state.bytes.subarray(0, AT.flags), random);
    fillWithOperands(state.bytes.subarray(AT.vectors, AT.code), random);
    state.flags = flags;
    return state;
  }

  register(number) {
    return this.bytes.readBigUInt64LE(number * 8);
  }

  setRegister(number, value) {
    this.bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), number * 8);
  }

  get flags() {
    return this.bytes.readUInt32LE(AT.flags);
  }

  set flags(value) {
    this.bytes.writeUInt32LE(value >>> 0, AT.flags);
  }

  get trapped() {
    return this.bytes[AT.signal] !== 0;
  }

  part(name, next) {
    return this.bytes.subarray(AT[name], AT[next]);
  }

  /** The 16 bytes that run. */
  get code() {
    return this.part('code', 'end');
  }
}

const ARCHITECTURES = {
  x64: {
    compiler: 'gcc',
    runner: [],
    registers: 16,
    exit(at) {
      memory.writeU8(at, 0xe9);
      memory.writeU32(at + 1, RETURN_TO_HOST - at - 5);
    },
    setFlags: (cpu, flags) => Object.assign(cpu, { rflags: flags }),
    flags: (cpu) => cpu.rflags,
  },
  aa64: {
    compiler: 'aarch64-linux-gnu-gcc',
    runner: ['qemu-aarch64', '-cpu', 'cortex-a57'],
    registers: 32,
    exit: (at) => memory.writeU32(at, 0xd503207f), // wfi
    setFlags: (cpu, flags) => Object.assign(cpu, { nzcv: flags >>> 28 }),
    flags: (cpu) => cpu.nzcv << 28,
  },
};

/** Compiles C for Linux, runs it on this machine or on qemu-user, and gives its output. */
export function runOnPeer(architecture, source, input, flags = []) {
  const { compiler, runner } = ARCHITECTURES[architecture];
  const program = scratch().path('peer');
  tool(compiler, ['-static', '-O1', ...flags, '-o', program, join(import.meta.dirname, source)]);
  const [command, ...args] = [...runner, program];
  return tool(command, args, { input, maxBuffer: 1 << 30, timeout: 120_000, killSignal: 'SIGKILL' });
}

function stepOurs(architecture, before, slot, handlersOnly) {
  const { registers, exit, setFlags, flags } = ARCHITECTURES[architecture];
  const after = new State(Buffer.from(before.bytes));
  const cpu = createProcessor(architecture, memory, { stackTop: 0, budget: 1e5, traps: new Map(), handlersOnly });
  const registerBytes = Buffer.from(cpu.registers.words.buffer, 0, registers * 8);
  const vectorBytes = Buffer.from(cpu.vectors.words.buffer, cpu.vectors.words.byteOffset, registers * 16);
  before.bytes.copy(registerBytes);
  before.part('vectors', 'data').copy(vectorBytes);
  setFlags(cpu, before.flags);
  memory.write(DATA, before.part('data', 'code'));
  memory.write(slot, before.code);
  exit(slot + 16);
  try {
    cpu.run(slot);
  } catch (error) {
    if (!(error instanceof CpuStop)) throw error;
    if (error.outcome.kind !== 'halt') after.bytes[AT.signal] = 1;
  }
  registerBytes.copy(after.bytes);
  vectorBytes.copy(after.bytes, AT.vectors);
  memory.read(DATA, 256).copy(after.bytes, AT.data);
  after.flags = flags(cpu);
  return after;
}

function placeName(at) {
  if (at < AT.flags) return `register ${at / 8}`;
  if (at === AT.flags) return 'flags';
  return at < AT.data ? `vector ${(at - AT.vectors) / 16}` : `data + ${at - AT.data}`;
}

/** Runs each case on both sides. Gives one difference of each form, and the forms that never ran to their end. */
export function compareSteps(architecture, cases) {
  const output = runOnPeer(architecture, 'step.c', Buffer.concat(cases.map(({ state }) => state.bytes)));
  const differences = new Map();
  const neverRan = new Set(cases.map(({ form }) => form));
  const compare = ({ form, state, definedFlags }, index, handlersOnly) => {
    const theirs = new State(output.subarray(index * AT.end, (index + 1) * AT.end));
    const ours = stepOurs(architecture, state, slotOf(index), handlersOnly);
    const report = (text) => differences.set(form, `${form}: ${state.code.toString('hex')}: ${text}`);
    if (ours.trapped !== theirs.trapped) report(`only ${ours.trapped ? 'ours' : 'theirs'} trapped`);
    if (ours.trapped || theirs.trapped) return;
    neverRan.delete(form);
    ours.flags &= definedFlags;
    theirs.flags &= definedFlags;
    if (ours.bytes.equals(theirs.bytes)) return;
    const at = ours.bytes.findIndex((byte, i) => byte !== theirs.bytes[i]) & ~7;
    const [was, is, should] = [state, ours, theirs].map(({ bytes }) => bytes.readBigUInt64LE(at).toString(16));
    report(`${placeName(at)} went from ${was} to ${is}, not ${should}`);
  };
  for (const [index, each] of cases.entries())
    for (const handlersOnly of [true, false]) compare(each, index, handlersOnly);
  return { differences: [...differences.values()], neverRan: [...neverRan] };
}
