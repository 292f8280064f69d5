import type { Assumption } from '../base/assumption.js';
import type { LoaderSettings } from '../bootloader/programs.js';
import type { Disk } from '../disk/disk.js';
import { WriteLog } from '../disk/write-log.js';
import type { StartedKernel } from '../firmware/boot-services.js';
import { newFlash } from '../firmware/flash.js';
import type { FirmwareSettings, Platform } from '../firmware/platform.js';
import { Variables } from '../firmware/variables.js';
import type { Variable } from '../formats/variable-store.js';
import { envFilesOf } from '../os/libebgenv/env-files.js';
import type { ToolHost } from '../os/libebgenv/env-tool.js';
import type { ToolSettings } from '../os/libebgenv/tool-versions.js';
import { DeviceFiles } from '../os/linux/device-files.js';
import { Linux, type Mount } from '../os/linux/linux.js';
import type { DeviceUpdateOptions } from '../os/swupdate/device-facts.js';
import type { EnvBackend } from '../os/swupdate/env-backend.js';
import type { KnownSystems } from '../os/systems/known-systems.js';
import type { StartedSystem } from '../os/systems/start.js';
import type { CommandOutput, Script } from '../shell/requests.js';
import type { ScriptState } from '../shell/script-state.js';
import type { SystemdBootSettings } from './systemd-boot-settings.js';

import { extend, type Happening, type Timeline } from './timeline.js';

/** What a system runs once it is up, and what its other programs answer, by the start of their command line. */
export interface UserSpace {
  readonly onBoot: Script | undefined;
  readonly commands: ReadonlyMap<string, CommandOutput>;
}

export type ScriptFile = { readonly content: string } | { readonly directory: true };

export interface BoardSpec {
  readonly firmware: FirmwareSettings;
  readonly loader: LoaderSettings;
  readonly tools: ToolSettings;
  readonly swupdate: DeviceUpdateOptions;
  readonly systemdBoot: SystemdBootSettings;
  /** The partitions that a running system keeps mounted. */
  readonly mounted: readonly string[];
  readonly disks: readonly { readonly disk: Disk; readonly attached: boolean }[];
  readonly variables: readonly Variable[];
  /** By the system's name. */
  readonly userSpaceOf: (system: string | undefined) => UserSpace;
  /** Made while the device was put together. */
  readonly assumptions: readonly Assumption[];
  /** Without one, the simulation ends where the kernel starts. */
  readonly knownSystems: KnownSystems | undefined;
}

/** What the running system is, and where it came from. */
export interface RunningSystem {
  readonly kernel: StartedKernel;
  readonly started: StartedSystem | undefined;
  /** How far its on-boot script has come. */
  readonly script?: ScriptState;
  /** What scripts have written, by path. Null where they removed a file. */
  readonly files?: ReadonlyMap<string, ScriptFile | null>;
}

const copyMounts = (mounts: readonly Mount[]): Mount[] =>
  mounts.map((mount) => ({ ...mount, pending: [...mount.pending] }));
export class Board implements Platform {
  readonly settings: FirmwareSettings;
  readonly log = new WriteLog();
  readonly variables: Variables;
  readonly flash = newFlash();
  /** Every disk, attached or not, and the flash. */
  readonly media: readonly Disk[];
  readonly linux = new Linux(this);
  readonly files = new DeviceFiles(this.linux);
  readonly toolHost: ToolHost;
  disks: readonly Disk[];
  timeline: Timeline | undefined;
  session: RunningSystem | undefined;
  /** SWUpdate's daemon, from its first use until the system stops. */
  swupdate: EnvBackend | undefined;
  /** Lets an observer see the device as each boot finds it. */
  beforeBoot: (() => void) | undefined;

  constructor(readonly spec: BoardSpec) {
    this.settings = spec.firmware;
    this.variables = new Variables(this.log, spec.variables);
    this.disks = spec.disks.filter(({ attached }) => attached).map(({ disk }) => disk);
    this.media = [...spec.disks.map(({ disk }) => disk), this.flash];
    this.media.forEach((disk, index) => {
      disk.index = index;
      disk.log = this.log;
    });
    this.toolHost = { settings: spec.tools, findEnvFiles: envFilesOf(this.linux, spec.tools), files: this.files };
  }

  get userSpace(): UserSpace {
    return this.spec.userSpaceOf(this.session?.started?.system?.name);
  }

  /** For steps: a device that takes them has systems. */
  get knownSystems(): KnownSystems {
    return this.spec.knownSystems as KnownSystems;
  }

  /** Returns the function that brings this moment back, as often as it is called. */
  snapshot(): () => void {
    const { disks, timeline, session } = this;
    const { stored, volatile } = this.variables;
    const contents = this.media.map((disk) => [disk, disk.contents] as const);
    const mounts = copyMounts(this.linux.mounts);
    const swupdate = this.swupdate?.clone();
    return () => {
      for (const [disk, bytes] of contents) disk.contents = bytes;
      Object.assign(this.variables, { stored, volatile });
      Object.assign(this, { disks, timeline, session, swupdate: swupdate?.clone() });
      this.linux.mounts = copyMounts(mounts);
    };
  }

  /** If `action` throws, it is as if it had never started. */
  attempt<T>(action: () => T): T {
    const restore = this.snapshot();
    const { swupdate } = this;
    const { entries, sectors } = this.log;
    const { length } = entries;
    try {
      return action();
    } catch (error) {
      restore();
      this.swupdate = swupdate;
      Object.assign(this.log, { entries: entries.slice(0, length), sectors });
      throw error;
    }
  }

  remember(happening: Happening): void {
    this.timeline = extend(this.timeline, happening, this.log.sectors);
  }

  assume(assumption: Assumption): void {
    this.remember({ kind: 'assumption', assumption });
  }

  note(message: string): void {
    this.remember({ kind: 'note', message });
  }

  loseMemory(): void {
    this.linux.mounts = [];
    this.swupdate = undefined;
    this.session = undefined;
    this.variables.reset();
  }
}
