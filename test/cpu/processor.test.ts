import { describe, expect, test } from 'vitest';
import { createProcessor } from '../../src/cpu/index.js';
import { assemble, CODE, DATA, END, HOST, machine, outcomeOf } from './machine.js';

const PROGRAMS = {
  x64: {
    add: '488d0411 c3', // lea rax, [rcx+rdx]
    subtract: '4889c8 4829d0 c3',
    tenth: '488b442450 c3', // mov rax, [rsp+80]
    jumpToFirst: 'ffe1',
    // Calls its first argument, and adds its second, which it keeps in rbx.
    callAndAdd: '53 4883ec20 4889d3 ffd1 4801d8 4883c420 5b c3',
    load: '90909090 488b01 c3',
    store: '90909090 488911 c3',
    count: '48ffc0 ebfb',
    spin: 'ebfe',
    recurse: 'e8fbffffff',
    halt: '90909090 f4',
    trap: '90909090 0f0b',
    unknown: '90909090 d9e8 c3000000', // fld1
    // Writes its second argument over the 1 of the next instruction.
    patch: '881501000000 b801000000 c3',
    patchArguments: (value) => [0, value],
    clock: '0f31 4889c1 eb00 0f31 4829c8 c3',
  },
  aa64: {
    add: '8b010000 d65f03c0',
    subtract: 'cb010000 d65f03c0',
    tenth: 'f94007e0 d65f03c0',
    jumpToFirst: 'd61f0000',
    callAndAdd: 'a9bf7bf3 aa0103f3 d63f0000 8b130000 a8c17bf3 d65f03c0',
    load: 'd503201f f9400000 d65f03c0',
    store: 'd503201f f9000001 d65f03c0',
    count: '91000400 17ffffff',
    spin: '14000000',
    recurse: 'f81f0ffe 97ffffff',
    halt: 'd503201f d503207f',
    trap: 'd503201f d4200000',
    unknown: 'd503201f d4000002', // hvc
    patch: 'b9000001 d2800020 d65f03c0',
    patchArguments: (value) => [CODE + 4, 0xd2800000 + (value << 5)],
    clock: 'd53be041 14000001 d53be040 cb010000 d65f03c0',
  },
};

const WAYS = Object.entries(PROGRAMS).flatMap(([architecture, programs]) => [
  [architecture, 'handlers', programs, { handlersOnly: true }],
  [architecture, 'the fast path', programs, {}],
]);

