import type { Assumption } from '../../base/assumption.js';
import type { DiskLayout } from '../../board/observe.js';
import type { DeviceState } from '../../device/device.js';
import type { Cut } from '../../disk/write-log.js';
import type { StepResult } from '../../scenario/running/run.js';
import type { Scenario } from '../../scenario/scenario.js';
import type { Step } from '../../scenario/schema/steps.js';

export interface CutOptions {
  /** How many times the power may fail in all. */
  readonly cuts: number;
  /** How many torn sectors, and how many reorderings, to try in each step. */
  readonly torn: number;
  readonly reorder: number;
  readonly seed: number;
  /** False tries every cut, and every order of events, by itself. `cuts` merges cuts but no states. */
  readonly merge: boolean | 'cuts';
}

export const DEFAULT_OPTIONS: CutOptions = { cuts: 1, torn: 0, reorder: 0, seed: 1, merge: true };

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

/** What a search met on its way, beside its findings. */
export interface Notes {
  /** How many boots were really simulated. */
  readonly boots: number;
  /** The invariants that applied to some cut. */
  readonly checked: readonly string[];
  readonly warnings: readonly string[];
  readonly assumptions: readonly Assumption[];
}

/** A piece of the search that one thread does. Its result does not depend on what that thread did before. */
export interface Unit {
  readonly cycle: number;
  /** The index of the step, with repeats unrolled. */
  readonly position: number;
  /** Its place among the units of that step. */
  readonly part: number;
  readonly work: { readonly from: number; readonly to: number } | { readonly samples: readonly Cut[] };
  /** About how long it takes, in no unit. */
  readonly weight: number;
}

/** One instalment of a unit's result. */
export interface UnitResult extends Notes {
  readonly unit: Unit;
  readonly segment: Segment;
  /** How much of the unit is done with it, up to 1. */
  readonly done: number;
}

export interface Fix {
  /** What to change, and whether the search was run again with that. */
  readonly fix: string;
  /** In which slots the change was seen to close the finding. `none` where no change was found, or none simulated. */
  readonly fixChecked: 'both-slots' | 'this-slot' | 'none';
}

export interface Finding extends Fix {
  readonly invariant: string;
  /** What goes wrong, in plain words. */
  readonly title: string;
  /** What was explored, and in it the scenario, life cycle or order of events. */
  readonly file: string;
  readonly cycle: string;
  /** Counts from 1. */
  readonly step: number;
  readonly stepText: string;
  /** What the device went through, up to and with that step. */
  readonly steps: readonly { readonly number: number; readonly text: string }[];
  /** Inclusive values of `cut-after`, and how many sectors the step writes in all. */
  readonly from: number;
  readonly to: number;
  readonly sectors: number;
  readonly fault: 'none' | 'torn' | 'reordered';
  /** Further cuts that it takes, as they are for the cut at `from`. */
  readonly laterCuts: Violation['later'];
  readonly outcome: Outcome;
  /** In words: when the power must fail, what was being written, what is left, and what then happens. */
  readonly window: string;
  readonly writing: string;
  readonly onDisk: string;
  readonly result: string;
  /** The files and images that `writing` speaks of. */
  readonly written: readonly string[];
  /** The scenario or `--known` lists it. */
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
  /** With `--depth`: how many different states the orders of events lead to. */
  readonly orders?: { readonly depth: number; readonly states: number };
  /** Every cut in order was covered, and nothing was left to sampling. */
  readonly exhaustive: boolean;
  readonly interrupted: boolean;
  /** The cycles that fail without any cut. */
  readonly failures: readonly string[];
  readonly notCovered: readonly string[];
  /** The invariants that applied to no cut, so that the search says nothing of them. */
  readonly unchecked: readonly string[];
  readonly warnings: readonly string[];
  readonly assumptions: readonly Assumption[];
  readonly findings: readonly Finding[];
  readonly cycles: readonly CycleReport[];
}

export const isClean = ({ failures, findings }: Exploration): boolean =>
  failures.length === 0 && findings.every(({ known }) => known);
