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

function wide(op: i32, field: Field): u64 {
  return load<u64>(op + field * 4);
}

function register(op: i32, field: Field): u64 {
  return load<u64>(word(op, field));
}

function setResult(op: i32, value: u64): void {
  const kept = register(op, Field.D) & (word(op, Field.Kept) as i64);
  store<u64>(word(op, Field.D), kept | (value & wide(op, Field.Mask)));
}

function step(op: i32, a: u64): void {
  if (word(op, Field.Step) !== 0) store<u64>(word(op, Field.A), a + (word(op, Field.Step) as i64));
}

function conditionHolds(op: i32): bool {
  return ((word(op, Field.Option) >> (word(0, State.Flags) & NZCV)) & 1) !== 0;
}

/** The page's byte, or 0 if the access does not lie within one page of guest memory. */
function pageOf(op: i32, address: u64, limit: u32): i32 {
  if (address >= limit) return 0;
  if (((address as i32) & (PAGE_SIZE - 1)) + word(op, Field.Size) > PAGE_SIZE) return 0;
  return load<u8>((address as i32) >> PAGE_BITS, PAGES);
}

function storeSized(address: i32, value: u64, size: i32): void {
  if (size === 8) store<u64>(address, value, GUEST);
  else if (size === 4) store<u32>(address, value as u32, GUEST);
  else if (size === 2) store<u16>(address, value as u16, GUEST);
  else store<u8>(address, value as u8, GUEST);
}

/** `carry` is 0 or C. `overflows` and `carriesIn` have a bit for each place. */
function setFlags(op: i32, result: u64, carry: i32, overflows: u64, carriesIn: u64): void {
  const mask = wide(op, Field.Mask);
  const sign = mask ^ (mask >> 1);
  const nzcv =
    (((result & sign) !== 0) as i32) * N +
    (((result & mask) === 0) as i32) * Z +
    carry +
    (((overflows & sign) !== 0) as i32) * V;
  const flags = word(0, State.Flags);
  const changed = flags ^ (nzcv | ((carriesIn as i32) & ADJUST) | ((result as i32) << 8));
  store<i32>(State.Flags * 4, flags ^ (changed & word(op, Field.Option) & ALL_FLAGS));
}

/** The operations that may set flags, on operands that are cut to size. */
function calculate(op: i32, code: Op, a: u64, b: u64): u64 {
  let result: u64 = 0;
  if (code === Op.Subtract) {
    result = a - b;
    const carry = (((a < b) as i32) ^ (((word(op, Field.Option) & INVERT_CARRY) !== 0) as i32)) * C;
    inline.always(setFlags(op, result, carry, (a ^ b) & (a ^ result), a ^ b ^ result));
  } else if (code === Op.Add) {
    result = (a + b) & wide(op, Field.Mask);
    inline.always(setFlags(op, result, ((result < a) as i32) * C, (a ^ result) & (b ^ result), a ^ b ^ result));
  } else if (code <= Op.Xor) {
    result = code === Op.And ? a & b : code === Op.Or ? a | b : a ^ b;
    inline.always(setFlags(op, result, 0, 0, 0));
  } else {
    const bits = word(op, Field.Size) * 8;
    const signed = ((a << (64 - bits)) as i64) >> (64 - bits);
    result = code === Op.ShiftLeft ? a << b : code === Op.ShiftRight ? a >> b : signed >> (b as i64);
    const lastOut = a >> (code === Op.ShiftLeft ? bits - b : b - 1);
    if (b !== 0) setFlags(op, result, ((lastOut as i32) & 1) * C, a ^ result, 0);
  }
  return result;
}

function isTaken(op: i32, a: u64): bool {
  const code = word(op, Field.Op);
  return code === Op.Branch ? conditionHolds(op) : ((a & wide(op, Field.Mask)) === 0) === (code === Op.BranchIfZero);
}

/** Runs from the header `first`, for as long as the blocks that follow are in the directory and the budget lasts. */
export function run(first: i32, epoch: i32, limit: u32): i32 {
  let block = first;
  let op = block + Header.Count * 4;
  for (; ; op += Field.Count * 4) {
    const code = word(op, Field.Op);
    const a = register(op, Field.A);
    const b = (register(op, Field.B) << word(op, Field.Shift)) + wide(op, Field.Low);
    if (code === Op.Sum) {
      setResult(op, a + b);
    } else if (code < Op.Select) {
      setResult(op, inline.always(calculate(op, code, a & wide(op, Field.Mask), b & wide(op, Field.Mask))));
    } else if (code >= Op.Branch) {
      const taken = isTaken(op, a);
      const pc = taken ? (b as i32) : word(block, Header.End);
      const budget = word(0, State.Budget) - word(block, Header.Instructions);
      const link = taken ? Header.BranchedTo : Header.FellTo;
      let next = word(block, link);
      store<i32>(State.Budget * 4, budget);
      store<i32>(State.Pc * 4, pc);
      if (word(next, Header.Start) !== pc) {
        next = pc === word(block, Header.Start) ? block : word(DIRECTORY, pc & DIRECTORY_MASK);
        if (next === 0 || word(next, Header.Start) !== pc) break;
        store<i32>(block + link * 4, next);
      }
      if (budget <= 0) break;
      if (word(next, Header.Epoch) !== epoch) {
        store<i32>(block + link * 4, block);
        break;
      }
      block = next;
      op = block + (Header.Count - Field.Count) * 4;
    } else if (code === Op.Load) {
      if (pageOf(op, a + b, limit) === 0) break;
      setResult(op, load<u64>((a + b) as i32, GUEST));
      step(op, a);
    } else if (code === Op.Store) {
      if (pageOf(op, a + b, limit) !== DATA) break;
      storeSized((a + b) as i32, register(op, Field.D), word(op, Field.Size));
      step(op, a);
    } else if (code === Op.Select) {
      setResult(op, conditionHolds(op) ? b : a);
    } else if (code === Op.Leave || (a & b) !== 0) {
      break;
    }
  }
  store<i32>(State.Block * 4, word(block, Header.Id));
  return word(op, Field.Op) >= Op.Branch ? WHOLE_BLOCK : word(op, Field.Instruction);
}
