import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../../base/errors.js';
import { fileVersion, inputPaths, writeOutput } from '../../disk/host-files.js';
import { runHtml } from '../../report/html/run.js';
import { runJunit } from '../../report/junit.js';
import { showScenario, showTotals, withAllWarnings } from '../../report/terminal/run.js';
import { findScenarioFiles, loadScenarios } from '../../scenario/loading/load.js';
import { requireExpectation, runScenario, type ScenarioResult } from '../../scenario/running/run.js';
import type { Scenario } from '../../scenario/scenario.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { reportError } from '../errors.js';
import { inShard, type Shard } from '../flags.js';
import { printJson, statusOf, tell } from '../output.js';
import { usualScenarioPaths } from '../subject.js';

const POLL_MS = 200;

interface Flags {
  json?: boolean;
  junit?: string;
  html?: string;
  grep?: string;
  shard?: Shard;
  watch?: boolean;
  strict?: boolean;
  verbose?: boolean;
}

/** As plain text in any letter case, or as a regular expression. */
function matcher(pattern: string): (name: string) => boolean {
  let expression: RegExp | undefined;
  try {
    expression = new RegExp(pattern, 'i');
  } catch {
    // Then it is plain text alone.
  }
  return (name) => name.toLowerCase().includes(pattern.toLowerCase()) || expression?.test(name) === true;
}

/** Every file is checked before any runs. */
function choose(paths: readonly string[], { grep, shard }: Flags, options: DeviceOptions): Scenario[] {
  const all = findScenarioFiles(paths).flatMap((file) => loadScenarios(file, options));
  all.forEach(requireExpectation);
  const matches = matcher(grep ?? '');
  const chosen = all.filter(({ name }) => matches(name));
  if (chosen.length === 0) throw new InputError(`--grep: no scenario's name matches "${grep}"`);
  return inShard(chosen, shard);
}

async function runOnce(paths: readonly string[], flags: Flags, options: DeviceOptions): Promise<number> {
  const results: ScenarioResult[] = [];
  for (const scenario of choose(paths, flags, options)) {
    const result = withAllWarnings(await runScenario(scenario));
    results.push(result);
    tell(flags, (page) => showScenario(page, result, flags.verbose));
  }
  tell(flags, (page) => showTotals(page, results));
  if (!flags.verbose && results.some(({ passed }) => !passed))
    tell(flags, (page) => page.say('--verbose shows every boot of a failed scenario.', 0, 'dim'));
  if (flags.junit) writeOutput(flags.junit, runJunit(results, flags.strict));
  if (flags.html) writeOutput(flags.html, runHtml(results));
  const failed = results.filter(({ passed }) => !passed).length;
  printJson(flags, { passed: results.length - failed, failed, scenarios: results });
  return statusOf(
    failed === 0,
    flags,
    results.flatMap(({ assumptions }) => assumptions),
  );
}

function orMissing(look: () => unknown): unknown {
  try {
    return look();
  } catch (error) {
    if (error instanceof InputError) return 'missing';
    throw error;
  }
}

/** Polls, because editors replace files and build tools rewrite images in ways that events miss. */
async function watch(paths: readonly string[], flags: Flags, options: DeviceOptions): Promise<never> {
  const versionOf = (path: string): unknown => orMissing(() => fileVersion(path));
  const scenarios = (): string =>
    String(orMissing(() => findScenarioFiles(paths).map((file) => file + versionOf(file))));
  const inputs = (): string => String(inputPaths().map(versionOf));
  for (;;) {
    const scenariosBefore = scenarios();
    await runOnce(paths, flags, options).catch((error: unknown) => reportError(error, flags));
    const inputsBefore = inputs();
    tell(flags, (page) => page.say('Watching for changes. Ctrl-C ends it.', 0, 'dim').blank());
    while (scenarios() === scenariosBefore && inputs() === inputsBefore) await sleep(POLL_MS);
  }
}

export function run(given: string[], flags: Flags, options: DeviceOptions): Promise<number> {
  const paths = given.length > 0 ? given : usualScenarioPaths();
  return (flags.watch ? watch : runOnce)(paths, flags, options);
}
