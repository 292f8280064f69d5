import { inspect } from '../../analysis/inspect/inspect.js';
import { showMachine } from '../../report/terminal/boots.js';
import { showInspection } from '../../report/terminal/inspect.js';
import { assemble } from '../../scenario/assemble.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { imagesOf } from '../flags.js';
import { EXIT, printJson, tell } from '../output.js';

export async function run(images: string[], flags: { json?: boolean }, options: DeviceOptions): Promise<number> {
  const { spec } = await assemble({ ...options, ...imagesOf(images) }, {}, true);
  const inspection = inspect(spec);
  printJson(flags, inspection);
  tell(flags, (page) => {
    showMachine(page, spec);
    showInspection(page.blank(), inspection);
  });
  return inspection.findings.some(({ severity }) => severity === 'error') ? EXIT.failed : EXIT.ok;
}
