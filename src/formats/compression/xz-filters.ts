// The filters that xz may put before LZMA2. The BCJ ones turn the absolute addresses of calls back into relative ones.
import { FormatError } from '../../base/errors.js';
import { type Sink, UnsupportedError } from './stream.js';

export interface Filter {
  write: Sink;
  end(): void;
}

/** Converts the instruction at `at`, which has the address `pc`, and returns how far on the next one may start. */
type Convert = (code: Buffer, at: number, pc: number) => number;

const isSignByte = (byte: number): boolean => byte === 0 || byte === 0xff;

function x86(): Convert {
  // Which of the last bytes looked like a call and were left alone.
  let history = 0;
  let lastCall: number | undefined;
  return (code, at, pc) => {
    if (((code[at] as number) & 0xfe) !== 0xe8) return 1;
    const gap = Math.min(5, lastCall === undefined ? 5 : (pc - lastCall) >>> 0);
    for (let step = 0; step < gap; step++) history = (history & 0x77) << 1;
    lastCall = pc;
    const isNear = isSignByte(code[at + 4] as number);
    if (!isNear || history >> 1 > 4 || history >> 1 === 3) {
      history |= isNear ? 0x11 : 0x01;
      return 1;
    }
    let target = code.readInt32LE(at + 1) - (pc + 5);
    const shift = 24 - 8 * (32 - Math.clz32(history >> 1));
    if (history !== 0 && isSignByte((target >> shift) & 0xff)) target = (target ^ ((0x100 << shift) - 1)) - (pc + 5);
    code.writeInt32LE((target << 7) >> 7, at + 1);
    history = 0;
    return 5;
  };
}

const powerPc: Convert = (code, at, pc) => {
  const word = code.readInt32BE(at);
  if ((word & 0xfc000003) === 0x48000001) code.writeInt32BE(0x48000001 | ((word - pc) & 0x03fffffc), at);
  return 4;
};

const IA64_BRANCH_SLOTS = [4, 4, 6, 6, 0, 0, 7, 7, 4, 4, 0, 0, 4, 4, 0, 0];

const ia64: Convert = (code, at, pc) => {
  const slots = IA64_BRANCH_SLOTS[((code[at] as number) & 0x1f) - 16] ?? 0;
  for (let slot = 0; slots >> slot !== 0; slot++) {
    if (((slots >> slot) & 1) === 0) continue;
    const [start, shift] = [at + ((5 + 41 * slot) >> 3), BigInt((5 + 41 * slot) & 7)];
    const field = BigInt(code.readUIntLE(start, 6));
    const bits = (from: bigint, mask: bigint): number => Number((field >> (shift + from)) & mask);
    if (bits(37n, 0xfn) !== 5 || bits(9n, 7n) !== 0) continue;
    const target = (bits(13n, 0xfffffn) | (bits(36n, 1n) << 20)) - (pc >> 4);
    const placed = BigInt((target & 0xfffff) | ((target & 0x100000) << 3)) << (shift + 13n);
    code.writeUIntLE(Number((field & ~(0x8fffffn << (shift + 13n))) | placed), start, 6);
  }
  return 16;
};

const arm: Convert = (code, at, pc) => {
  if (code[at + 3] === 0xeb) code.writeUIntLE((code.readUIntLE(at, 3) - ((pc + 8) >> 2)) & 0xffffff, at, 3);
  return 4;
};

const thumb: Convert = (code, at, pc) => {
  const [high, low] = [code.readUInt16LE(at), code.readUInt16LE(at + 2)];
  if ((high & 0xf800) !== 0xf000 || (low & 0xf800) !== 0xf800) return 2;
  const target = (((high & 0x7ff) << 11) | (low & 0x7ff)) - ((pc + 4) >> 1);
  code.writeUInt16LE(0xf000 | ((target >> 11) & 0x7ff), at);
  code.writeUInt16LE(0xf800 | (target & 0x7ff), at + 2);
  return 4;
};

const sparc: Convert = (code, at, pc) => {
  const word = code.readInt32BE(at);
  if (word >> 22 === 0x100 || word >> 22 === 0x1ff)
    code.writeInt32BE(0x40000000 | ((((word - (pc >> 2)) << 9) >> 9) & 0x3fffffff), at);
  return 4;
};

