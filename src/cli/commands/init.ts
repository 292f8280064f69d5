import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { stringify } from 'yaml';
import { InputError } from '../../base/errors.js';
import { quoteWord } from '../../base/shell-words.js';
import { writeOutput } from '../../disk/host-files.js';
import { parseSource } from '../../scenario/document.js';
import { mapPaths, pathFrom } from '../../scenario/host-path.js';
import { scenariosOf } from '../../scenario/load.js';
import { runScenario } from '../../scenario/run.js';
import type { Scenario } from '../../scenario/scenario.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { Simulation } from '../../scenario/simulation.js';
import { EXIT, tell } from '../output.js';
import { packageFile } from '../package-files.js';

const rollback = (watchdog: number | null): string => `systems:
  v3: { boot: hang } # a system that is not declared, such as v2, is healthy
steps:
  - power-on
  - expect: { state: running, system: factory }

  # A good update is confirmed, and stays.
  - install: v2
  - reboot
  - expect: { system: v2, update-state: TESTING }
  - confirm
  - reboot
  - expect: { system: v2, update-state: OK }

  # A bad one is rolled back.
  - install: v3
  - reboot
  - expect: { state: hung, system: v3 }
  - ${watchdog ? `wait: ${2 * watchdog}s # the watchdog ends the hang` : 'power-cycle # there is no watchdog to end the hang'}
  - expect: { state: running, system: v2, update-state: FAILED }
`;

const asItIs = (state: string): string => `steps:
  # This is what the device does today. \`ebgsim inspect\` says why an update does not go through.
  - power-on
  - expect: { state: ${state} }
`;

export async function run(
  [image]: string[],
  { output, force }: { output: string; force?: boolean },
  options: DeviceOptions,
): Promise<number> {
  if (existsSync(output) && !force)
    throw new InputError(`${output}: it exists already; give --force to overwrite it, or -o for another name`);
  const device: DeviceOptions = image
    ? { image: { hostPath: image }, ...options }
    : { layout: 'isar-cip-core', ...options };
  const simulation = await Simulation.open({ device, systems: {}, steps: [] });
  simulation.perform({ 'power-on': null });
  const { state, lastBoot } = simulation.device;

  const folder = dirname(output);
  const schema = pathFrom(folder, packageFile('scenario.schema.json'));
  const head = (name: string): string =>
    `# yaml-language-server: $schema=${schema}\n${stringify({ name, device: mapPaths(device, (path) => pathFrom(folder, path)) })}`;
  const full = head('A good update stays, and a bad one is rolled back') + rollback(lastBoot?.watchdog ?? null);
  const { passed, failure } = await runScenario(scenariosOf(parseSource(full, output), output)[0] as Scenario);
  writeOutput(output, passed ? full : head('The device as it is') + asItIs(state));
  tell({}, (page) => {
    if (failure)
      page.item(
        'warning:',
        `An update and a rollback do not work on this device, so the scenario only powers it on. Try: ebgsim inspect ${quoteWord(image ?? 'IMAGE')}`,
        0,
        'warn',
      );
    page
      .say(`Wrote ${output}. Next:`)
      .say(`ebgsim run ${quoteWord(output)}`, 2)
      .say(`ebgsim explore ${quoteWord(output)}`, 2);
  });
  return EXIT.ok;
}
