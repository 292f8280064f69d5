import type { DiskLayout } from '../../board/observe.js';
import type { DeviceState } from '../../device/device.js';
import type { Cut } from '../../disk/write-log.js';
import type { StepResult } from '../../scenario/run.js';
import type { Scenario } from '../../scenario/scenario.js';
import type { Step } from '../../scenario/schema/steps.js';

export interface ExploreOptions {
  /** How many times the power may fail in all. */
  readonly cuts: number;
  /** How many torn sectors, and how many reorderings, to try in each step. */
  readonly torn: number;
  readonly reorder: number;
  readonly seed: number;
  /** False tries every cut by itself. */
  readonly merge: boolean;
}

export const DEFAULT_OPTIONS: ExploreOptions = { cuts: 1, torn: 0, reorder: 0, seed: 1, merge: true };

/** A scenario to cut. Its first `shared` steps are those of another, and are cut there. */
export interface Cycle {
  readonly scenario: Scenario;
  readonly shared: number;
}

export interface Outcome {
  readonly state: DeviceState;
  readonly system: string | null;
}

export interface Violation {
  readonly invariant: string;
  readonly outcome: Outcome;
  readonly detail: string;
  /** The steps after the first cut that lead to the last one. Empty where one cut is enough. */
  readonly trail: readonly Step[];
  /** The later cuts, for one value of the first. */
  readonly later: readonly { readonly during: string; readonly from: number; readonly to: number }[];
}

/** Cuts that all end the same way. */
export interface Segment {
  readonly from: number;
  readonly to: number;
  /** For a sampled cut: what else went wrong with it. */
  readonly fault?: Omit<Cut, 'after'>;
  /** With the later cuts that were combined with these. */
  readonly cutPoints: number;
  readonly outcome: Outcome;
  readonly violations: readonly Violation[];
}

/** A piece of the search that one thread does at a time. */
export interface Unit {
  readonly cycle: number;
  /** The index of the step, with repeats unrolled. */
  readonly position: number;
  /** Its place among the units of that step. */
  readonly part: number;
  readonly work: { readonly from: number; readonly to: number } | { readonly samples: readonly Cut[] };
}

export interface UnitResult {
  readonly unit: Unit;
  readonly segments: readonly Segment[];
  readonly boots: number;
  /** What it left to do. */
  readonly rest?: Unit | undefined;
}

export interface Finding {
  readonly invariant: string;
  /** The scenario or life cycle. */
  readonly cycle: string;
  /** Counts from 1. */
  readonly step: number;
  readonly stepText: string;
  /** Inclusive values of `cut-after`. */
  readonly from: number;
  readonly to: number;
  readonly fault: 'none' | 'torn' | 'reordered';
  /** Further cuts that it takes, as they are for the cut at `from`. */
  readonly laterCuts: Violation['later'];
  readonly outcome: Outcome;
  /** In words: what was being written, what is left, and what then happens. */
  readonly writing: string;
  readonly onDisk: string;
  readonly result: string;
  /** The scenario lists it. */
  readonly known: boolean;
  /** Files, with `--out`. `images` has one for each disk. */
  readonly scenario?: string;
  readonly image?: string;
  readonly images?: readonly string[];
}

export interface CutRange {
  readonly from: number;
  readonly to: number;
  readonly outcome: Outcome;
  /** Indexes into the findings. */
  readonly findings: readonly number[];
}

export interface CycleReport {
  readonly name: string;
  readonly disks: readonly DiskLayout[];
  /** The run without a cut, and how each cut of it ends. */
  readonly steps: readonly (StepResult & { readonly cuts: readonly CutRange[] })[];
}

export interface Exploration {
  /** The cuts that are covered, and the boots that were simulated to cover them. */
  readonly cutPoints: number;
  readonly bootsSimulated: number;
  /** Every cut in order was covered, and nothing was left to sampling. */
  readonly exhaustive: boolean;
  readonly interrupted: boolean;
  /** The cycles that fail without any cut. */
  readonly failures: readonly string[];
  readonly notCovered: readonly string[];
  readonly warnings: readonly string[];
  readonly findings: readonly Finding[];
  readonly cycles: readonly CycleReport[];
}

export const isClean = ({ failures, findings }: Exploration): boolean =>
  failures.length === 0 && findings.every(({ known }) => known);
