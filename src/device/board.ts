// Everything that a device consists of, and the effects that the state machine has on it.
import { fromUtf16 } from '../base/text.js';
import { SECOND } from '../base/units.js';
import { PART_UUID_VARIABLE } from '../bootloader/loader-interface.js';
import { createExecutor, type LoaderSettings } from '../bootloader/programs.js';
import type { Disk } from '../disk/disk.js';
import { FatError } from '../disk/fat/editor.js';
import { WriteLog } from '../disk/write-log.js';
import type { Exit, StartedKernel } from '../firmware/boot-services.js';
import { type FirmwareRun, runFirmware } from '../firmware/firmware.js';
import { newFlash } from '../firmware/flash.js';
import type { FirmwareSettings, Platform } from '../firmware/platform.js';
import { Variables } from '../firmware/variables.js';
import type { Variable } from '../formats/variable-store.js';
import { CommandFailure, type CommandResult } from '../os/command.js';
import { DeviceFiles } from '../os/device-files.js';
import { envFilesOf } from '../os/env-files.js';
import { Linux, type Mount } from '../os/linux.js';
import type { EnvBackend, SwUpdateVersion } from '../os/swupdate/env-backend.js';
import type { Catalogue } from '../os/systems/catalogue.js';
import { type StartedSystem, startSystem } from '../os/systems/start.js';
import { DEFAULT_BOOT_TIME } from '../os/systems/system.js';
import type { ToolSettings } from '../os/tool-versions.js';
import { bgSetenv } from '../os/tools/bg-setenv.js';
import type { ToolHost } from '../os/tools/env-tool.js';
import type { Course, Hardware } from './machine.js';
import { type Boot, type BootEvent, extend, type Happening, type ResetCause, type Timeline } from './timeline.js';

export interface BoardSpec {
  readonly firmware: FirmwareSettings;
  readonly loader: LoaderSettings;
  readonly tools: ToolSettings;
  readonly swupdate: SwUpdateVersion;
  /** The partitions that a running system keeps mounted. */
  readonly mounted: readonly string[];
  readonly disks: readonly { readonly disk: Disk; readonly attached: boolean }[];
  readonly variables: readonly Variable[];
  /** Without one, the simulation ends where the kernel starts. */
  readonly catalogue: Catalogue | undefined;
}

/** What the running system is, and where it came from. */
export interface Session {
  readonly kernel: StartedKernel;
  readonly started: StartedSystem | undefined;
}

const copyMounts = (mounts: readonly Mount[]): Mount[] =>
  mounts.map((mount) => ({ ...mount, pending: [...mount.pending] }));
const milliseconds = (seconds: number | undefined): number | undefined =>
  seconds === undefined ? undefined : seconds * SECOND;

/** The loader's word counts, and else a stub's or Secure Boot's. */
function statusOf(events: readonly BootEvent[]): Boot['status'] {
  let status: Boot['status'] = null;
  for (const event of events) {
    if (event.type === 'loader-failed' || event.type === 'stub-failed' || event.type === 'start-failed')
      status = event.status;
    const refused =
      event.type === 'load-failed' &&
      (event.status === 'EFI_ACCESS_DENIED' || event.status === 'EFI_SECURITY_VIOLATION');
    if (refused) status ??= event.status;
  }
  return status;
}

export class Board implements Platform, Hardware {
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
  session: Session | undefined;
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

  remember(happening: Happening): void {
    this.timeline = extend(this.timeline, happening, this.log.sectors);
  }

  note(message: string): void {
    this.remember({ kind: 'note', message });
  }

  boot(cause: ResetCause, now: number): Course {
    this.loseMemory();
    this.beforeBoot?.();
    const number = (this.timeline?.lastBoot?.number ?? 0) + 1;
    const events: BootEvent[] = [];
    const emit = (event: BootEvent): void => void events.push(event);
    const execute = createExecutor(this.spec.loader, emit, (kernel) => this.enterKernel(kernel, emit));
    const run = runFirmware(this, number, execute, emit);
    const boot = this.describe(run, { number, cause, time: now / SECOND, events });
    this.remember({ kind: 'boot', boot });
    return this.courseOf(run, boot);
  }

