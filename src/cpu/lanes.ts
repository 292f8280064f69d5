/** Vectors as one BigInt, cut into lanes. Slow but plain: compilers use little of SIMD beyond moves, which bypass this. */

export const ones = (bits: number) => (1n << BigInt(bits)) - 1n;

export const signed = (lane: bigint, bits: number) => BigInt.asIntN(bits, lane);

/** `count` values, made from their indices. */
export const sequence = <Value>(count: number, make: (index: number) => Value) =>
  Array.from({ length: count }, (_, index) => make(index));

export const laneOf = (vector: bigint, bits: number, index: number) =>
  BigInt.asUintN(bits, vector >> BigInt(bits * index));

export function withLane(vector: bigint, bits: number, index: number, lane: bigint): bigint {
  return vector ^ (BigInt.asUintN(bits, laneOf(vector, bits, index) ^ lane) << BigInt(bits * index));
}

/** The lanes of the low `width` bits, lowest first. */
export const split = (vector: bigint, bits: number, width = 128) =>
  sequence(width / bits, (index) => laneOf(vector, bits, index));

/** Lanes that are negative or too wide are cut to size. */
export const join = (lanes: bigint[], bits: number) =>
  lanes.reduceRight((vector, lane) => (vector << BigInt(bits)) | BigInt.asUintN(bits, lane), 0n);

export type LaneOperation = (a: bigint, b: bigint, bits: number) => bigint;

/** Applies an operation to the lanes of two vectors. */
export function combine(a: bigint, b: bigint, bits: number, width: number, operation: LaneOperation): bigint {
  return join(
    sequence(width / bits, (index) => operation(laneOf(a, bits, index), laneOf(b, bits, index), bits)),
    bits,
  );
}

/** The operation on lanes taken as signed numbers. */
export const onSigned =
  (operation: LaneOperation): LaneOperation =>
  (a, b, bits) =>
    operation(signed(a, bits), signed(b, bits), bits);

/** How a comparison answers in a lane. */
export const allOnesIf = (condition: boolean) => (condition ? -1n : 0n);

export const sum = (a: bigint, b: bigint) => a + b;
export const difference = (a: bigint, b: bigint) => a - b;
export const product = (a: bigint, b: bigint) => a * b;
export const minimum = (a: bigint, b: bigint) => (a < b ? a : b);
export const maximum = (a: bigint, b: bigint) => (a > b ? a : b);
export const distance = (a: bigint, b: bigint) => (a > b ? a - b : b - a);
export const equal = (a: bigint, b: bigint) => allOnesIf(a === b);
export const greater = (a: bigint, b: bigint) => allOnesIf(a > b);

export const saturateSigned = (value: bigint, bits: number) => minimum(maximum(value, ~ones(bits - 1)), ones(bits - 1));

export const saturateUnsigned = (value: bigint, bits: number) => minimum(maximum(value, 0n), ones(bits));

export const signedSaturating = (operation: LaneOperation) =>
  onSigned((a, b, bits) => saturateSigned(operation(a, b, bits), bits));

export const unsignedSaturating =
  (operation: LaneOperation): LaneOperation =>
  (a, b, bits) =>
    saturateUnsigned(operation(a, b, bits), bits);

export const repeated = (lane: bigint, bits: number, width: number) =>
  (BigInt.asUintN(bits, lane) * ones(width)) / ones(bits);

/** Reverses the order of the parts within each lane. */
export const reverseParts = (vector: bigint, partBits: number, bits: number, width: number) =>
  combine(vector, 0n, bits, width, (lane) => join(split(lane, partBits, bits).reverse(), partBits));
