// Many cuts leave a device as another one did. The recovery from there is recalled, and not simulated again.
import { getOrCreate } from '../../base/cache.js';
import { RangeSet } from '../../base/ranges.js';
import type { Board } from '../../board/board.js';
import type { Disk, ReadTrace } from '../../disk/disk.js';
import { FatVolume } from '../../disk/fat/volume.js';
import { placesOf } from '../../disk/partition-table.js';
import { schemeOf } from '../../schemes/index.js';
import type { Written } from './leaked-clusters.js';
import type { Ending, RecoveryPlan } from './recovery.js';

/** Far more than a search of every order needs, and still a few hundred megabytes. */
const MOST_KEPT = 30_000;

/** A recovery that no further cut falls into. */
export interface Recalled {
  readonly ending: Ending;
  readonly traces: ReadonlyMap<Disk, ReadTrace>;
  /** Undefined where a command failed, which a lack of space may have caused. */
  readonly written: readonly Written[] | undefined;
}

const variableKeys = new WeakMap<object, string>();

/** Equal for equal firmware variables. */
export const keyOfVariables = (variables: Board['variables']['stored']): string =>
  getOrCreate(variableKeys, variables, () =>
    [...variables].map(([key, { attributes, data }]) => `${key} ${attributes} ${data.toString('base64')}`).join(),
  );

/** Beside the disks' bytes, this is all that a boot depends on. The scheme's words only make the key more telling. */
export function keyOfPlatform(board: Board): string {
  const { flakyLoads } = board.settings.profile;
  const phase = flakyLoads ? (board.timeline?.lastBoot?.number ?? 0) % flakyLoads : 0;
  return `${board.disks.map(({ index }) => index)}/${phase}/${schemeOf(board).describeState(board)}`;
}

/** Where each FAT volume has the flag that Linux sets while it is mounted. */
function dirtyFlagsOf(disk: Disk): number[] {
  const offsets = placesOf(disk).flatMap(({ region, partition }) => {
    const volume = FatVolume.open(region);
    return volume ? (partition?.start ?? 0) + volume.geometry.stateOffset : [];
  });
  return offsets.sort((a, b) => a - b);
}

function agrees(disk: Disk, { base, read }: ReadTrace): boolean {
  const { contents } = disk;
  if (contents === base) return true;
  for (const changed of contents.rangesBySource(base, false)) {
    for (const { start, end } of read.within(changed.start, changed.end))
      if (!contents.slice(start, end - start).equals(base.slice(start, end - start))) return false;
  }
  return true;
}

export class RecoveryMemory {
  private readonly known = new Map<string, Map<string, Recalled[]>>();
  private kept = 0;
  private readonly dirtyFlags: ReadonlyMap<Disk, readonly number[]>;

  constructor(private readonly board: Board) {
    this.dirtyFlags = new Map(board.spec.disks.map(({ disk }) => [disk, dirtyFlagsOf(disk)]));
  }

  /** How the device would recover from where it is. `simulate` finds that out, unless it is known. */
  recall(plan: RecoveryPlan, simulate: () => Recalled): Recalled {
    const invariants = Object.values(plan.invariants);
    if (invariants.some((expectation) => 'history' in expectation || 'boots' in expectation))
      return this.withoutDirtyFlags(simulate());
    if (this.kept === MOST_KEPT) this.forget();
    const byState = getOrCreate(this.known, keyOfVariables(this.board.variables.stored), () => new Map());
    const key = `${plan.cut}/${invariants.length}/${keyOfPlatform(this.board)}`;
    const candidates: Recalled[] = getOrCreate(byState, key, () => []);
    const hit = candidates.findLast(({ traces }) =>
      this.board.media.every((disk) => agrees(disk, traces.get(disk) as ReadTrace)),
    );
    if (hit) {
      // The trace of an earlier cut must still see what this recovery reads.
      for (const [disk, { read }] of plan.cut > 1 ? hit.traces : [])
        for (const { start, end } of read.within(0, disk.size)) disk.slice(start, end - start);
      return hit;
    }
    const recalled = this.withoutDirtyFlags(simulate());
    candidates.push(recalled);
    this.kept++;
    return recalled;
  }

  forget(): void {
    this.known.clear();
    this.kept = 0;
  }

  /** A dirty flag decides only whether Linux writes that flag again, which matters to nothing but a further cut. */
  private withoutDirtyFlags(recalled: Recalled): Recalled {
    const traces = [...recalled.traces].map(([disk, trace]): [Disk, ReadTrace] => {
      const read = new RangeSet();
      let from = 0;
      for (const flag of [...(this.dirtyFlags.get(disk) ?? []), disk.size]) {
        for (const { start, end } of trace.read.within(from, flag)) read.add(start, end);
        from = flag + 1;
      }
      return [disk, { base: trace.base, read }];
    });
    return { ...recalled, traces: new Map(traces) };
  }
}
