// The scenarios and known findings that `explore` reads and writes. The search of an image does without loading this.
import { dirname, resolve } from 'node:path';
import { entryFor } from '../analysis/explore/known.js';
import { cyclesOf } from '../analysis/explore/life-cycles.js';
import { scenarioYaml } from '../analysis/explore/scenario-yaml.js';
import type { Cycle, Finding } from '../analysis/explore/types.js';
import { unique } from '../base/text.js';
import { writeOutput } from '../disk/host-files.js';
import { readSource } from '../scenario/document.js';
import { findScenarioFiles, loadScenarios, unroll } from '../scenario/load.js';
import type { Scenario } from '../scenario/scenario.js';
import type { DeviceOptions } from '../scenario/schema/device.js';
import { type KnownFinding, knownFile } from '../scenario/schema/explore.js';
import { validate } from '../scenario/schema/validate.js';
import { usualScenarioPaths } from './subject.js';

function withLifeCycles(scenario: Scenario): Cycle[] {
  const variant = / \[.*\]$/.exec(scenario.name)?.[0] ?? '';
  const more = Object.entries(scenario.explore?.['life-cycles'] ?? {}).map(
    ([name, steps]) => [name + variant, unroll(steps, scenario.file, () => 0)] as const,
  );
  return cyclesOf(scenario, [[scenario.name, scenario.steps], ...more]);
}

/** `others` are files in the same folders that are no scenarios. With `depth`, only a scenario's own steps count. */
export function loadCycles(
  paths: readonly string[],
  options: DeviceOptions,
  { depth, others }: { depth: number | undefined; others: readonly string[] },
): Cycle[] {
  return findScenarioFiles(paths.length > 0 ? paths : usualScenarioPaths())
    .filter((file) => !others.some((other) => resolve(other) === resolve(file)))
    .flatMap((file) => loadScenarios(file, options))
    .flatMap((scenario) => (depth ? { scenario, shared: 0 } : withLifeCycles(scenario)));
}

export function readKnown(file: string): KnownFinding[] {
  const { data, lineOf } = readSource(file);
  return validate(knownFile, data, dirname(file), (path) => `${file}:${lineOf(path)}`).known;
}

export function writeKnown(file: string, findings: readonly Finding[]): void {
  const known = unique(findings.map((finding) => JSON.stringify(entryFor(finding)))).map((entry) => JSON.parse(entry));
  const head = '# Findings that `ebgsim explore --known` accepts. Remove an entry to fail on it again.\n';
  writeOutput(
    file,
    file.endsWith('.json') ? `${JSON.stringify({ known }, null, 2)}\n` : head + scenarioYaml({ known }, file),
  );
}
