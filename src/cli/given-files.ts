// The files of `inspect`, `boot` and `printenv`, which take whatever a user has of a device.
import type { Inspection } from '../analysis/inspect/inspect.js';
import { type Assumption, uniqueAssumptions } from '../base/assumption.js';
import type { BoardSpec } from '../board/board.js';
import { readImages } from '../disk/change-image.js';
import { Disk } from '../disk/disk.js';
import { wrongKind } from '../disk/file-kinds.js';
import { type GivenFile, openGivenFile } from '../disk/image-file.js';
import { admitStreams } from '../disk/streams.js';
import { printable } from '../report/text.js';
import { assemble } from '../scenario/assembly/assemble.js';
import { type Pieces, partitionNameOf, piecesOf, pieceTogether } from '../scenario/assembly/pieces.js';
import type { DeviceOptions } from '../scenario/schema/device.js';
import { imagesOf } from './flags.js';

/** Findings that compare one env with another. */
const NEED_EVERY_ENV = ['too-few-envs', 'failed-env-boots', 'fallback-cannot-boot', 'nothing-boots'];

const ROOTS_NOT_DUMPED = {
  code: 'partial-dump',
  message: 'Each kernel is taken to find its root, which cannot be checked without all partitions.',
  fix: 'Dump the whole disk.',
};

export const warn = (note: string): void => void process.stderr.write(`ebgsim: ${printable(note)}\n`);

export interface GivenDevice {
  readonly spec: BoardSpec;
  /** Where no file is a whole disk. */
  readonly pieces: Pieces | undefined;
  /** One of too few envs is damaged. A boot that takes it for want of another proves nothing. */
  readonly hasDamagedPiece?: boolean;
  /** What the files leave open. It depends on what has been read of them, so ask last. */
  assumptions(aKernelStarts: boolean): Assumption[];
  /** Adds those, and takes out what cannot be known from these files. */
  judge<Result extends Inspection>(inspection: Result): Result;
}

/** A FAT file system with a loader and an env is a device's whole disk, and one with no env may be. */
const mayBeWholeDisks = ({ all }: Pieces): boolean =>
  all.some(({ hasLoader, env }) => hasLoader && env) || all.every(({ env }) => !env);

async function asPieces(pieces: Pieces, ofFiles: () => Assumption[]): Promise<GivenDevice> {
  const { disk, options, assumption, lacksEnvs, hasDamagedEnv } = pieceTogether(pieces);
  const { spec } = await assemble({ ...options, ...imagesOf([disk.name]) }, {}, true, [disk]);
  const loose = pieces.all.filter(({ volume }) => !volume);
  const withPaths = (message: string): string =>
    loose.reduce(
      (text, piece) => text.replace(`${partitionNameOf(piece)}/${pieces.envFile}`, () => piece.path),
      message,
    );
  const assumptions = (): Assumption[] => [assumption, ...ofFiles()];
  return {
    spec: { ...spec, knownSystems: undefined },
    pieces,
    hasDamagedPiece: lacksEnvs && hasDamagedEnv,
    assumptions,
    judge: (inspection) => ({
      ...inspection,
      ...(loose.length === pieces.all.length && { disks: [] }),
      ...(lacksEnvs && { diagnosis: null, next: null, ifThatFails: null }),
      findings: inspection.findings
        .filter(({ code }) => !(lacksEnvs && NEED_EVERY_ENV.includes(code)))
        .map((finding) => ({ ...finding, message: withPaths(finding.message) })),
      assumptions: uniqueAssumptions([...assumptions(), ...inspection.assumptions]),
    }),
  };
}

async function openDevice(paths: readonly string[], options: DeviceOptions): Promise<GivenDevice> {
  const files = new Map<string, GivenFile>();
  for (const path of paths) files.set(path, await openGivenFile(path, options['sector-size']));
  const ofFiles = (): Assumption[] => [...files.values()].flatMap((file) => file.assumptions());
  const pieces = paths.length > 0 ? piecesOf(files, options) : undefined;
  if (pieces && !mayBeWholeDisks(pieces)) return asPieces(pieces, ofFiles);

  const disks = paths.map((path) => {
    const { kind, contents, sectorSize } = files.get(path) as GivenFile;
    if (kind === 'env') throw wrongKind(path, kind, 'a disk image like the others');
    return new Disk(path, contents, sectorSize);
  });
  const { spec } = await assemble({ ...options, ...imagesOf(paths) }, {}, true, disks);
  const mayLackPartitions = pieces?.all.every(({ env }) => !env) ?? false;
  const alone = {
    code: 'not-a-whole-disk',
    message: `${paths.join(' and ')} has no partition table and no env. It is taken to be all that the device has.`,
    fix: 'If it is one partition of several, give the whole disk, or the config partitions with it.',
  };
  const assumptions = (aKernelStarts: boolean): Assumption[] => [
    ...(mayLackPartitions && !aKernelStarts ? [alone] : []),
    ...ofFiles(),
  ];
  // A root that was not dumped would be reported as missing.
  const skipsRoots = [...files.values()].some(({ lacksPartitions }) => lacksPartitions);
  return {
    spec: skipsRoots ? { ...spec, knownSystems: undefined } : spec,
    pieces,
    assumptions,
    judge: (inspection) => ({
      ...inspection,
      assumptions: uniqueAssumptions([
        ...assumptions(Boolean(inspection.next?.kernel)),
        ...(skipsRoots ? [ROOTS_NOT_DUMPED] : []),
        ...inspection.assumptions,
      ]),
    }),
  };
}

/** `examine` must print nothing: it runs again if an image changes meanwhile. */
export function examineFiles<T>(
  paths: readonly string[],
  options: DeviceOptions,
  examine: (given: GivenDevice) => T | Promise<T>,
): Promise<T> {
  admitStreams(paths);
  return readImages(paths, async () => examine(await openDevice(paths, options)));
}
