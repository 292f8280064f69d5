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

function setResult(op: i32, value: u64): void {
  const d = word(op, Field.D) * 8;
  const mask = u64.MAX_VALUE >> word(op, Field.UnusedBits);
  store<u64>(d, word(op, Field.Option) & KEEP_UPPER ? (load<u64>(d) & ~mask) | (value & mask) : value & mask);
}

function conditionHolds(op: i32): bool {
  return ((word(op, Field.Option) >> (word(0, State.Flags) & NZCV)) & 1) !== 0;
}

/** The page's byte, or 0 if the access does not lie within one page of guest memory. */
function pageOf(op: i32, address: u64, limit: u32): i32 {
  const end = ((address as i32) & (PAGE_SIZE - 1)) + 8 - (word(op, Field.UnusedBits) >> 3);
  return address < limit && end <= PAGE_SIZE ? load<u8>((address as i32) >> PAGE_BITS, PAGES) : 0;
}

function storeSized(address: i32, value: u64, unusedBits: i32): void {
  if (unusedBits === 0) store<u64>(address, value, GUEST);
  else if (unusedBits === 32) store<u32>(address, value as u32, GUEST);
  else if (unusedBits === 48) store<u16>(address, value as u16, GUEST);
  else store<u8>(address, value as u8, GUEST);
}

/** The operations that may set flags. At the top of 64 bits, values of every size carry and overflow alike. */
function calculate(op: i32, code: Op, a: u64, b: u64): u64 {
  const unused = word(op, Field.UnusedBits);
  const x = a << unused;
  const y = b << unused;
  let option = word(op, Field.Option);
  let top: u64 = 0;
  // The first two count by their highest bit.
  let carry: u64 = 0;
  let overflow: u64 = 0;
  let adjust: u64 = 0;
  if (code === Op.Subtract) {
    top = x - y;
    carry = ((x < y !== ((option & INVERT_CARRY) !== 0)) as u64) << 63;
    overflow = (x ^ y) & (x ^ top);
    adjust = a ^ b ^ (a - b);
  } else if (code === Op.Add) {
    top = x + y;
    carry = ((top < x) as u64) << 63;
    overflow = (x ^ top) & (y ^ top);
    adjust = a ^ b ^ (a + b);
  } else if (code <= Op.Xor) {
    top = code === Op.And ? x & y : code === Op.Or ? x | y : x ^ y;
  } else {
    const moved = code === Op.ShiftRightSigned ? (((x as i64) >> (b as i64)) as u64) : x >> b;
    top = code === Op.ShiftLeft ? x << b : (moved >> unused) << unused;
    carry = code === Op.ShiftLeft ? x << (b - 1) : a << (64 - b);
    overflow = x ^ top;
    if (b === 0) option = 0;
  }
  const result = top >> unused;
  const nzcv = (top >> 63) * N + ((top === 0) as u64) * Z + (carry >> 63) * C + (overflow >> 63) * V;
  const flags = word(0, State.Flags);
  store<i32>(
    State.Flags * 4,
    flags ^ ((flags ^ ((nzcv | (adjust & ADJUST) | (result << 8)) as i32)) & option & ALL_FLAGS),
  );
  return result;
}

function isTaken(op: i32, a: u64): bool {
  const code = word(op, Field.Op);
  return code === Op.Branch
    ? conditionHolds(op)
    : (a << word(op, Field.UnusedBits) === 0) === (code === Op.BranchIfZero);
}

/** Runs from the header `first`, for as long as the blocks that follow are in the directory and the budget lasts. */
export function run(first: i32, epoch: i32, limit: u32): i32 {
  let block = first;
  let op = block + Header.Count * 4;
  for (; ; op += Field.Count * 4) {
    const code = word(op, Field.Op);
    const a = register(op, Field.A);
    const b = (register(op, Field.B) << word(op, Field.Shift)) + load<u64>(op, Field.Low * 4);
    if (code === Op.Sum) {
      setResult(op, a + b);
    } else if (code < Op.Select) {
      setResult(op, inline.always(calculate(op, code, a, b)));
    } else if (code >= Op.Branch) {
      const pc = isTaken(op, a) ? (b as i32) : word(block, Header.End);
      const budget = word(0, State.Budget) - word(block, Header.Instructions);
      store<i32>(State.Budget * 4, budget);
      store<i32>(State.Pc * 4, pc);
      const next = pc === word(block, Header.Start) ? block : word(DIRECTORY, pc & DIRECTORY_MASK);
      if (budget <= 0 || next === 0 || word(next, Header.Start) !== pc || word(next, Header.Epoch) !== epoch) break;
      block = next;
      op = block + (Header.Count - Field.Count) * 4;
    } else if (code === Op.Load) {
      if (pageOf(op, a + b, limit) === 0) break;
      setResult(op, load<u64>((a + b) as i32, GUEST));
    } else if (code === Op.Store) {
      if (pageOf(op, a + b, limit) !== DATA) break;
      storeSized((a + b) as i32, register(op, Field.D), word(op, Field.UnusedBits));
    } else if (code === Op.Select) {
      setResult(op, conditionHolds(op) ? b : a);
    } else if (code === Op.Leave || (a & b) !== 0) {
      break;
    }
  }
  store<i32>(State.Block * 4, word(block, Header.Id));
  return word(op, Field.Op) >= Op.Branch ? WHOLE_BLOCK : word(op, Field.Instruction);
}
