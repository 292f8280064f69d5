/** Names the x86-64 instructions that we lack, or their family, so that a user knows what to build without. */

/** By their first bytes in hexadecimal, without prefixes. */
// biome-ignore format: a table
const NAMES: [RegExp, string][] = [
  [/^(d[89a-f]|9b)/, 'x87'],
  [/^(c4|c5)/, 'AVX or BMI'],
  [/^62/, 'AVX-512'],
  [/^0f38f[01]/, 'MOVBE or CRC32'],
  [/^0f(38d[b-f]|3adf|3a44)/, 'AES or PCLMULQDQ'],
  [/^0f(38c[89a-d]|3acc)/, 'SHA'],
  [/^0f3[8a]/, 'SSSE3 or SSE4'],
  [/^0f(12|16|7c|7d|d0|f0)/, 'SSE3'],
  [/^0fc7f[0-7]/, 'RDRAND'],
  [/^0fc7f[89a-f]/, 'RDSEED'],
  [/^0fc7[048][89a-f]/, 'CMPXCHG8B or CMPXCHG16B'],
  [/^0f01d0/, 'XGETBV'],
  [/^0f01f8/, 'SWAPGS'],
  [/^0f01f9/, 'RDTSCP'],
  [/^0f0[01]/, 'a system instruction, such as LGDT or SIDT'],
  [/^0f2[0-3]/, 'MOV with a control or debug register'],
  [/^(8c|8e)/, 'MOV with a segment register'],
  [/^0f30/, 'WRMSR'],
  [/^0f32/, 'RDMSR'],
  [/^0f05/, 'SYSCALL'],
  [/^0f09/, 'WBINVD'],
  [/^0fae/, 'FXSAVE, LDMXCSR or their kin'],
  [/^0f([67].|[def].)/, 'MMX or SSE'],
  [/^6[c-f]/, 'INS or OUTS'],
  [/^(ca|cb|cf|ff[12569a][89a-f])/, 'a far branch'],
  [/^cd/, 'INT'],
  [/^c8/, 'ENTER'],
];

const PREFIXES = /^(4.|6[4-7]|f[023]|[23][6e])*/;

export function nameOf(bytes: string): string | undefined {
  const opcode = bytes.replace(PREFIXES, '');
  return NAMES.find(([pattern]) => pattern.test(opcode))?.[1];
}
