import { withAllWarnings } from '../report/terminal/run.js';
import { loadScenarios } from '../scenario/loading/load.js';
import { requireExpectation, runScenario, type ScenarioResult } from '../scenario/running/run.js';

/** Runs a scenario file as `ebgsim run` does. There is one result for each combination of its matrix. */
export async function runScenarioFile(path: string): Promise<ScenarioResult[]> {
  const results: ScenarioResult[] = [];
  for (const scenario of loadScenarios(path)) {
    requireExpectation(scenario);
    results.push(withAllWarnings(await runScenario(scenario)));
  }
  return results;
}
