// How releases of libebgenv and its tools differ, each with the commit that made the change.
import { type Build, LOADER_VERSIONS, minorOf } from '../../bootloader/versions.js';

/** `0.13` is Debian's, which has the validation of 0.15 as a security fix. */
export const TOOL_VERSIONS = [...LOADER_VERSIONS, '0.13-upstream'] as const;
export type ToolVersion = (typeof TOOL_VERSIONS)[number];

export interface ToolSettings extends Pick<Build, 'configParts' | 'userSize' | 'envFile'> {
  readonly version: ToolVersion;
  /** 3ee0381 */
  readonly mountsSynchronously: boolean;
  /** 58d3d32 */
  readonly keepsEnvOnEqualRevisions: boolean;
  /** 53dee61 and 965d65c: user variables are checked, and so is the CRC of a file given with -f. */
  readonly validates: boolean;
  /** 5974884 */
  readonly parsesStateStrictly: boolean;
  /** ffbd35f, which also added -A. */
  readonly searchesBootDiskOnly: boolean;
  /** 8df7c6e: after it, -v turns the library's own messages on only once it turns to the disks. */
  readonly tracesAtOnce: boolean;
  /** c2be7c1 broke it, and dc24d2d mended it: in between, an env on a mounted partition cannot be opened. */
  readonly usesMountedPartitions: boolean;
  /** On x86 a C `char` is signed, so a byte above 127 widens to 0xFFxx. */
  readonly signedChars: boolean;
}

export function toolSettings(
  version: ToolVersion,
  { configParts, userSize, envFile }: Build,
  signedChars: boolean,
): ToolSettings {
  const minor = minorOf(version);
  return {
    version,
    configParts,
    userSize,
    envFile,
    signedChars,
    mountsSynchronously: minor >= 14,
    keepsEnvOnEqualRevisions: minor >= 14,
    validates: minor >= 15 || version === '0.13',
    parsesStateStrictly: minor >= 15,
    searchesBootDiskOnly: minor >= 16,
    tracesAtOnce: minor < 16,
    usesMountedPartitions: minor < 16 || minor > 20,
  };
}
