// A scenario once more, with changes, to see which findings are left.
import { getOrCreate } from '../../../base/cache.js';
import type { Recording } from '../../../device/device.js';
import { FACTORY } from '../../../os/systems/system.js';
import type { Performed, Simulation } from '../../../scenario/running/simulation.js';
import type { Step } from '../../../scenario/schema/steps.js';
import { StepRefused } from '../../../scenario/steps/context.js';
import { schemeOf } from '../../../schemes/index.js';
import type { Baseline, RecordedStep } from '../baseline.js';
import type { Memories } from '../merging/memory.js';
import { checkFallback, followTrust, KEEPS_FALLBACK } from '../orders/fallback.js';
import { CONFIRM, POWER_ON, REBOOT, SETTLE, scriptConfirms } from '../recovery.js';
import { sampleCuts } from '../samples.js';
import { Search } from '../search.js';
import { describeTrouble } from '../trouble.js';
import type { CutOptions } from '../types.js';
import { type Change, isConfirmation } from './remedies.js';

/** Installed first, so that the scenario plays in the other slot. It takes the part of the factory system. */
export const EARLIER_UPDATE = 'earlier-update';

export class Rehearsal {
  /** How each step ended. Undefined where the device could not be moved to its other slot. */
  readonly course: string[] | undefined = [];
  private readonly recordings = new Map<number, Recording>();
  private readonly broken = new Map<string, { invariants: Set<string>; rest: Iterator<string> }>();
  private trusted: readonly string[] = [];
  private readonly ends = new Map<number, { restore: () => void; trusted: readonly string[] }>();

  /** Plays the steps of `baseline` on `simulation`, from where that is. */
  constructor(
    private readonly baseline: Baseline,
    private readonly simulation: Simulation,
    changes: readonly Change[],
    private readonly otherSlot: boolean,
    private readonly memories: Memories,
  ) {
    const { device } = simulation;
    for (const { prepare } of changes) if (prepare) this.take({ run: prepare });
    if (otherSlot && !this.changeSlot()) {
      this.course = undefined;
      return;
    }
    const onlyOnTrial = changes.some((change) => change.onlyOnTrial);
    baseline.steps.forEach((recorded: RecordedStep, position) => {
      const step = baseline.cycle.scenario.steps[position]?.step;
      if (!step || step.expect) return;
      const skipped =
        onlyOnTrial && isConfirmation(recorded) && schemeOf(device.board).readState(device.board) !== 'TESTING';
      const performed = skipped ? undefined : this.take(step);
      this.recordings.set(position, performed ?? device.record(() => {}));
      this.ends.set(position, { restore: simulation.snapshot(), trusted: this.trusted });
      const system = device.lastBoot?.system === EARLIER_UPDATE ? FACTORY : device.lastBoot?.system;
      this.course?.push(`${performed?.command?.exit} ${device.state} ${system}`);
    });
  }

  /** The invariants that some cut of this step breaks. The search goes only as far as the caller reads. */
  *brokenAt(position: number, options: CutOptions): Generator<string> {
    const { invariants, rest } = getOrCreate(this.broken, JSON.stringify([position, options]), () => ({
      invariants: new Set<string>(),
      rest: this.search(position, options),
    }));
    yield* [...invariants];
    for (let next = rest.next(); !next.done; next = rest.next()) {
      invariants.add(next.value);
      yield next.value;
    }
  }

  keepsFallback(position: number): boolean {
    const { restore, trusted = [] } = this.ends.get(position) ?? {};
    restore?.();
    return checkFallback(this.simulation.device, trusted).violation?.invariant !== KEEPS_FALLBACK;
  }

  private *search(position: number, options: CutOptions): Generator<string> {
    const recording = this.recordings.get(position);
    if (!recording) return;
    // The scenario's own invariants name its own slots.
    const own = this.otherSlot ? {} : (this.baseline.cycle.scenario.explore?.invariants ?? {});
    const search = new Search(this.simulation, options, own, this.memories);
    for (const { violations } of search.scan(recording, Math.min(1, recording.sectors), recording.sectors))
      yield* violations.map(({ invariant }) => invariant);
    for (const cut of sampleCuts(recording, options, String(position)))
      yield* search.sample(recording, cut).violations.map(({ invariant }) => invariant);
  }

  private take(step: Step): Performed | undefined {
    try {
      const performed = this.simulation.perform(step);
      this.trusted = followTrust(this.simulation.device, this.trusted, step);
      return performed;
    } catch (error) {
      if (error instanceof StepRefused) return undefined;
      throw error;
    }
  }

  private changeSlot(): boolean {
    const { device } = this.simulation;
    const wasOff = device.state === 'off';
    if (wasOff) this.take(POWER_ON);
    if (schemeOf(device.board).readState(device.board) !== 'OK') return false;
    for (const step of [{ install: EARLIER_UPDATE }, REBOOT, SETTLE]) this.take(step);
    const onTrial = (): boolean => schemeOf(device.board).readState(device.board) === 'TESTING';
    if (onTrial() && !scriptConfirms(this.simulation)) this.take(CONFIRM);
    const moved = device.lastBoot?.system === EARLIER_UPDATE && !onTrial() && !describeTrouble(device);
    this.take(wasOff ? { 'power-off': null } : REBOOT);
    return moved;
  }
}