  startUserSpace(): void {
    for (const name of this.spec.mounted) {
      try {
        this.linux.mount(this.files.place(name));
      } catch (error) {
        if (!(error instanceof CommandFailure || error instanceof FatError)) throw error;
        this.note(`Cannot mount ${name}: ${error.message}`);
      }
    }
  }

  runBgSetenv(argv: readonly string[]): CommandResult {
    const result = bgSetenv(argv, this.toolHost);
    const confirms = /^(-c|--confirm|(-s ?|--ustate[ =])(OK|0))$/i.test(argv.join(' '));
    if (confirms && result.exit === 0 && this.session) this.remember({ kind: 'confirmed' });
    return result;
  }

  confirm(): void {
    const { exit, stderr } = this.runBgSetenv(['-c']);
    if (exit !== 0) this.note(`The automatic confirmation failed: ${stderr.trim()}`);
  }

  hasUnwrittenData(): boolean {
    return this.linux.hasUnwrittenData;
  }

  writeBack(): void {
    this.linux.writeBack();
  }

  shutDown(): void {
    this.linux.unmountAll();
  }

  loseMemory(): void {
    this.linux.mounts = [];
    this.swupdate = undefined;
    this.session = undefined;
    this.variables.reset();
  }

  private enterKernel(kernel: StartedKernel, emit: (event: BootEvent) => void): Exit {
    const { catalogue } = this.spec;
    const started = catalogue && startSystem(this.linux, catalogue, kernel, emit);
    if (started?.ends === 'error') return { kind: 'returned', status: 'EFI_LOAD_ERROR' };
    this.session = { kernel, started };
    return started?.ends === 'hang-early' ? { kind: 'hung' } : { kind: 'kernel', kernel };
  }

  private describe(
    { exit, loaderWatchdog }: FirmwareRun,
    facts: Pick<Boot, 'number' | 'cause' | 'time' | 'events'>,
  ): Boot {
    const { kernel, started } = this.session ?? {};
    const uuid = kernel && this.variables.get(...PART_UUID_VARIABLE);
    return {
      number: facts.number,
      cause: facts.cause,
      time: facts.time,
      outcome: kernel ? 'started' : exit?.kind === 'reset' ? 'reset' : 'no-os',
      status: kernel ? null : statusOf(facts.events),
      kernel: kernel ? { ...kernel.image.volume.ref, path: kernel.image.path } : null,
      args: kernel?.commandLine ?? null,
      watchdog: loaderWatchdog ?? null,
      loaderDevicePartUuid: uuid ? fromUtf16(uuid) : null,
      initrd: kernel?.initrd ?? null,
      deviceTree: kernel?.deviceTree ?? null,
      system: started?.system?.name ?? null,
      root: started?.rootOwner ?? null,
      events: facts.events,
    };
  }

  private courseOf(run: FirmwareRun, boot: Boot): Course {
    const { exit } = run;
    const { flakyLoads, ownWatchdog } = this.settings.profile;
    const started = exit?.kind === 'kernel' ? this.session?.started : undefined;
    const watchdogTimeout = milliseconds(run.loaderWatchdog ?? (ownWatchdog || undefined));
    const inTime =
      watchdogTimeout !== undefined && watchdogTimeout <= DEFAULT_BOOT_TIME ? watchdogTimeout / 2 : DEFAULT_BOOT_TIME;
    const afterKernel = started?.ends === 'hang' || started?.ends === 'panic' ? started.ends : 'up';
    return {
      ends: !exit ? 'no-os' : exit.kind === 'kernel' ? afterKernel : exit.kind === 'reset' ? 'reset' : 'stuck',
      resetCause: exit?.kind === 'reset' ? exit.cause : undefined,
      elapsed: run.elapsed * SECOND,
      watchdogExpires: milliseconds(run.watchdogExpires),
      bootWatchdogExpires: milliseconds(run.bootWatchdogExpires),
      watchdogTimeout,
      after: started?.after ?? inTime,
      panicTimeout: milliseconds(started?.panicTimeout),
      system: started?.system && {
        feedsWatchdog: started.system.feedsWatchdog,
        confirmAfter: started.system.confirmAfter,
      },
      fingerprint: () => JSON.stringify([boot.events, flakyLoads && boot.number % flakyLoads]),
    };
  }
}
