import { uniqueAssumptions } from '../../base/assumption.js';
import { Bytes } from '../../base/bytes.js';
import { startProgress } from '../../base/progress.js';
import { count } from '../../base/text.js';
import type { BoardSpec } from '../../board/board.js';
import { assumptionsOfBoot, type Boot } from '../../board/timeline.js';
import { Device } from '../../device/device.js';
import { changeImages } from '../../disk/change-image.js';
import { writeOutput } from '../../disk/host-files.js';
import { showAssumptions } from '../../report/terminal/assumptions.js';
import { showBoot, showMachine } from '../../report/terminal/boots.js';
import { assemble } from '../../scenario/assembly/assemble.js';
import { treeOfKernel } from '../../scenario/assembly/device-trees.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { imagesOf } from '../flags.js';
import { examineFiles, warn } from '../given-files.js';
import { printJson, statusOf, tell } from '../output.js';

interface Flags {
  boots?: number;
  write?: boolean;
  dtbOut?: string;
  json?: boolean;
  strict?: boolean;
}

interface Booted {
  readonly spec: BoardSpec;
  readonly boots: readonly Boot[];
  readonly started: boolean;
  readonly wrote: boolean;
  readonly tree: Buffer | undefined;
}

function powerOn(spec: BoardSpec, { boots: times = 1, dtbOut }: Flags): Booted {
  const device = new Device({ ...spec, knownSystems: undefined });
  const { board } = device;
  const progress = startProgress('Booting');
  const boots: Boot[] = [];
  let wrote = false;
  try {
    while (boots.length < times) {
      progress.update(boots.push(device.bootOnce()) / times);
      wrote ||= board.log.sectors > 0;
      board.log.clear();
    }
  } finally {
    progress.end();
  }
  const tree = dtbOut === undefined ? undefined : treeOfKernel(board.session?.kernel);
  return { spec, boots, started: boots.at(-1)?.outcome === 'started', wrote, tree };
}

function saveTree({ tree }: Booted, { dtbOut }: Flags): void {
  if (tree && dtbOut !== undefined) writeOutput(dtbOut, Bytes.of(tree));
}

async function bootAndLook(images: string[], flags: Flags, options: DeviceOptions) {
  const result = await examineFiles(images, options, (given) => {
    const booted = powerOn(given.spec, flags);
    const started = booted.started && !given.hasDamagedPiece;
    return { ...booted, started, assumed: given.assumptions(booted.started), stored: 0 };
  });
  saveTree(result, flags);
  return result;
}

const bootAndWrite = (images: string[], flags: Flags, options: DeviceOptions) =>
  changeImages(images, warn, async (store) => {
    const { spec } = await assemble({ ...options, ...imagesOf(images) }, {}, true);
    const booted = powerOn(spec, flags);
    saveTree(booted, flags);
    return { ...booted, assumed: [], stored: store(spec.disks.map(({ disk }) => disk)) };
  });

export async function run(images: string[], flags: Flags, options: DeviceOptions): Promise<number> {
  const result = await (flags.write ? bootAndWrite : bootAndLook)(images, flags, options);
  const { spec, boots, started, wrote, tree, assumed, stored } = result;
  const assumptions = uniqueAssumptions([...assumed, ...spec.assumptions, ...boots.flatMap(assumptionsOfBoot)]);
  printJson(flags, { boots, assumptions });
  tell(flags, (page) => {
    showMachine(page, spec);
    for (const boot of boots) showBoot(page.blank(), boot);
    const outcome = !wrote
      ? 'Nothing was written.'
      : flags.write
        ? `${count(stored, 'sector')} changed in the image.`
        : `The image is untouched${assumed.length > 0 ? '' : '; --write stores what was written'}.`;
    showAssumptions(page.blank(), assumptions);
    page.blank().say(outcome, 0, 'dim');
    if (flags.dtbOut === undefined) return;
    page.say(
      tree
        ? `The kernel's device tree is written to ${flags.dtbOut}.`
        : `No kernel starts, so ${flags.dtbOut} is not written.`,
    );
  });
  return statusOf(started, flags, assumptions);
}
