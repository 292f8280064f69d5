// Catches a device just before each of its boots, so that each can be repeated by itself.
import type { Board, BoardSpec } from '../../board/board.js';
import { Disk } from '../../disk/disk.js';
import { type Failure, openScenario, runSteps } from '../../scenario/running/run.js';
import type { Scenario } from '../../scenario/scenario.js';

/** The device as it is, on disks of its own. Like QEMU's probe, it ends where the kernel starts. */
export function specOfMoment({ spec, disks, variables }: Board): BoardSpec {
  const copies = disks.map(({ name, contents, sectorSize, readOnly }) => ({
    disk: new Disk(name, contents, sectorSize, readOnly),
    attached: true,
  }));
  return { ...spec, disks: copies, variables: [...variables.stored.values()], knownSystems: undefined, mounted: [] };
}

export async function powerOnsOf(scenario: Scenario): Promise<{ moments: BoardSpec[]; failure: Failure | null }> {
  const simulation = await openScenario(scenario);
  const { board } = simulation.device;
  const moments: BoardSpec[] = [];
  board.beforeBoot = () => moments.push(specOfMoment(board));
  return { moments, failure: runSteps(simulation, scenario).failure };
}
