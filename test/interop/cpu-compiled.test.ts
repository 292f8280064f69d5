import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createProcessor, Memory } from '../../src/cpu/index.js';
import { scratch } from '../support/files.js';
import { runs } from '../support/fuzz.js';
import { runOnPeer } from './cpu/states.js';
import { tool } from './tools.js';

const JOBS = 14;
const SERVICE = 0x100;
const STACK_TOP = 0x20_0000;
/** With these, every build must give the same answers. */
const DEFINED = ['-fwrapv', '-ffp-contract=off', '-fno-strict-aliasing'];

const MACHINES = {
  x64: { gcc: 'gcc', target: 'x86_64-linux-gnu', flags: ['-mno-red-zone'] },
  aa64: { gcc: 'aarch64-linux-gnu-gcc', target: 'aarch64-linux-gnu', flags: ['-mno-outline-atomics'] },
};

/** Gives the entry point. */
function loadElf(elf, memory) {
  for (let i = 0; i < elf.readUInt16LE(56); i++) {
    const at = elf.readUInt32LE(32) + i * 56;
    const [type, offset, address, fileSize, size] = [0, 8, 16, 32, 40].map((field) => elf.readUInt32LE(at + field));
    if (type !== 1) continue;
    memory.map(address, size);
    memory.write(address, elf.subarray(offset, offset + fileSize));
  }
  return elf.readUInt32LE(24);
}

function service(cpu) {
  let sum = 0n;
  for (let i = 0; i < 10; i++) sum += BigInt(i + 1) * cpu.argument64(i);
  return sum;
}

describe.each(Object.entries(MACHINES))('C compiled for %s', (architecture, { gcc, target, flags }) => {
  const { seed, numRuns } = runs(2);
  const inputs = Array.from({ length: JOBS * numRuns }, (_, i) => [i % JOBS, seed + i]);
  const memory = new Memory(16 << 20);
  let expected: string[];

  const builds = ['gcc', 'clang'].flatMap((compiler) => ['-O0', '-O2', '-Os'].map((level) => [compiler, level]));
  test.each([...builds, ['gcc', '-O3']])('by %s %s gives the answers that it gives on Linux', (compiler, level) => {
    const questions = inputs.map((input) => input.join(' ')).join('\n');
    expected ??= String(runOnPeer(architecture, 'work.c', questions, ['-DHOSTED', ...DEFINED]))
      .trim()
      .split('\n');

    const { path } = scratch();
    const [command, ...args] = compiler === 'gcc' ? [gcc] : ['clang', `--target=${target}`];
    const options = [level, '-ffreestanding', '-fno-stack-protector', '-fpie', ...DEFINED, ...flags];
    tool(command, [...args, ...options, '-c', '-o', path('work.o'), join(import.meta.dirname, 'cpu/work.c')]);
    tool(gcc, ['-static', '-nostdlib', '-Wl,-e,work', '-o', path('work'), path('work.o'), '-lgcc']);

    memory.reset();
    memory.map(STACK_TOP - 0x10000, 0x10000);
    const entry = loadElf(readFileSync(path('work')), memory);
    const config = { stackTop: STACK_TOP, budget: 1e9, traps: new Map([[SERVICE, service]]) };
    const cpu = createProcessor(architecture, memory, config);
    expect(inputs.map((input) => String(cpu.call(entry, [...input, SERVICE])))).toEqual(expected);
  });
});
