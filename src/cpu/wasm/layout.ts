/** What the fast path and its host agree on. It is compiled both as TypeScript and as AssemblyScript. */

/**
 * A micro-operation sets the register `d` from the register `a` and the term `b`, which is a register shifted left plus
 * a constant. It works on the low `size` bytes and clears the others.
 */
export enum Op {
  /** `a + b`, with no flags. */
  Sum,
  Add,
  Subtract,
  And,
  Or,
  Xor,
  // The count is below the size's bits. 0 sets no flags.
  ShiftLeft,
  ShiftRight,
  ShiftRightSigned,
  /** `b` if the condition holds, else `a`. */
  Select,
  // At the address `a + b`. Then `a` moves on by the `step`.
  Load,
  Store,
  /** Leaves the instruction to its handler, unless `a & b` is 0. */
  Require,
  /** Leaves the instruction to its handler. */
  Leave,
  // Each of these ends a block, and goes on at `b` or after the block.
  Branch,
  BranchIfZero,
  BranchUnlessZero,
}

// The flags. In a calculation's `option`, they say which it sets.
export const V = 1;
export const C = 2;
export const Z = 4;
export const N = 8;
export const NZCV = 15;
/** x86's carry out of bit 3. */
export const ADJUST = 0x10;
/** The result's low byte, for x86's parity. */
export const LOW_BYTE = 0xff00;
export const ALL_FLAGS = NZCV | ADJUST | LOW_BYTE;

// The other options. A condition is one too: 16 bits, which say for each value of NZCV whether it holds.
export const ALWAYS = 0xffff;
/** The bytes of `d` above `size` stay as they are. */
export const KEEP_UPPER = 0x1_0000;
/** A subtraction sets C if it does not borrow, as on Arm. */
export const INVERT_CARRY = 0x2_0000;

// Registers are numbered in steps of 8 bytes: the processor's, then its vectors' halves, then three of our own.
export const REGISTER_COUNT = 34;
export const VECTOR_COUNT = 33;
export const ZERO = REGISTER_COUNT + 2 * VECTOR_COUNT;
export const FIRST = ZERO + 1;
export const SECOND = ZERO + 2;

/** The words of a micro-operation. */
export enum Field {
  Op,
  Size,
  // The registers, as addresses in the arena.
  D,
  A,
  B,
  Shift,
  Low,
  High,
  /** The bits of a result that count, in two words. */
  Mask,
  MaskHigh,
  /** The bits of `d` that stay, extended by their sign. */
  Kept,
  Option,
  /** The index in its block of the instruction that it belongs to. */
  Instruction,
  Step,
  Count,
}

/** The words before a block's first micro-operation. */
export enum Header {
  Id,
  Start,
  End,
  Instructions,
  /** The last `codeEpoch` in which it was seen to be what memory holds. */
  Epoch,
  /** The headers that last came next, without and with a branch. They save a look in the directory. */
  FellTo,
  BranchedTo,
  Unused,
  Count,
}

/** The words that go in and out of a run. */
export enum State {
  Pc = 256,
  Flags,
  Budget,
  /** The id of the last block. */
  Block,
}

/** A run's result if its last block ran to the end. Any other is the index of the instruction that it left. */
export const WHOLE_BLOCK = -1;

export const PAGE_BITS = 12;
export const PAGE_SIZE = 1 << PAGE_BITS;
// A page's byte is 0 until it is mapped.
export const MAPPED = 1;
/** No longer all zeros. */
export const WRITTEN = 2;
/** Decoded instructions depend on it. */
export const CODE = 4;
/** A page that needs no bookkeeping when it is written. */
export const DATA = MAPPED | WRITTEN;

// The arena, in bytes. The registers are at 0.
/** For the low bits of an address, the header of a block that started there. */
export const DIRECTORY = 0x1_0000;
export const DIRECTORY_MASK = 0xffff;
export const PAGES = 0x8_0000;
export const BLOCKS = 0x10_0000;
export const GUEST = 0x80_0000;
