// The scenarios and known findings that `explore` reads and writes. The search of an image does without loading this.
import { readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { entryFor, isWithin } from '../analysis/explore/known.js';
import { cyclesOf } from '../analysis/explore/life-cycles.js';
import { scenarioYaml } from '../analysis/explore/scenario-yaml.js';
import type { Cycle, Finding } from '../analysis/explore/types.js';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { onFile, writeOutput } from '../disk/host-files.js';
import { parseSource, readSource, type SourceDocument } from '../scenario/loading/document.js';
import { findScenarioFiles, loadScenarios } from '../scenario/loading/load.js';
import { unroll } from '../scenario/loading/unroll.js';
import type { Scenario } from '../scenario/scenario.js';
import type { DeviceOptions } from '../scenario/schema/device.js';
import { type KnownFinding, knownFile } from '../scenario/schema/explore.js';
import { validate } from '../scenario/schema/validate.js';
import { usualScenarioPaths } from './subject.js';

const HEAD = '# Findings that `ebgsim explore --known` accepts. Remove an entry to fail on it again.\n';
const NOT_KNOWN = 'will not overwrite it, because it holds something other than known findings';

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

const knownIn = ({ data, lineOf }: SourceDocument, file: string): KnownFinding[] =>
  validate(knownFile, data, dirname(file), (path) => `${file}:${lineOf(path)}`).known;

export const readKnown = (file: string): KnownFinding[] => knownIn(readSource(file), file);

/** Refuses at once to replace anything but known findings. The reasons that were given for those are kept. */
export function knownWriter(file: string): (findings: readonly Finding[]) => void {
  const text = onFile(file, 'write', () => {
    const stats = statSync(file, { throwIfNoEntry: false });
    if (stats?.isFile() && stats.size > LIMITS.scenarioBytes) throw new InputError(`${file}: ${NOT_KNOWN}`);
    return stats?.isFile() ? readFileSync(file, 'utf8') : '';
  });
  let earlier: KnownFinding[];
  try {
    earlier = text.trim() === '' ? [] : knownIn(parseSource(text, file), file);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${file}: ${NOT_KNOWN}`) : error;
  }
  return (findings) => {
    const entries = findings.map((finding) =>
      entryFor(finding, earlier.find((known) => isWithin(finding, known))?.reason),
    );
    const known = [...new Map(entries.map((entry) => [JSON.stringify(entry), entry])).values()];
    writeOutput(
      file,
      file.endsWith('.json') ? `${JSON.stringify({ known }, null, 2)}\n` : HEAD + scenarioYaml({ known }, file),
    );
  };
}
