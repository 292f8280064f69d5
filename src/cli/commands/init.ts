import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { Simulations } from '../../analysis/explore/baseline.js';
import { type LifeCycles, usualLifeCycles } from '../../analysis/explore/life-cycles.js';
import { POWER_ON } from '../../analysis/explore/recovery.js';
import { asWritten, scenarioYaml } from '../../analysis/explore/scenario-yaml.js';
import { InputError } from '../../base/errors.js';
import { quoteWord } from '../../base/shell-words.js';
import { writeOutput } from '../../disk/host-files.js';
import { parseSource } from '../../scenario/loading/document.js';
import { pathFrom } from '../../scenario/loading/host-path.js';
import { scenariosOf } from '../../scenario/loading/load.js';
import { describeFailure, runScenario } from '../../scenario/running/run.js';
import type { Scenario } from '../../scenario/scenario.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { EXIT, tell } from '../output.js';
import { packageFile } from '../package-files.js';
import { productOf } from '../product.js';

type LifeCycle = LifeCycles['cycles'][number];

/** `explore` takes all the life cycles. `run` takes the first, and the others too if `allPass`. */
function scenarioText(
  path: string,
  device: DeviceOptions,
  systems: LifeCycles['systems'],
  cycles: readonly LifeCycle[],
  allPass: boolean,
): string {
  const [[name, steps] = [], ...others] = cycles.map(([title, list]) => [title, list.map(asWritten)] as const);
  const schema = pathFrom(dirname(path), packageFile('scenario.schema.json'));
  return [
    `# yaml-language-server: $schema=${schema}`,
    scenarioYaml({ name, device, systems, steps }, path),
    '# `ebgsim explore` cuts the power in the steps above, and in these.',
    scenarioYaml({ explore: { 'run-life-cycles': allPass, 'life-cycles': Object.fromEntries(others) } }, path),
  ].join('\n');
}

export async function run(
  paths: string[],
  { output, force }: { output: string; force?: boolean },
  options: DeviceOptions,
): Promise<number> {
  if (existsSync(output) && !force)
    throw new InputError(`${output}: it exists already; give --force to overwrite it, or -o for another name`);
  const product = productOf(paths.length > 0 ? paths : ['isar-cip-core'], options);
  const { systems, cycles } = await usualLifeCycles(product, new Simulations());
  const full = scenarioText(output, product.device, systems, cycles, true);
  const { failure, steps } = await runScenario(scenariosOf(parseSource(full, output), output)[0] as Scenario);
  const asItIs: LifeCycle = ['the device as it is', [POWER_ON, { expect: { state: steps[0]?.state } }]];
  writeOutput(output, failure ? scenarioText(output, product.device, systems, [asItIs, ...cycles], false) : full);
  tell({}, (page) => {
    if (failure) {
      const inspect = `ebgsim inspect ${paths.map(quoteWord).join(' ') || 'IMAGE'}`;
      const cause = `${steps.at(-1)?.text}: ${describeFailure(failure)}`;
      page.item(
        'warning:',
        `An update or a rollback does not work on this device (${cause}), so \`run\` only powers it on. Try: ${inspect}`,
        0,
        'warn',
      );
    }
    page
      .say(`Wrote ${output}. Next:`)
      .say(`ebgsim run ${quoteWord(output)}`, 2)
      .say(`ebgsim explore ${quoteWord(output)}`, 2);
  });
  return EXIT.ok;
}
