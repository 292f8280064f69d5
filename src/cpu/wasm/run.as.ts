/** Runs micro-operations. This is AssemblyScript, which the build compiles to WebAssembly. */
import {
  ADJUST,
  ALL_FLAGS,
  C,
  DATA,
  DIRECTORY,
  DIRECTORY_MASK,
  Field,
  GUEST,
  Header,
  INVERT_CARRY,
  KEEP_UPPER,
  N,
  NZCV,
  Op,
  PAGE_BITS,
  PAGE_SIZE,
  PAGES,
  State,
  V,
  WHOLE_BLOCK,
  Z,
} from './layout';

function word(base: i32, index: i32): i32 {
  return load<i32>(base + index * 4);
}

function register(op: i32, field: Field): u64 {
  return load<u64>(word(op, field) * 8);
}

/** Replaces the bits of `mask` at an address. */
function merge(address: i32, value: u64, mask: u64): void {
  store<u64>(address, (load<u64>(address) & ~mask) | (value & mask));
}

function holds(condition: i32, flags: i32): bool {
  return ((condition >> (flags & NZCV)) & 1) !== 0;
}

function isNegative(value: u64): bool {
  return (value as i64) < 0;
}

/** The page's byte, or 0 if the access does not lie within one page of guest memory. */
function pageOf(address: u64, unusedBits: i32, limit: u32): i32 {
  const end = ((address as i32) & (PAGE_SIZE - 1)) + 8 - (unusedBits >> 3);
  return address < limit && end <= PAGE_SIZE ? load<u8>(PAGES + ((address as i32) >> PAGE_BITS)) : 0;
}

/** Runs from the header `first`, for as long as the blocks that follow are in the directory and the budget lasts. */
export function run(first: i32, epoch: i32, limit: u32): i32 {
  let flags = word(0, State.Flags);
  let budget = word(0, State.Budget);
  let block = first;
  let op = block + Header.Count * 4;
  let left = WHOLE_BLOCK;

  while (true) {
    const code = word(op, Field.Op);
    const option = word(op, Field.Option);
    const unused = word(op, Field.UnusedBits);
    const mask = u64.MAX_VALUE >> unused;
    const a = register(op, Field.A);
    const b = (register(op, Field.B) << word(op, Field.Shift)) + load<u64>(op + Field.Low * 4);
    let result: u64 = 0;

    if (code >= Op.Branch) {
      const taken = code === Op.Branch ? holds(option, flags) : ((a & mask) === 0) === (code === Op.BranchIfZero);
      const pc = taken ? (b as i32) : word(block, Header.End);
      store<i32>(State.Pc * 4, pc);
      budget -= word(block, Header.Instructions);
      const next = pc === word(block, Header.Start) ? block : word(DIRECTORY, pc & DIRECTORY_MASK);
      if (budget <= 0 || next === 0 || word(next, Header.Start) !== pc || word(next, Header.Epoch) !== epoch) break;
      block = next;
      op = block + Header.Count * 4;
      continue;
    }

    if (code === Op.Sum) {
      result = a + b;
    } else if (code === Op.Load && pageOf(a + b, unused, limit) !== 0) {
      result = load<u64>(GUEST + ((a + b) as i32));
    } else if (code === Op.Store && pageOf(a + b, unused, limit) === DATA) {
      merge(GUEST + ((a + b) as i32), register(op, Field.D), mask);
      op += Field.Count * 4;
      continue;
    } else if (code < Op.Select) {
      // At the top of 64 bits, values of every size carry and overflow alike.
      const x = a << unused;
      const y = b << unused;
      let top: u64 = 0;
      let carry = false;
      let overflow = false;
      let adjust = 0;
      if (code === Op.Subtract) {
        top = x - y;
        carry = x < y !== ((option & INVERT_CARRY) !== 0);
        overflow = isNegative((x ^ y) & (x ^ top));
        adjust = (a ^ b ^ (a - b)) as i32;
      } else if (code === Op.Add) {
        top = x + y;
        carry = top < x;
        overflow = isNegative((x ^ top) & (y ^ top));
        adjust = (a ^ b ^ (a + b)) as i32;
      } else if (code <= Op.Xor) {
        top = code === Op.And ? x & y : code === Op.Or ? x | y : x ^ y;
      } else if (code === Op.ShiftLeft) {
        top = x << b;
        carry = isNegative(x << (b - 1));
        overflow = isNegative(x ^ top);
      } else {
        const extended = code === Op.ShiftRight ? x >> unused : (((x as i64) >> unused) as u64);
        top = (code === Op.ShiftRight ? extended >> b : (((extended as i64) >> (b as i64)) as u64)) << unused;
        carry = ((extended >> (b - 1)) & 1) !== 0;
        overflow = isNegative(x ^ top);
      }
      result = top >> unused;
      const nzcv = (isNegative(top) ? N : 0) | (top === 0 ? Z : 0) | (carry ? C : 0) | (overflow ? V : 0);
      flags ^= (flags ^ (nzcv | (adjust & ADJUST) | ((result as i32) << 8))) & option & ALL_FLAGS;
    } else if (code === Op.Select) {
      result = holds(option, flags) ? b : a;
    } else if (code === Op.Require && (a & b) === 0) {
      op += Field.Count * 4;
      continue;
    } else {
      left = word(op, Field.Instruction);
      break;
    }

    const d = word(op, Field.D) * 8;
    if (option & KEEP_UPPER) merge(d, result, mask);
    else store<u64>(d, result & mask);
    op += Field.Count * 4;
  }

  store<i32>(State.Flags * 4, flags);
  store<i32>(State.Budget * 4, budget);
  store<i32>(State.Block * 4, word(block, Header.Id));
  return left;
}
