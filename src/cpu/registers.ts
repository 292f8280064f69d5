import { fromValue, toBigInt, upper } from './int64.js';
import type { Memory } from './memory.js';
import { REGISTER_COUNT, VECTOR_COUNT } from './wasm/layout.js';

/** 64-bit registers, each kept as two halves. They lie in a memory's arena, so it has one processor at a time. */
export class Registers {
  readonly words: Int32Array;

  constructor({ arena }: Memory) {
    this.words = new Int32Array(arena.buffer, 0, REGISTER_COUNT * 2).fill(0);
  }

  low(register: number): number {
    return this.words[register * 2] as number;
  }

  high(register: number): number {
    return this.words[register * 2 + 1] as number;
  }

  set(register: number, low: number, high: number): void {
    this.words[register * 2] = low;
    this.words[register * 2 + 1] = high;
  }

  value(register: number): bigint {
    return toBigInt(this.low(register), this.high(register));
  }

  setValue(register: number, value: number | bigint): void {
    this.set(register, fromValue(value), upper.half);
  }
}

/** 128-bit registers, each kept as four words. */
export class Vectors {
  readonly words: Int32Array;
  private readonly quads: BigUint64Array;

  constructor({ arena }: Memory) {
    this.words = new Int32Array(arena.buffer, REGISTER_COUNT * 8, VECTOR_COUNT * 4).fill(0);
    this.quads = new BigUint64Array(arena.buffer, REGISTER_COUNT * 8, VECTOR_COUNT * 2);
  }

  word(register: number, index: number): number {
    return this.words[register * 4 + index] as number;
  }

  setWord(register: number, index: number, word: number): void {
    this.words[register * 4 + index] = word;
  }

  value(register: number): bigint {
    return (this.quads[register * 2] as bigint) | ((this.quads[register * 2 + 1] as bigint) << 64n);
  }

  setValue(register: number, value: bigint): void {
    this.quads[register * 2] = value;
    this.quads[register * 2 + 1] = value >> 64n;
  }

  /** Copies the low `size` bytes, which are whole words, and clears the rest. */
  copy(register: number, from: number, size: number): void {
    const { words } = this;
    for (let i = 0; i < 4; i++) words[register * 4 + i] = i * 4 < size ? (words[from * 4 + i] as number) : 0;
  }

  /** Loads the low `size` bytes, and clears the rest. */
  load(register: number, memory: Memory, address: number, size: number): void {
    const { words } = this;
    words[register * 4] = memory.readSized(address, size === 16 ? 8 : size);
    words[register * 4 + 1] = upper.half;
    words[register * 4 + 2] = size === 16 ? memory.readSized(address + 8, 8) : 0;
    words[register * 4 + 3] = size === 16 ? upper.half : 0;
  }

  store(register: number, memory: Memory, address: number, size: number): void {
    memory.writeSized(address, size === 16 ? 8 : size, this.word(register, 0), this.word(register, 1));
    if (size === 16) memory.writeSized(address + 8, 8, this.word(register, 2), this.word(register, 3));
  }
}
