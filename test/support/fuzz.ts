import fc from 'fast-check';

/** EBGSIM_FUZZ multiplies the runs of every property test, and EBGSIM_SEED changes their seed. */
export const runs = (usual) => ({
  seed: Number(process.env.EBGSIM_SEED ?? 2026),
  numRuns: usual * Number(process.env.EBGSIM_FUZZ ?? 1),
});

/** `sample` with a few bytes changed within `ranges`, and now and then cut short. */
export function mutated(sample, ranges = [[0, sample.length]]) {
  const position = fc.oneof(...ranges.map(([start, end]) => fc.noBias(fc.integer({ min: start, max: end - 1 }))));
  const value = fc.oneof(fc.constantFrom(0, 1, 2, 0x7f, 0x80, 0xff), fc.nat(255));
  const length = fc.option(fc.noBias(fc.nat(sample.length)), { nil: undefined });
  return fc.tuple(fc.array(fc.tuple(position, value), { minLength: 1, maxLength: 6 }), length).map(([changes, end]) => {
    const copy = Buffer.from(sample);
    for (const [at, byte] of changes) copy[at] = byte;
    return copy.subarray(0, end);
  });
}