describe.each(WAYS)('%s, through %s', (architecture, _way, programs, options) => {
  function load(name, config) {
    return machine(architecture, programs[name], { ...options, ...config });
  }

  test('arguments and results have 64 bits, in registers and on the stack', () => {
    expect(load('add').call(2 ** 32 - 1, 1n << 63n)).toBe(0x8000_0000_ffff_ffffn);
    expect(load('tenth').call(1, 2, 3, 4, 5, 6, 7, 8, 9, -10n)).toBe(2n ** 64n - 10n);
  });

  test('a host function reads its arguments in each width', () => {
    const seen = [];
    const host = (cpu) => seen.push(cpu.argument(1), cpu.argument32(1), cpu.argument64(9));
    expect(load('jumpToFirst', { host }).call(HOST, 2 ** 40 + 5, 0, 0, 0, 0, 0, 0, 0, -1n)).toBe(3n);
    expect(seen).toEqual([2 ** 40 + 5, 5, 2n ** 64n - 1n]);
  });

  test('a host function can call the guest again, even if that call ends in an exception', () => {
    const host = (cpu) => {
      if (cpu.argument(1) === 1) throw new Error('exit');
      expect(() => cpu.call(CODE, [HOST, 1])).toThrow('exit');
      return cpu.argument(1) === 20 ? cpu.call(CODE, [HOST, 300]) : 4000;
    };
    expect(load('callAndAdd', { host }).call(HOST, 20)).toBe(4320n);
  });

  test('calls that nest without end are stopped', () => {
    const { call } = load('callAndAdd', { host: (cpu) => cpu.call(CODE, [HOST]) });
    expect(outcomeOf(() => call(HOST))).toMatchObject({ kind: 'exception', pc: HOST });
    expect(outcomeOf(load('recurse').call)).toBeDefined();
  });

  test('a wild access is a fault, with its address and that of the instruction', () => {
    const fault = (access, address) => ({ kind: 'fault', access, address, pc: CODE + 4 });
    for (const address of [0n, BigInt(END), (1n << 32n) + BigInt(DATA), 0xafaf_afaf_afaf_afafn]) {
      expect(outcomeOf(() => load('load').call(address))).toEqual(fault('read', address));
      expect(outcomeOf(() => load('store').call(address))).toEqual(fault('write', address));
      expect(outcomeOf(() => load('jumpToFirst').call(address))).toMatchObject({ access: 'execute', address });
    }
    expect(() => load('load').call(8)).toThrow(`cannot read address 0x8 at 0x${(CODE + 4).toString(16)}`);
  });

  test('an endless loop spends the budget, and a branch to itself does so at once', () => {
    for (const [name, least, most] of [
      ['count', 99_000, 100_000],
      ['spin', 1, 1],
    ]) {
      const { cpu, call } = load(name);
      expect(outcomeOf(call)).toEqual({ kind: 'budget', pc: CODE });
      expect(cpu.executed).toBeGreaterThanOrEqual(least);
      expect(cpu.executed).toBeLessThanOrEqual(most);
    }
  });

  test('a halt, a trap and an unknown instruction are told apart', () => {
    const pc = CODE + 4;
    expect(outcomeOf(load('halt').call)).toEqual({ kind: 'halt', pc });
    expect(outcomeOf(load('trap').call)).toMatchObject({ kind: 'exception', pc });
    const [bytes, name] = architecture === 'x64' ? ['d9e8c30000', 'x87'] : ['020000d4', 'HVC'];
    expect(outcomeOf(load('unknown').call)).toEqual({ kind: 'unknown-instruction', bytes, name, pc });
  });

  test('code that was replaced runs as it is now, even within a block', () => {
    const { memory, call } = load('add');
    expect(call(5, 3)).toBe(8n);
    memory.write(CODE, assemble(architecture, programs.subtract));
    expect(call(5, 3)).toBe(2n);
    const patching = load('patch');
    for (const value of [7, 9, 7]) {
      const [address, word] = programs.patchArguments(value);
      expect(patching.call(address, word)).toBe(BigInt(value));
    }
  });

  describe('a declared program', () => {
    /** Each call is a new run, as of a loader that is started again. */
    function runsOf(name) {
      const code = assemble(architecture, programs[name]);
      const { memory } = load(name);
      return (args, prepare) => {
        memory.reset();
        memory.map(CODE, END - CODE);
        memory.write(CODE, code);
        memory.declareProgram(CODE, code.length, code);
        prepare?.(memory);
        const cpu = createProcessor(architecture, memory, { stackTop: END, budget: 1e5, traps: new Map(), ...options });
        return [cpu.call(CODE, args), cpu.budget];
      };
    }

    test('costs the same in every run', () => {
      const run = runsOf('add');
      expect([run([5, 3]), run([5, 3])]).toEqual(Array(2).fill([8n, 1e5 - 2]));
    });

    test('may change itself, and is as it was in its next run', () => {
      const run = runsOf('patch');
      expect([7, 9, 1, 7].map((value) => run(programs.patchArguments(value))[0])).toEqual([7n, 9n, 1n, 7n]);
    });

    test('may jump to other code, which is checked in every run', () => {
      const run = runsOf('jumpToFirst');
      const resultOf = (name) =>
        run([DATA, 3], (memory) => memory.write(DATA, assemble(architecture, programs[name])))[0];
      expect(['add', 'subtract', 'add'].map(resultOf)).toEqual([DATA + 3, DATA - 3, DATA + 3].map(BigInt));
    });
  });

  test('data may share a page with code at no cost', () => {
    const spent = [CODE + 0x100, DATA].map((address) => {
      const { cpu, call } = load('store');
      call(address, 1);
      call(address, 2);
      return cpu.budget;
    });
    expect(spent[0]).toBe(spent[1]);
  });

  test('the clock counts instructions', () => {
    expect(load('clock').call()).toBe(architecture === 'x64' ? 3n : 2n);
  });
});

describe('x86-64', () => {
  test('ports go to the host, and read as all ones where nothing answers', () => {
    const code = '89c8 66ef 31c0 ec c3'; // out dx, ax; in al, dx
    const seen = [];
    const devices = { writePort: (...args) => seen.push(args), readPort: (port, size) => port + size };
    expect(machine('x64', code, { devices }).call(0x12345, 0x70)).toBe(0x71n);
    expect(seen).toEqual([[0x70, 2, 0x2345]]);
    expect(machine('x64', code).call(0, 0x70)).toBe(0xffn);
  });

  test('CPUID shows SSE2 and no hypervisor', () => {
    const features = machine('x64', 'b801000000 0fa2 48c1e120 488d0411 c3').call();
    expect([(features >> 26n) & 1n, features >> 63n]).toEqual([1n, 0n]);
  });

  test('a division by zero and a misaligned MOVAPS trap', () => {
    expect(outcomeOf(() => machine('x64', '48f7f1 c3').call(0))).toMatchObject({ name: 'division by zero' });
    expect(outcomeOf(() => machine('x64', '0f2801 c3').call(DATA + 8))).toMatchObject({ kind: 'exception' });
  });

  test('LOOP, JRCXZ and RET with an operand branch as they should', () => {
    const code = '31c0 e306 4883c003 e2fa 50 e801000000 c3 c20800';
    expect([0, 5].map((count) => machine('x64', code).call(count))).toEqual([0n, 15n]);
  });
});

test('AArch64 loads literals', () => {
  const code = '58000080 98000081 8b010000 d65f03c0 00000005 fffffffe';
  expect(machine('aa64', code).call()).toBe(0xffff_fffe_0000_0003n);
});
