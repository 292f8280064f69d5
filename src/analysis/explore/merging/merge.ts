// The simulation is deterministic, so two cuts end alike if they differ only in bytes that the recovery never read.

import { firstCutAfter } from '../../../board/timeline.js';
import type { Recording } from '../../../device/device.js';
import type { Disk, ReadTrace } from '../../../disk/disk.js';
import type { DiskWrite } from '../../../disk/write-log.js';
import type { LeakedClusters } from './leaked-clusters.js';

/** The first byte, from `skip` on, by which this write changes something that was read. */
function firstVisibleByte(
  { disk, offset, data }: DiskWrite,
  skip: number,
  { base, read }: ReadTrace,
  leaks: LeakedClusters | undefined,
): number | undefined {
  for (const range of read.within(offset + skip, offset + data.size)) {
    const written = data.slice(range.start - offset, range.end - range.start);
    const difference = written.findDifference(base.slice(range.start, written.size));
    if (difference !== undefined && !leaks?.explains(disk, base, range, written))
      return range.start - offset + difference;
  }
  return undefined;
}

/** The last cut, up to `limit`, that cannot be told from `cut`. `traces` are the reads of the recovery from `cut`. */
export function lastEquivalentCut(
  recording: Recording,
  cut: number,
  limit: number,
  traces: ReadonlyMap<Disk, ReadTrace>,
  leaks: LeakedClusters | undefined,
): number {
  // A confirmation that finishes, or a kernel that starts, changes what the invariants ask for.
  const last = Math.min(
    limit,
    ...recording.links
      .map(firstCutAfter)
      .filter((at) => at > cut)
      .map((at) => at - 1),
  );
  if (last === cut) return last;
  for (const entry of recording.entries) {
    if (entry.at >= last) break;
    if (entry.at + entry.sectors <= cut || entry.kind === 'flush') continue;
    if (entry.kind === 'atomic') return entry.at;
    const { sectorSize } = entry.disk;
    const visible = firstVisibleByte(
      entry,
      Math.max(0, cut - entry.at) * sectorSize,
      traces.get(entry.disk) as ReadTrace,
      leaks,
    );
    if (visible !== undefined) return Math.min(last, entry.at + Math.floor(visible / sectorSize));
  }
  return last;
}
