// How SWUpdate's releases differ. 2022.12 was seen; the rest is read from the commits named.
import type { Compression } from '../../disk/unpack.js';

export const SWUPDATE_VERSIONS = [
  '2022.05',
  '2022.12',
  '2023.05',
  '2023.12',
  '2024.05',
  '2024.12',
  '2025.05',
  '2025.12',
  '2026.05',
] as const;
export type SwUpdateVersion = (typeof SWUPDATE_VERSIONS)[number];

export const DEFAULT_VERSION: SwUpdateVersion = '2022.12';
export const LATEST_VERSION: SwUpdateVersion = '2026.05';

/** The first release that has each. */
const FEATURES = {
  /** The new env lives in memory and is stored once (240e13ff). */
  transactions: '2022.12',
  /** `offset` may be a number (197a94ac). */
  numericOffset: '2022.12',
  /** An install after a failed one takes up its transaction (779e3a81). */
  reusedTransaction: '2023.12',
  /** The section `vars` (443e0b9c). */
  vars: '2023.12',
  /** A number is no longer taken for true or false (1db0aefe). */
  typeChecks: '2024.05',
  /** Scripts run once more after a failure (efdec160), with the argument `failure`... */
  failureScripts: '2024.05',
  /** ...which became `postfailure` (a3903ae8). */
  postfailureArgument: '2024.12',
  /** The daemon adds what it installs to the versions that it read at its start (b19aea14). */
  rememberedVersions: '2024.05',
  /** A group in the place of a list counts as its first member alone (dd7f0c59). */
  groupIsOneEntry: '2024.12',
  /** Every entry of `bootenv` needs a name (7c9f11aa). */
  namedBootenv: '2024.12',
  /** An entry's `size` is compared with its member's (7abb6e00). */
  sizeCheck: '2024.12',
  /** `update-type` (fc08e4b4). */
  updateTypes: '2025.12',
  /** `encrypted` may name a cipher (6a39682e). */
  namedCiphers: '2025.12',
  /** No member's name may leave the temporary folder (3394cc6c). */
  safeNames: '2026.05',
  /** An entry's `preinstall` and `postinstall` name Lua functions (ef9343fe). */
  entryHooks: '2026.05',
  /** It is not SWUpdate's own, but Debian has built it with libconfig 1.7 since then. */
  newLibconfig: '2024.12',
} as const satisfies Record<string, SwUpdateVersion>;

export const has = (version: SwUpdateVersion, feature: keyof typeof FEATURES): boolean => version >= FEATURES[feature];

/** By the name in `compressed`. */
export const COMPRESSIONS: ReadonlyMap<string, { readonly format: Compression; readonly since: SwUpdateVersion }> =
  new Map([
    ['zlib', { format: 'gzip', since: '2022.05' }],
    ['zstd', { format: 'zstd', since: '2022.05' }],
    ['xz', { format: 'xz', since: '2025.12' }], // 8cb27aa9
    ['lz4', { format: 'lz4', since: '2026.05' }], // 203efb8b
  ]);
