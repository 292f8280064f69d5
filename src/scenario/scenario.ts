import type { DeviceOptions, SystemOptions } from './schema/device.js';
import type { ScenarioData } from './schema/scenario.js';
import type { Step } from './schema/steps.js';

export interface NumberedStep {
  readonly step: Step;
  /** Counts the scenario's own list from 1, so the steps of a repeat share one number. */
  readonly number: number;
  readonly line: number;
  /** The line of each key of an `expect`, by its dotted path. */
  readonly keyLines?: Readonly<Record<string, number>>;
}

/** One run: a scenario with one combination of its matrix, and its repeats unrolled. It is plain data. */
export interface Scenario {
  readonly file: string;
  readonly name: string;
  readonly device: DeviceOptions;
  readonly systems: Readonly<Record<string, SystemOptions | null>>;
  readonly steps: readonly NumberedStep[];
  /** The life cycles that `run` takes after the steps, each from the start. */
  readonly moreRuns?: readonly (readonly NumberedStep[])[];
  readonly explore?: ScenarioData['explore'];
}

export const installedName = ({ install }: Step): string | undefined =>
  typeof install === 'object' ? install.system : install;
