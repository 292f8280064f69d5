/** Bounds on input, far above real use. docs/limits.md lists them. */
export const LIMITS = {
  scenarioBytes: 1 << 20,
  yamlAliases: 1000,
  nesting: 64,
  steps: 100_000,
  matrixRuns: 1000,
  virtualDays: 3650,
  partitionEntries: 16_384,
  logicalPartitions: 256,
  smallFileBytes: 16 << 20,
  unpackedGiB: 64,
  bundleMembers: 10_000,
  resetsPerStep: 1000,
  cuts: 4,
  configParts: 64,
  smallestUserArea: 96,
  userAreaMiB: 16,
} as const;
