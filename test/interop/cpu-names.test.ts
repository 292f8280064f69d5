// Instructions that we lack, as the real assemblers encode them.
import { expect, test } from 'vitest';
import { machine, outcomeOf } from '../cpu/machine.js';
import { scratch } from '../support/files.js';
import { read, tool } from './tools.js';

// biome-ignore format: a table
const LACKING = {
  x64: {
    'fldl (%rax)': 'x87', 'vmovdqu (%rax),%ymm0': 'AVX or BMI', 'shlx %rax,%rbx,%rcx': 'AVX or BMI',
    'vmovdqu64 (%rax),%zmm0': 'AVX-512', 'crc32q %rax,%r9': 'MOVBE or CRC32', 'aesenc %xmm0,%xmm9': 'AES or PCLMULQDQ',
    'sha256msg1 %xmm0,%xmm1': 'SHA', 'pshufb %xmm0,%xmm1': 'SSSE3 or SSE4', 'pinsrq $1,%rax,%xmm0': 'SSSE3 or SSE4',
    'movddup %xmm0,%xmm1': 'SSE3', 'rdrand %rax': 'RDRAND', 'rdseed %ecx': 'RDSEED',
    'lock cmpxchg16b 8(%rax)': 'CMPXCHG8B or CMPXCHG16B', xgetbv: 'XGETBV', rdtscp: 'RDTSCP',
    'sidt (%rax)': 'a system instruction, such as LGDT or SIDT', 'mov %cr3,%rax': 'MOV with a control or debug register',
    'mov %ax,%ds': 'MOV with a segment register', rdmsr: 'RDMSR', wrmsr: 'WRMSR', syscall: 'SYSCALL', wbinvd: 'WBINVD',
    'fxsave (%rax)': 'FXSAVE, LDMXCSR or their kin', 'movq (%rax),%mm0': 'MMX or SSE', 'rep outsb': 'INS or OUTS',
    lretq: 'a far branch', 'ljmp *8(%rax)': 'a far branch', 'int $0x10': 'INT', 'enter $8,$0': 'ENTER',
  },
  aa64: {
    'svc 0': 'SVC', 'smc 0': 'SMC', 'mrs x0,sctlr_el1': 'MRS with S3_0_C1_C0_0', 'msr tpidr_el0,x1': 'MSR with S3_3_C13_C0_2',
    'dc zva,x0': 'DC, IC, AT or TLBI', eret: 'ERET', 'crc32cx w0,w1,x2': 'CRC32', 'ldaddal x0,x1,[x2]': 'an LSE atomic',
    'casal w0,w1,[x2]': 'an LSE atomic', 'aese v0.16b,v1.16b': 'AES', 'sha256h q0,q1,v2.4s': 'SHA', 'sha1h s0,s1': 'SHA',
    'ptrue p0.b': 'SVE', 'sqrdmulh v0.4s,v1.4s,v2.4s': 'SIMD or floating point',
  },
};

test.each([
  ['x64', '', []],
  ['aa64', 'aarch64-linux-gnu-', ['-march=armv8.2-a+crypto+sve']],
])('an instruction that we lack on %s is named', (architecture, prefix, flags) => {
  const { path, put } = scratch();
  const nameOf = (line) => {
    tool(`${prefix}as`, [...flags, '-o', path('a.o'), put('a.s', `${line}\n`)]);
    tool(`${prefix}objcopy`, ['-O', 'binary', '-j', '.text', path('a.o'), path('a.bin')]);
    return outcomeOf(machine(architecture, read(path('a.bin'))).call).name;
  };
  const expected = LACKING[architecture];
  expect(Object.fromEntries(Object.keys(expected).map((line) => [line, nameOf(line)]))).toEqual(expected);
});
