export type { Exploration, Finding } from './analysis/explore/types.js';
export {
  createDevice,
  type Device,
  type DeviceOptions,
  type Expectation,
  type ExploreOptions,
  type Snapshot,
  type Step,
} from './api/device.js';
export { createLibEbgEnv, type LibEbgEnvOptions } from './api/libebgenv.js';
export { runScenarioFile } from './api/scenarios.js';
export { InputError } from './base/errors.js';
export type { Boot } from './board/timeline.js';
export type { EnvLibrary } from './os/libebgenv/libebgenv.js';
export type { ScenarioResult, StepResult } from './scenario/running/run.js';
