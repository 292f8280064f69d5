// A scenario's run without any cut. Its recordings are what gets cut.
import { type DiskLayout, layoutOf } from '../../board/observe.js';
import { describeFailure, openScenario, type StepResult, summariseStep, takeStep } from '../../scenario/running/run.js';
import type { Performed, Simulation } from '../../scenario/running/simulation.js';
import { installedName, type Scenario } from '../../scenario/scenario.js';
import { probeName } from './recovery.js';
import { describeTrouble } from './trouble.js';
import type { Cycle } from './types.js';

export interface RecordedStep {
  readonly result: StepResult;
  /** Undefined for an `expect`. */
  readonly recording: Performed | undefined;
  /** Something is still in the page cache afterwards. */
  readonly leavesData: boolean;
}

export class Baseline {
  readonly disks: readonly DiskLayout[];
  readonly steps: RecordedStep[] = [];
  /** Brings back the device as it was before the first step. */
  readonly rewind: () => void;
  /** Brings it back as it was after the last. */
  readonly finish: () => void;
  /** Where and why the scenario fails without any cut. It is explored up to there. */
  readonly failure: string | undefined;

  /** Starts from where the simulation is. */
  constructor(
    readonly cycle: Cycle,
    readonly simulation: Simulation,
    cuts: number,
  ) {
    const { scenario } = cycle;
    const { device } = simulation;
    // Every system is named before the first boot, also on a device that was opened for another scenario.
    const probes = Array.from({ length: cuts }, (_, index) => probeName(index + 1));
    for (const name of [...scenario.steps.flatMap(({ step }) => installedName(step) ?? []), ...probes])
      simulation.context.knownSystems.get(name);
    this.disks = device.board.spec.disks.map(({ disk }) => layoutOf(disk));
    this.rewind = simulation.snapshot();
    for (const [index, step] of scenario.steps.entries()) {
      const { performed, failure } = takeStep(simulation, scenario, index);
      const result = summariseStep(simulation, step, performed);
      this.steps.push({ result, recording: performed, leavesData: device.board.linux.hasUnwrittenData });
      if (!failure) continue;
      const place = failure.line > 0 ? `${scenario.file}:${failure.line}` : `step ${failure.step} (${result.text})`;
      const trouble = device.state === 'off' ? undefined : describeTrouble(device, false);
      this.failure = `at ${place}: ${describeFailure(failure)}${trouble ? `; ${trouble}` : ''}`;
      break;
    }
    this.finish = simulation.snapshot();
  }
}

/** Puts each device together once, so that scenarios with the same one share what is known of its bytes. */
export class Simulations {
  private readonly opened = new Map<string, { simulation: Simulation; rewind: () => void }>();

  /** As it is before the first step. */
  async open(scenario: Scenario): Promise<Simulation> {
    const key = JSON.stringify([scenario.file, scenario.device, scenario.systems]);
    let known = this.opened.get(key);
    if (!known) {
      const simulation = await openScenario(scenario);
      known = { simulation, rewind: simulation.snapshot() };
      this.opened.set(key, known);
    }
    known.rewind();
    return known.simulation;
  }
}
