import { seededBytes } from '../../src/base/checksums.js';

/** Bytes of which the branch instructions of every architecture that xz has a filter for are made. */
const OPCODES = Buffer.from('00ffe8e9eb4801f0f8407fc094901797ef105031', 'hex');

/** Something like machine code, then zeros, then the same again. */
export function compressible(codeSize, zeros) {
  const code = seededBytes('code', codeSize).map((byte) => OPCODES[byte % OPCODES.length]);
  return Buffer.concat([code, Buffer.alloc(zeros), code, Buffer.from('end')]);
}
