/** Little-endian integers of `size` bytes each. */
export function pack(size: 1 | 2 | 4 | 8, ...values: number[]): Buffer {
  const buffer = Buffer.alloc(size * values.length);
  values.forEach((value, index) => {
    if (size === 8) buffer.writeBigUInt64LE(BigInt(value), index * size);
    else buffer.writeUIntLE(value, index * size, size);
  });
  return buffer;
}

export const readU64 = (buffer: Buffer, offset: number): number => Number(buffer.readBigUInt64LE(offset));

export const isPowerOfTwo = (value: number): boolean => value > 0 && (value & (value - 1)) === 0;
