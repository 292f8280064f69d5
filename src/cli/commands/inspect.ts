import { inspect } from '../../analysis/inspect/inspect.js';
import { showMachine } from '../../report/terminal/boots.js';
import { showInspection } from '../../report/terminal/inspect.js';
import { assemble } from '../../scenario/assemble.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { imagesOf } from '../flags.js';
import { printJson, statusOf, tell } from '../output.js';

export async function run(
  images: string[],
  flags: { json?: boolean; strict?: boolean },
  options: DeviceOptions,
): Promise<number> {
  const { spec } = await assemble({ ...options, ...imagesOf(images) }, {}, true);
  const inspection = inspect(spec);
  printJson(flags, inspection);
  tell(flags, (page) => {
    showMachine(page, spec);
    showInspection(page.blank(), inspection);
  });
  const { findings, assumptions } = inspection;
  return statusOf(
    findings.every(({ severity }) => severity !== 'error'),
    flags,
    assumptions,
  );
}
