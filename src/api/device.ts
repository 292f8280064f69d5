import { z } from 'zod';
import { Explorer } from '../analysis/explore/explorer.js';
import { DEFAULT_OPTIONS, type Exploration } from '../analysis/explore/types.js';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { envAt } from '../board/observe.js';
import type { Boot } from '../board/timeline.js';
import type { EnvSummary } from '../bootloader/events.js';
import type { DeviceState } from '../device/device.js';
import { writeOutput } from '../disk/host-files.js';
import { type EnvLibrary, LibEbgEnv } from '../os/libebgenv/libebgenv.js';
import { Page } from '../report/terminal/page.js';
import { showFailureDetails } from '../report/terminal/run.js';
import type { AsWritten } from '../scenario/loading/host-path.js';
import { unroll } from '../scenario/loading/unroll.js';
import { findMismatches, type Mismatch } from '../scenario/running/expect.js';
import { type StepResult, summariseStep, takeStep } from '../scenario/running/run.js';
import { Simulation } from '../scenario/running/simulation.js';
import { installedName, type NumberedStep } from '../scenario/scenario.js';
import { deviceOptions, type DeviceOptions as Options, type SystemOptions } from '../scenario/schema/device.js';
import { type Expectation as Expected, expectation } from '../scenario/schema/expectation.js';
import { exploreSection } from '../scenario/schema/explore.js';
import { systems } from '../scenario/schema/scenario.js';
import { step, type WrittenStep } from '../scenario/schema/steps.js';
import { validate } from '../scenario/schema/validate.js';
import { integer, map, uint32 } from '../scenario/schema/values.js';

/** A scenario's `device:`, and its `systems:` beside the other keys. Paths count from the working directory. */
export type DeviceOptions = AsWritten<Options> & { systems?: Record<string, AsWritten<SystemOptions>> };
/** A step as a scenario writes it. */
export type Step = AsWritten<WrittenStep>;
/** The keys of `expect`. */
export type Expectation = AsWritten<Expected>;

const searchOptions = map({
  ...exploreSection.pick({ invariants: true, known: true }).shape,
  cuts: integer(1, LIMITS.cuts),
  torn: uint32,
  reorder: uint32,
  seed: uint32,
}).partial();
/** The options of `ebgsim explore`, and a scenario's `explore:`. */
export type ExploreOptions = AsWritten<z.output<typeof searchOptions>>;

declare const brand: unique symbol;
/** A moment of one device. It costs what has changed, not the size of the disks. */
export interface Snapshot {
  readonly [brand]: true;
}

export interface Device {
  readonly state: DeviceState;
  /** The system that last started, unless the device is off. */
  readonly system: string | null;
  readonly boots: readonly Boot[];
  /** Takes the steps as a scenario would, and throws where a scenario would fail. Returns the last step's result. */
  step(first: Step, ...more: Step[]): StepResult;
  /** Where the device differs from the expectation. */
  check(expected: Expectation): Mismatch[];
  /** The env on the partition with this label, as it is on the disk. */
  env(label: string): EnvSummary | undefined;
  snapshot(): Snapshot;
  restore(snapshot: Snapshot): void;
  /** Cuts the power at every write of these steps, starting from now. The device is left as it was. */
  explore(steps: readonly Step[], options?: ExploreOptions): Exploration;
  /** A new libebgenv process on this device. */
  libebgenv(): EnvLibrary;
  /** Writes a disk, by default the first, as a sparse raw image. */
  saveImage(path: string, disk?: string): void;
}

const checked = <Schema extends z.ZodType>(schema: Schema, data: unknown, call: string): z.output<Schema> =>
  validate(schema, data, '.', () => call);

class SimulatedDevice implements Device {
  readonly #simulation: Simulation;
  readonly #snapshots = new WeakMap<Snapshot, () => void>();

  constructor(simulation: Simulation) {
    this.#simulation = simulation;
  }

  get state(): DeviceState {
    return this.#simulation.device.state;
  }

  get system(): string | null {
    return this.state === 'off' ? null : (this.#simulation.device.lastBoot?.system ?? null);
  }

  get boots(): Boot[] {
    return this.#simulation.device.boots;
  }

  step(...written: Step[]): StepResult {
    const steps = this.#read(written, 'step');
    const results = steps.map((numbered, index) => {
      const { performed, failure } = takeStep(this.#simulation, { steps, file: 'step' }, index);
      const result = summariseStep(this.#simulation, numbered, performed);
      if (!failure) return result;
      const page = new Page().say(`${result.text}: ${failure.message}`);
      showFailureDetails(page, failure, this.boots);
      throw new Error(page.take());
    });
    return results.at(-1) as StepResult;
  }

  check(expected: Expectation): Mismatch[] {
    return findMismatches(this.#simulation, checked(expectation, expected, 'check'));
  }

  env(label: string): EnvSummary | undefined {
    const { board } = this.#simulation.device;
    return envAt(board, board.files.place(label))?.summary;
  }

  snapshot(): Snapshot {
    const snapshot = {} as Snapshot;
    this.#snapshots.set(snapshot, this.#simulation.snapshot());
    return snapshot;
  }

  restore(snapshot: Snapshot): void {
    const restore = this.#snapshots.get(snapshot);
    if (!restore) throw new InputError('restore: the snapshot is not of this device');
    restore();
  }

  explore(written: readonly Step[], given: ExploreOptions = {}): Exploration {
    const { invariants, known, ...rest } = checked(searchOptions, given, 'explore');
    const options = {
      ...DEFAULT_OPTIONS,
      ...Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== undefined)),
    };
    const { context } = this.#simulation;
    const scenario = {
      file: 'explore',
      name: 'explore',
      device: context.options,
      systems: context.systems,
      steps: this.#read(written, 'explore'),
      explore: { invariants, known },
    };
    const restore = this.#simulation.snapshot();
    try {
      const exploration = new Explorer({ scenario, shared: 0 }, this.#simulation, options).explore();
      if (exploration.failures.length > 0) throw new Error(exploration.failures.join());
      return exploration;
    } finally {
      restore();
    }
  }

  libebgenv(): EnvLibrary {
    const { findEnvFiles, settings } = this.#simulation.device.board.toolHost;
    return new LibEbgEnv(findEnvFiles, settings);
  }

  saveImage(path: string, name?: string): void {
    const found = this.#simulation.device.board.spec.disks.find(({ disk }) => name === undefined || disk.name === name);
    if (!found) throw new InputError(`saveImage: the device has no disk "${name}"`);
    writeOutput(path, found.disk.contents);
  }

  #read(written: readonly Step[], call: string): NumberedStep[] {
    const steps = unroll(checked(z.array(step).min(1, 'needs a step'), written, call), call, () => 0);
    const undeclared = steps
      .map((numbered) => installedName(numbered.step))
      .find((name) => name?.endsWith('.swu') && !this.#simulation.context.systems[name]);
    if (undeclared)
      throw new InputError(
        `${call}: declare ${undeclared} when the device is made, as systems: { NAME: { swu: PATH } }`,
      );
    return steps;
  }
}

/** Opens the files that the options name. The device starts switched off, and everything on it is synchronous. */
export async function createDevice({ systems: declared = {}, ...device }: DeviceOptions): Promise<Device> {
  const options = {
    device: checked(deviceOptions, device, 'createDevice'),
    systems: checked(systems, declared, 'createDevice: systems'),
    steps: [],
  };
  return new SimulatedDevice(await Simulation.open(options));
}
