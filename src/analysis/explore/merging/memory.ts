// Many cuts leave a device as another one did. The recovery from there is recalled, and not simulated again.
import type { Bytes } from '../../../base/bytes.js';
import { ContentCache, getOrCreate } from '../../../base/cache.js';
import { type Range, RangeSet } from '../../../base/ranges.js';
import type { Board } from '../../../board/board.js';
import type { Disk, ReadTrace } from '../../../disk/disk.js';
import { schemeOf } from '../../../schemes/index.js';
import { type FilePart, type FileView, viewsOf, type WriteBurst } from './file-view.js';
import { LeakedClusters } from './leaked-clusters.js';

/** Far more than a search of every order needs, and still a few hundred megabytes. */
const MOST_KEPT = 30_000;

/** A longer stretch is a root. One that comes from elsewhere is taken to differ, which at worst costs a recovery. */
const MOST_COMPARED = 256 * 1024;

export type Traces = ReadonlyMap<Disk, ReadTrace>;

/** A recovery, or the rest of one, that no further cut falls into. */
export interface Simulated<Result = unknown> {
  readonly result: Result;
  readonly traces: Traces;
  /** Undefined where a command failed, which a lack of space may have caused. */
  readonly written: readonly WriteBurst[] | undefined;
}

/** The same, for the disks as they are now. */
export interface Recalled<Result> extends Simulated<Result> {
  readonly leaks: LeakedClusters | undefined;
}

/** What a recovery rests on: for each view that counts, the parts of files that it read; elsewhere, bytes. */
interface Entry extends Simulated {
  readonly files: readonly (readonly FilePart[] | undefined)[];
  readonly stretches: readonly { readonly disk: Disk; readonly start: number; readonly data: Bytes }[];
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

/** The bytes of each disk that a recovery read, the longest stretches first. */
function stretchesOf(traces: Traces): Entry['stretches'] {
  return [...traces]
    .flatMap(([disk, { base, read }]) =>
      read.within(0, base.size).map(({ start, end }) => ({ disk, start, data: base.slice(start, end - start) })),
    )
    .sort((a, b) => b.data.size - a.data.size);
}

const isThere = ({ disk: { contents }, start, data }: Entry['stretches'][number]): boolean =>
  contents.holds(start, data) || (data.size <= MOST_COMPARED && contents.slice(start, data.size).equals(data));

function without({ base, read }: ReadTrace, holes: readonly Range[]): ReadTrace {
  const rest = new RangeSet();
  let from = 0;
  for (const hole of [...holes.toSorted((a, b) => a.start - b.start), { start: base.size, end: base.size }]) {
    for (const { start, end } of read.within(from, hole.start)) rest.add(start, end);
    from = Math.max(from, hole.end);
  }
  return { base, read: rest };
}

const isAmple = (view: FileView, written: Simulated['written']): boolean =>
  view.listing !== undefined && written !== undefined && view.spareAfter(written, 1) > 0;

function toEntry(simulated: Simulated, views: readonly FileView[]): Entry {
  const files = views.map((view) =>
    isAmple(view, simulated.written)
      ? view.partsWithin((simulated.traces.get(view.disk) as ReadTrace).read)
      : undefined,
  );
  const traces = [...simulated.traces].map(([disk, trace]): [Disk, ReadTrace] => {
    // A dirty flag decides only whether Linux writes that flag again, which matters to nothing but a further cut.
    const holes = views.flatMap(({ disk: own, dirtyFlag, covered }, index) =>
      own === disk ? [{ start: dirtyFlag, end: dirtyFlag + 1 }, ...(files[index] ? [covered] : [])] : [],
    );
    return [disk, without(trace, holes)];
  });
  return { ...simulated, traces: new Map(traces), files, stretches: stretchesOf(new Map(traces)) };
}

function fits({ stretches, files, written }: Entry, views: readonly FileView[]): boolean {
  if (!stretches.every(isThere)) return false;
  return views.every(
    (view, at) => !files[at] || (files[at].every((part) => view.holds(part)) && isAmple(view, written)),
  );
}

/** The bytes of these disks that the recovery rests on. */
function tracesOf({ traces, files }: Entry, views: readonly FileView[], bases: readonly Bytes[]): Traces {
  const copies = [...traces].map(
    ([disk, trace]) => [disk, { ...without(trace, []), base: bases[disk.index] as Bytes }] as const,
  );
  const all = new Map(copies);
  views.forEach((view, at) => {
    const ranges = files[at] && [view.table, ...view.directories, ...files[at].flatMap((part) => view.extentsOf(part))];
    for (const { start, end } of ranges ?? []) all.get(view.disk)?.read.add(start, end);
  });
  return all;
}

export class RecoveryMemory {
  private readonly known = new Map<string, Entry[]>();
  /** Short names for long strings that seldom change. */
  private readonly ids = new Map<string, number>();
  private readonly views = new ContentCache<FileView>(128);
  private kept = 0;

  constructor(private readonly board: Board) {}

  /**
   * What `simulate` would find from where the device is. `task` tells apart what is simulated, and is undefined where
   * that depends on the past. `isTraced` says that the caller needs to see the reads, also of what is recalled.
   */
  recall<Result>(task: string | undefined, isTraced: boolean, simulate: () => Simulated<Result>): Recalled<Result> {
    const { board } = this;
    const bases = board.media.map(({ contents }) => contents);
    const views = board.spec.disks.flatMap(({ disk }) => viewsOf(disk, this.views));
    const candidates = task === undefined ? [] : this.candidatesFor(task, views);
    let entry = candidates.findLast((candidate) => fits(candidate, views));
    const isRecalled = entry !== undefined;
    if (!entry) {
      entry = toEntry(simulate(), views);
      candidates.push(entry);
      this.kept++;
    }
    const traces = tracesOf(entry, views, bases);
    for (const [disk, { read }] of isRecalled && isTraced ? traces : [])
      for (const { start, end } of read.within(0, disk.size)) disk.slice(start, end - start);
    const { result, written } = entry as Simulated<Result>;
    return { result, traces, written, leaks: written && new LeakedClusters(views, written) };
  }

  private candidatesFor(task: string, views: readonly FileView[]): Entry[] {
    if (this.kept >= MOST_KEPT) {
      this.known.clear();
      this.kept = 0;
    }
    const long = [task, keyOfVariables(this.board.variables.stored), ...views.map(({ listing }) => listing ?? '')];
    const ids = long.map((text) => getOrCreate(this.ids, text, () => this.ids.size));
    return getOrCreate(this.known, `${ids}/${keyOfPlatform(this.board)}`, () => []);
  }
}

/** One memory for each device of a search. */
export class Memories {
  private readonly byBoard = new WeakMap<Board, RecoveryMemory>();

  of(board: Board): RecoveryMemory {
    return getOrCreate(this.byBoard, board, () => new RecoveryMemory(board));
  }
}