const arm64: Convert = (code, at, pc) => {
  const word = code.readInt32LE(at);
  if (word >>> 26 === 0x25) code.writeInt32LE(0x94000000 | ((word - (pc >> 2)) & 0x03ffffff), at);
  if ((word & 0x9f000000) >>> 0 !== 0x90000000) return 4;
  // ADRP, for pages within 512 MiB.
  const page = ((word >> 29) & 3) | ((word >> 3) & 0x1ffffc);
  if ((page + 0x20000) & 0x1c0000) return 4;
  const target = ((page - (pc >> 12)) << 14) >> 14;
  code.writeInt32LE((word & 0x9000001f) | ((target & 3) << 29) | ((target & 0x1ffffc) << 3), at);
  return 4;
};

const riscV: Convert = (code, at, pc) => {
  const word = code.readInt32LE(at);
  if ((word & 0xdff) === 0xef) {
    // JAL.
    const target = (((word & 0xf000) << 5) | (code.readUInt16BE(at + 2) << 1)) - pc;
    const high = ((target & 0x100000) << 11) | ((target & 0x7fe) << 20) | ((target & 0x800) << 9);
    code.writeInt32LE((word & 0xfff) | (target & 0xff000) | high, at);
    return 4;
  }
  if ((word & 0x7f) !== 0x17) return 2;
  // AUIPC. The encoder swaps real pairs of it and the instruction that uses it with a rare pattern of its own.
  if (word & 0xe80) {
    const next = code.readInt32LE(at + 4);
    if (((word << 8) ^ (next - 3)) & 0xf8003) return 6;
    code.writeInt32LE(0x117 | (next << 12), at);
    code.writeInt32LE((word & 0xfffff000) | (next >>> 20), at + 4);
    return 8;
  }
  const register = word >>> 27;
  if (((word - 0x3117) << 18) >>> 0 >= (register & 0x1d)) return 4;
  const target = code.readInt32BE(at + 4) - pc;
  code.writeInt32LE(0x17 | (register << 7) | ((target + 0x800) & 0xfffff000), at);
  code.writeInt32LE((word >>> 12) | (target << 20), at + 4);
  return 8;
};

const DELTA = 3;
/** By filter ID, with the number of bytes that each must see at once. */
const BRANCH_FILTERS: Record<number, [span: number, start: () => Convert]> = {
  4: [5, x86],
  5: [4, () => powerPc],
  6: [16, () => ia64],
  7: [4, () => arm],
  8: [4, () => thumb],
  9: [4, () => sparc],
  10: [4, () => arm64],
  11: [8, () => riscV],
};

function branchFilter(span: number, convert: Convert, firstAddress: number, emit: Sink): Filter {
  let rest: Buffer = Buffer.alloc(0);
  let pc = firstAddress;
  return {
    write(chunk) {
      const code = Buffer.concat([rest, chunk]);
      let at = 0;
      while (at + span <= code.length) at += convert(code, at, (pc + at) | 0);
      pc = (pc + at) | 0;
      rest = code.subarray(at);
      emit(code.subarray(0, at));
    },
    end: () => emit(rest),
  };
}

function deltaFilter(distance: number, emit: Sink): Filter {
  let before: Buffer = Buffer.alloc(distance);
  return {
    write(chunk) {
      const data = Buffer.concat([before, chunk]);
      for (let at = distance; at < data.length; at++) data[at] = (data[at] as number) + (data[at - distance] as number);
      before = data.subarray(-distance);
      emit(data.subarray(distance));
    },
    end() {},
  };
}

export function createFilter(id: number, properties: Buffer, emit: Sink): Filter {
  if (id === DELTA && properties.length === 1) return deltaFilter(properties.readUInt8() + 1, emit);
  const [span, start] = BRANCH_FILTERS[id] ?? [];
  if (!span || !start) throw new UnsupportedError(`it uses the unknown filter ${id}`);
  if (properties.length !== 0 && properties.length !== 4) throw new FormatError("a filter's properties are wrong");
  return branchFilter(span, start(), properties.length > 0 ? properties.readInt32LE() : 0, emit);
}
