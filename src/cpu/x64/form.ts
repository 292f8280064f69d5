import type { Handler } from './operands.js';

/**
 * A row of an opcode table, in the notation of Intel's manual (volume 2, appendix A).
 *
 * The encoding is a prefix that belongs to the opcode, if any, then the opcode. `/n` after it asks for n in ModRM's reg
 * field, and `+n` stands for n opcodes in a row.
 *
 * An operand is a letter for where it is, and one for its size:
 *
 * - `E` ModRM's register or memory, `M` only memory, `R` only a register, `G` the register in ModRM's reg field
 * - `W`, `U` and `V` are `E`, `R` and `G` for XMM registers
 * - `Z` the register in the opcode; `A`, `C` and `D` the accumulator, rCX and rDX; `1` the number one
 * - `I` an immediate of at most 4 bytes, `K` one of its full size, `S` one byte; all are extended by their sign
 * - `J` a relative branch target, `O` an absolute address
 * - `b`, `w`, `d` and `q` are 1, 2, 4 and 8 bytes; `v` is 2, 4 or 8 and `y` is 4 or 8, by the prefixes
 * - `x` is 16 bytes at an aligned address, and `u` is 16 bytes anywhere
 */
export type Form = [encoding: string, handler: Handler, operands?: string];
