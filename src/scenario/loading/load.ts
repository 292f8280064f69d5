// From files to the runs that they describe.

import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { onFile, readSmallFile } from '../../disk/host-files.js';
import { describeValue } from '../running/describe.js';
import { installedName, type NumberedStep, type Scenario } from '../scenario.js';
import type { DeviceOptions } from '../schema/device.js';
import { type ScenarioData, scenarioSchema } from '../schema/scenario.js';
import { validate } from '../schema/validate.js';
import { readSource, type SourceDocument } from './document.js';
import { readAs } from './read-as.js';
import { unroll } from './unroll.js';

function combinations(matrix: ScenarioData['matrix'], file: string): DeviceOptions[] {
  const axes = Object.entries(matrix ?? {}) as [string, unknown[]][];
  if (axes.reduce((product, [, values]) => product * values.length, 1) > LIMITS.matrixRuns) {
    throw new InputError(`${file}: its matrix has more than the limit of ${LIMITS.matrixRuns} combinations`);
  }
  return axes.reduce<DeviceOptions[]>(
    (all, [key, values]) => all.flatMap((rest) => values.map((value) => ({ ...rest, [key]: value }))),
    [{}],
  );
}

/** `install: update.swu` declares a system of that name. */
function bundlesInstalledByPath(steps: readonly NumberedStep[], folder: string): Scenario['systems'] {
  const paths = steps.flatMap(({ step }) => installedName(step) ?? []).filter((name) => name.endsWith('.swu'));
  return Object.fromEntries(paths.map((path) => [path, { swu: { hostPath: resolve(folder, path) } }]));
}

/** `overrides` replace the scenario's device options, and the axes of its matrix. */
export function scenariosOf(
  { data: raw, lineOf }: SourceDocument,
  file: string,
  overrides: DeviceOptions = {},
): Scenario[] {
  const data = validate(scenarioSchema, raw, dirname(file), (path) => `${file}:${lineOf(path)}`);
  const steps = unroll(data.steps, file, lineOf);
  const cycles = data.explore?.['run-life-cycles'] ? (data.explore['life-cycles'] ?? {}) : {};
  const moreRuns = Object.entries(cycles).map(([title, written]) =>
    unroll(written, file, ([, ...path]) => lineOf(['explore', 'life-cycles', title, ...path])),
  );
  const systems = { ...bundlesInstalledByPath([...steps, ...moreRuns.flat()], dirname(file)), ...data.systems };
  const name = data.name ?? basename(file, extname(file));
  const matrix = Object.fromEntries(Object.entries(data.matrix ?? {}).filter(([key]) => !(key in overrides)));
  return combinations(matrix, file).map((variant) => {
    const suffix = Object.keys(variant).length > 0 ? ` [${describeValue(variant).slice(2, -2)}]` : '';
    return {
      file,
      name: name + suffix,
      device: { ...data.device, ...variant, ...overrides },
      systems,
      steps,
      moreRuns,
      explore: data.explore,
    };
  });
}

export const loadScenarios = (file: string, overrides?: DeviceOptions): Scenario[] =>
  readAs(file, ['scenario'], () => scenariosOf(readSource(file), file, overrides));

export const isScenarioFile = (path: string): boolean => /\.(ya?ml|json)$/i.test(path);

const NOT_SCENARIOS = /^(\..*|node_modules|package(-lock)?\.json|tsconfig.*\.json|.*\.schema\.json)$/;

/** What `explore --write-known` writes may lie among scenarios. */
function holdsScenario(path: string): boolean {
  if (!isScenarioFile(path)) return false;
  const text = readSmallFile(path, LIMITS.scenarioBytes).toString();
  return !/^(known|\{\s*"known"):/m.test(text) || /\bsteps"?:/.test(text);
}

/** The files themselves, and the scenario files below the directories, in a fixed order. */
export function findScenarioFiles(paths: readonly string[]): string[] {
  const below = (folder: string): string[] =>
    readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => !NOT_SCENARIOS.test(name))
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .flatMap((entry) =>
        entry.isDirectory()
          ? below(join(folder, entry.name))
          : holdsScenario(join(folder, entry.name))
            ? [join(folder, entry.name)]
            : [],
      );
  const files = paths.flatMap((path) => {
    const found = onFile(path, 'read', () => (statSync(path).isDirectory() ? below(path) : [path]));
    if (found.length === 0)
      throw new InputError(`${path}: there is no scenario (.yaml, .yml or .json) in this directory`);
    return found;
  });
  return [...new Set(files)];
}
