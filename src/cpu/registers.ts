import { fromValue, toBigInt, upper } from './int64.js';

/** 64-bit registers, each kept as two halves. */
export class Registers {
  readonly words: Int32Array;

  constructor(count: number) {
    this.words = new Int32Array(count * 2);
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
