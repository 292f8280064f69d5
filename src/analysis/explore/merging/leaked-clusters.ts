// A synchronous write allocates a file's clusters one by one before any directory entry points to them. A cut there
// leaks clusters. Only the allocator sees those, and while space is ample it merely takes others.
import type { Bytes } from '../../../base/bytes.js';
import { getOrCreate } from '../../../base/cache.js';
import type { Range } from '../../../base/ranges.js';
import type { Disk } from '../../../disk/disk.js';
import type { FileView, WriteBurst } from './file-view.js';

const MOST_LEAKED = 4096;

export class LeakedClusters {
  private readonly changed = new Map<FileView, { clusters: Set<number>; spare: number }>();

  /** `views` show the volumes at the cut, and `recovery` is all that the device wrote after it. */
  constructor(
    private readonly views: readonly FileView[],
    private readonly recovery: readonly WriteBurst[],
  ) {}

  /** Whether putting `data` at `range` of the disk, which held `base` at the cut, does nothing but leak clusters. */
  explains(disk: Disk, base: Bytes, { start, end }: Range, data: Bytes): boolean {
    const view = this.views.find(({ disk: own, table }) => own === disk && table.start <= start && end <= table.end);
    if (view?.listing === undefined) return false;
    const { clusters, spare } = getOrCreate(this.changed, view, () => ({
      clusters: new Set<number>(),
      spare: view.spareAfter(this.recovery, MOST_LEAKED),
    }));
    const [now, old] = [data.read(), base.read(start, data.size)];
    for (let index = 0; index < now.length; index++) {
      if (now[index] === old[index]) continue;
      const bit = 8 * (start - view.table.start + index);
      const [first, last] = [Math.floor(bit / view.bits), Math.floor((bit + 7) / view.bits)];
      if (clusters.has(first) && clusters.has(last)) continue;
      if (view.clustersInUse.within(first, last + 1).length > 0) return false;
      clusters.add(first).add(last);
    }
    return clusters.size <= spare;
  }
}
