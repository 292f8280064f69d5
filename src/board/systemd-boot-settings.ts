export const SYSTEMD_BOOT_VERSIONS = ['252', '257.13', '258'] as const;
export type SystemdBootVersion = (typeof SYSTEMD_BOOT_VERSIONS)[number];

/** What systemd-sysupdate's transfer files would say. */
export interface SysupdateSettings {
  /** TriesLeft. False gives an update no counter. */
  readonly tries?: number | false | undefined;
  readonly 'instances-max'?: number | undefined;
  /** ProtectVersion=%A */
  readonly 'protect-running'?: boolean | undefined;
  /** The entry's transfer comes before the root's. */
  readonly 'entry-first'?: boolean | undefined;
  /** Mode=0444 on the entry. */
  readonly 'read-only'?: boolean | undefined;
}

export interface SystemdBootSettings {
  /** Overrides the binary's own. */
  readonly version: SystemdBootVersion | undefined;
  readonly sysupdate: SysupdateSettings | undefined;
}
