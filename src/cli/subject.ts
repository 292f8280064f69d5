// What a command's argument stands for: a scenario, an image or a built-in layout.
import { existsSync } from 'node:fs';
import { InputError } from '../base/errors.js';
import { isScenarioFile, loadScenarios } from '../scenario/loading/load.js';
import type { Scenario } from '../scenario/scenario.js';
import type { DeviceOptions } from '../scenario/schema/device.js';
import { deviceOf } from './product.js';

const USUAL_PLACES = ['ebgsim.yaml', 'scenarios'];

export type Subject = { readonly scenarios: readonly Scenario[] } | { readonly device: DeviceOptions };

/** Where scenarios are looked for when no argument is given. */
export function usualScenarioPaths(): string[] {
  const usual = USUAL_PLACES.filter((path) => existsSync(path));
  return usual.length > 0 ? usual : ['.'];
}

export function subjectOf(paths: readonly string[], options: DeviceOptions): Subject {
  if (!paths.some(isScenarioFile)) return { device: deviceOf(paths, options) };
  if (paths.length > 1) throw new InputError('give one scenario, or disk images');
  return { scenarios: loadScenarios(paths[0] as string, options) };
}
