// How U-Boot's releases differ, as read from their sources. A release is named YYYY.MM, so names sort by age.

export const U_BOOT_RELEASES = [2021, 2022, 2023, 2024, 2025, 2026]
  .flatMap((year) => ['01', '04', '07', '10'].map((month) => `${year}.${month}`))
  .filter((release) => release >= '2021.04');

/** The release from which each behaviour holds, and whether it holds where no release is named. */
const CHANGES = {
  /** The variable capsule_authentication_enabled is no longer looked at. */
  authenticatesByBuild: ['2021.07', false],
  /** `efidebug boot add` needs -b. */
  bootAddNeedsFlag: ['2021.07', false],
  /** OsIndications must have 8 bytes. */
  checksIndicationsSize: ['2022.01', false],
  resetsAfterCapsules: ['2022.04', true],
  /** Before, every board's raw image had the same GUID. */
  ownImageGuid: ['2022.07', true],
  /** On QEMU. Boards moved from the distro script at their own pace. */
  standardBoot: ['2023.04', false],
  /** A variable that is only non-volatile is refused. */
  needsAccessAttribute: ['2023.04', false],
  capsuleVersions: ['2023.10', true],
  /** Appending to a variable that is not there makes it. */
  appendCreates: ['2024.07', false],
  /** The boot manager looks for `fdtfile` itself, and /dtbs/ joins the folders. */
  bootManagerFindsTree: ['2024.10', false],
  renamesFiles: ['2025.07', false],
  /** The key in the control tree is no longer looked at. */
  capsuleKeyBuiltIn: ['2025.07', false],
  standardBootOverlays: ['2026.01', true],
  /** An overlay no longer changes the phandle of a node that has one. */
  keepsPhandles: ['2026.04', false],
  findsEspWithoutEntry: ['2026.04', false],
} as const;

export function uBootHas({ release }: { readonly release: string | undefined }, change: keyof typeof CHANGES): boolean {
  const [since, byDefault] = CHANGES[change];
  return release === undefined ? byDefault : release >= since;
}
