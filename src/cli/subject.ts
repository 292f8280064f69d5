// What a command's argument stands for: a scenario, an image or a built-in layout.
import { existsSync } from 'node:fs';
import { InputError } from '../base/errors.js';
import { suggest } from '../base/text.js';
import { LAYOUT_NAMES } from '../scenario/layouts.js';
import { isScenarioFile, loadScenarios } from '../scenario/load.js';
import type { Scenario } from '../scenario/scenario.js';
import type { DeviceOptions } from '../scenario/schema/device.js';
import { imagesOf } from './flags.js';

export type Subject = { readonly scenarios: readonly Scenario[] } | { readonly device: DeviceOptions };

export function subjectOf(paths: readonly string[], options: DeviceOptions): Subject {
  const [first = ''] = paths;
  if (paths.some(isScenarioFile)) {
    if (paths.length > 1) throw new InputError('give one scenario, or disk images');
    return { scenarios: loadScenarios(first, options) };
  }
  if (paths.length > 1 || existsSync(first) || /[./]/.test(first))
    return { device: { ...options, ...imagesOf(paths) } };
  const layout = LAYOUT_NAMES.find((name) => name === first);
  if (!layout)
    throw new InputError(`${first}: there is no such file, and no such layout. ${suggest(first, LAYOUT_NAMES)}`);
  return { device: { layout, ...options } };
}
