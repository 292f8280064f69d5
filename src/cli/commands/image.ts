import { InputError } from '../../base/errors.js';
import { suggest } from '../../base/text.js';
import { formatSize } from '../../base/units.js';
import { layoutOf } from '../../board/observe.js';
import { prepareOutput } from '../../disk/host-files.js';
import { replaceLargeFile } from '../../disk/replace-file.js';
import { findMisreadFiles } from '../../disk/verify.js';
import { showScenario } from '../../report/terminal/run.js';
import { openScenario, runSteps } from '../../scenario/running/run.js';
import type { Scenario } from '../../scenario/scenario.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { EXIT, printJson, tell } from '../output.js';
import { subjectOf } from '../subject.js';

interface Flags {
  output: string;
  disk?: string;
  loaderFile?: string;
  force?: boolean;
  json?: boolean;
}

function scenarioOf(path: string, options: DeviceOptions): Scenario {
  const subject = subjectOf([path], options);
  if ('device' in subject) return { file: path, name: path, device: subject.device, systems: {}, steps: [] };
  const [scenario, ...others] = subject.scenarios;
  if (!scenario || others.length > 0)
    throw new InputError(`${path}: its matrix ends in several states; choose one with device options such as --loader`);
  return scenario;
}

export async function run([path = '']: string[], flags: Flags, options: DeviceOptions): Promise<number> {
  const scenario = scenarioOf(
    path,
    flags.loaderFile ? { ...options, 'loader-file': { hostPath: flags.loaderFile } } : options,
  );
  const simulation = await openScenario(scenario);
  const result = runSteps(simulation, scenario);
  if (!result.passed) {
    printJson(flags, { image: null, scenario: result });
    tell(flags, (page) => {
      showScenario(page, result);
      page.say('No image is written.');
    });
    return EXIT.failed;
  }

  const disks = simulation.device.board.spec.disks.map(({ disk }) => disk);
  const disk = flags.disk === undefined ? disks[0] : disks.find(({ name }) => name === flags.disk);
  if (!disk)
    throw new InputError(
      `--disk: there is no disk "${flags.disk}". ${suggest(
        flags.disk ?? '',
        disks.map(({ name }) => name),
      )}`,
    );
  const misread = await findMisreadFiles(disk);
  if (!flags.force) prepareOutput(flags.output);
  await replaceLargeFile(flags.output, disk.contents);
  printJson(flags, { image: flags.output, disk: layoutOf(disk), misread });
  tell(flags, (page) => {
    for (const file of misread)
      page.item('warning:', `A second FAT reader disagrees with ours about ${file}.`, 0, 'warn');
    page.say(`Wrote ${flags.output}: ${formatSize(disk.size)}, sparse.`);
  });
  return EXIT.ok;
}
