// A dump of only the first part of a disk. It is made whole with zeros, and notes which of those are ever looked at.
import type { Assumption } from '../base/assumption.js';
import { Bytes, newSourceId } from '../base/bytes.js';
import { alignUp, RangeSet } from '../base/ranges.js';
import { formatSize, MIB } from '../base/units.js';
import { Disk } from './disk.js';
import { readGeometry } from './fat/geometry.js';
import { restoreGptCopy } from './gpt.js';
import { readBootRecord } from './mbr.js';
import type { Partition } from './partition.js';
import { readPartitionTable } from './partition-table.js';

const MOST_NAMED = 12;
const endOf = ({ start, size }: Partition): number => start + size;

function readsBeyond({ name, contents, size, sectorSize }: Disk, wholeSize: number): boolean {
  const whole = new Disk(name, contents.resize(wholeSize), sectorSize);
  const { read } = whole.beginTrace();
  readPartitionTable(whole);
  return read.within(size, wholeSize).length > 0;
}

/** Undefined if every partition is there. A disk that lacks only its backup GPT is flashed like that, so it is whole. */
export function findCutOff(disk: Disk): { readonly wholeSize: number; readonly evidence: string } | undefined {
  const { size, sectorSize } = disk;
  const table = readPartitionTable(disk);
  const cut = table.partitions.find((partition) => endOf(partition) > size);
  const ends = table.partitions.map(endOf);
  let evidence = cut && `partition ${cut.number} runs to byte ${endOf(cut)}`;
  if (table.kind === 'gpt' && !table.primary.damage)
    ends.push(((table.primary.header?.otherLba ?? 0) + 1) * sectorSize);
  if (table.kind === 'mbr') {
    // An extended partition counts too: the records that list its logical ones may be missing.
    const slots = readBootRecord(disk)?.slots.filter(({ type }) => type !== 0) ?? [];
    ends.push(...slots.map(({ firstLBA, sectors }) => (firstLBA + sectors) * sectorSize));
    if (ends.some((end) => end > size) && readsBeyond(disk, Math.max(...ends)))
      evidence ??= 'its partition table goes on';
  }
  const geometry = table.kind === 'none' ? readGeometry(disk) : null;
  if (geometry) {
    const end = geometry.dataStart + geometry.clusters * geometry.clusterSize;
    ends.push(end);
    if (end > size) evidence = `its file system runs to byte ${end}`;
  }
  return evidence ? { wholeSize: ends.reduce((a, b) => Math.max(a, b)), evidence } : undefined;
}

export class Dump {
  readonly whole: Bytes;
  /** The places beyond the dump whose bytes somebody wanted. */
  private readonly wanted = new RangeSet();
  private readonly partitions: readonly Partition[];

  constructor(
    private readonly given: Disk,
    wholeSize: number,
  ) {
    const { name, contents, size, sectorSize } = given;
    const copy = (target: Buffer, at: number, from: number, length: number): void => {
      this.wanted.add(from, from + length);
      target.fill(0, at, at + length);
    };
    const missing = Bytes.from({ id: newSourceId(), copy }, wholeSize).slice(size);
    const disk = new Disk(name, Bytes.concat([contents, missing]), sectorSize);
    // The real disk has its backup GPT, and firmware must not go about repairing one.
    const table = readPartitionTable(given);
    if (table.kind === 'gpt' && !table.primary.damage) restoreGptCopy(disk, table.primary);
    this.whole = disk.contents;
    this.partitions = table.partitions;
  }

  /** Not even their start is there. */
  get lacksPartitions(): boolean {
    return this.partitions.some(({ start }) => start >= this.given.size);
  }

  /** For all that was read so far. */
  assumptions(): Assumption[] {
    const { name, size } = this.given;
    const wanted = this.wanted.within(size, this.whole.size);
    if (wanted.length === 0) return [];
    const lacking = this.partitions.filter((part) => this.wanted.within(part.start, endOf(part)).length > 0);
    const names = lacking
      .slice(0, MOST_NAMED)
      .map(
        ({ number, name, start }) => `${start < size ? 'the end of ' : ''}partition ${number}${name && ` (${name})`}`,
      );
    const what = names.length > 0 ? names.join(', ') + (lacking.length > MOST_NAMED ? ' and more' : '') : 'the rest';
    const enough = alignUp((wanted.at(-1)?.end ?? 0) / MIB, 1);
    return [
      {
        code: 'partial-dump',
        message:
          `${name} is only the first ${formatSize(size)} of ${formatSize(this.whole.size)}. It lacks ${what}, which ` +
          'is taken to be empty: whatever seems to be missing or damaged there may be whole on the device.',
        fix: `Dump the whole disk; this needed at least its first ${enough} MiB.`,
      },
    ];
  }
}
