import { uniqueAssumptions } from '../../base/assumption.js';
import { InputError } from '../../base/errors.js';
import { count } from '../../base/text.js';
import { assumptionsOfBoot } from '../../board/timeline.js';
import { Device } from '../../device/device.js';
import { isCompressed, writeBack } from '../../disk/image-file.js';
import { showAssumptions } from '../../report/terminal/assumptions.js';
import { showBoot, showMachine } from '../../report/terminal/boots.js';
import { assemble } from '../../scenario/assemble.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { imagesOf } from '../flags.js';
import { printJson, statusOf, tell } from '../output.js';

export async function run(
  images: string[],
  flags: { boots?: number; write?: boolean; json?: boolean; strict?: boolean },
  options: DeviceOptions,
): Promise<number> {
  const compressed = flags.write && images.find(isCompressed);
  if (compressed) throw new InputError(`${compressed}: --write cannot change a compressed image; unpack it first`);
  const { spec } = await assemble({ ...options, ...imagesOf(images) }, {}, true);
  const device = new Device({ ...spec, catalogue: undefined });
  const { disks, log } = device.board;
  let wrote = false;
  const boots = Array.from({ length: flags.boots ?? 1 }, () => {
    const boot = device.bootOnce();
    wrote ||= log.sectors > 0;
    log.clear();
    return boot;
  });
  const stored = flags.write ? disks.reduce((sum, disk) => sum + writeBack(disk.name, disk), 0) : 0;

  const assumptions = uniqueAssumptions([...spec.assumptions, ...boots.flatMap(assumptionsOfBoot)]);
  printJson(flags, { boots, assumptions });
  tell(flags, (page) => {
    showMachine(page, spec);
    for (const boot of boots) showBoot(page.blank(), boot);
    const outcome = !wrote
      ? 'Nothing was written.'
      : flags.write
        ? `${count(stored, 'sector')} changed in the image.`
        : 'The image is untouched; --write stores what was written.';
    showAssumptions(page.blank(), assumptions);
    page.blank().say(outcome, 0, 'dim');
  });
  return statusOf(boots.at(-1)?.outcome === 'started', flags, assumptions);
}
