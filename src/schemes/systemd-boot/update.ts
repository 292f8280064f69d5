// The parts of one version of a generated system, or of the user's kernel, each with its target.
import { Bytes } from '../../base/bytes.js';
import { alignDown } from '../../base/ranges.js';
import type { Board } from '../../board/board.js';
import type { SysupdateSettings } from '../../board/systemd-boot-settings.js';
import type { Place } from '../../disk/partition-table.js';
import { withArguments, withImageUuid, withRoot } from '../../os/systems/command-line.js';
import { generateKernel, generateRoot, imageUuidOf } from '../../os/systems/generated.js';
import type { System } from '../../os/systems/system.js';
import { CommandFailure } from '../../os/tools/command.js';
import { withoutCounter } from './counter.js';
import { defineType2 } from './definitions.js';
import type { LoaderEntry } from './entries.js';
import { listMounted, requireView, runningEntry } from './mounted.js';
import { compareVersions } from './order.js';
import { FileTarget, PartitionTarget, type Target, versionIn, writeImage } from './targets.js';
import { DEFAULT_TRIES } from './transfer-files.js';
import { programOf, rootOf, type Transfers } from './transfers.js';

export interface Part {
  readonly name: string;
  readonly target: Target;
  dataFor(room: number): Bytes;
}

export interface SysupdatePlan {
  readonly version: string;
  /** That of the running system. */
  readonly current: string | undefined;
  /** In the order of their transfers. */
  readonly parts: readonly Part[];
}

/** The last of its first run of numbers goes up: 6.1.0-13 becomes 6.1.1. */
function versionAfter(versions: readonly string[]): string {
  const newest = versions.toSorted(compareVersions).at(-1) ?? '1';
  const [, head = newest, last = '0'] = /^(\D*(?:\d+\.)*)(\d+)/.exec(newest) ?? [];
  return `${head}${BigInt(last) + 1n}`;
}

/** A root whose label has no version: it takes the place of whichever entries use it. */
function spareRoot(board: Board, place: Place, users: readonly LoaderEntry[]): Target {
  return {
    instances: () => [],
    capacity: () => 2,
    removeLeftovers() {
      for (const { volume, ref } of users)
        board.files.remove(`${volume.place.disk.name}:p${ref.partition}/${ref.path}`);
    },
    write(_version, dataFor) {
      writeImage(place, dataFor(place.region.size));
      return { publish() {}, discard() {} };
    },
  };
}

export function planUpdate(
  board: Board,
  system: System,
  given: string | undefined,
  transfers: Transfers,
  settings: SysupdateSettings,
): SysupdatePlan {
  const { model, kernel, roots } = transfers;
  const { knownSystems, linux } = board;
  const { arch, traits } = requireView(board);
  const { entries } = listMounted(board);
  const running = runningEntry(board, entries);
  const placeOf = (number: number | null): Place => {
    const place = linux
      .places()
      .find(({ disk, partition }) => disk.index === model.ref.disk && (partition?.number ?? null) === number);
    if (!place) throw new CommandFailure(`partition ${number} of disk ${model.ref.disk} is gone`);
    return place;
  };
  const versionOf = (entry: LoaderEntry | undefined): string | undefined =>
    entry && versionIn(withoutCounter(entry.name), transfers.entry);

  const boot = placeOf(model.ref.partition);
  const { tries = DEFAULT_TRIES, 'read-only': readOnly } = settings;
  const entryTarget = new FileTarget(
    board,
    boot,
    model.folder,
    transfers.entry,
    tries === false ? '' : `+${tries}-0`,
    readOnly,
  );
  const labelled = roots?.pattern && new PartitionTarget(placeOf(roots.numbers[0] ?? 0), roots.pattern);
  const inUse = (running && rootOf(running))?.partition?.number ?? roots?.numbers[0];
  const spare = roots && !labelled ? placeOf(roots.numbers.find((number) => number !== inUse) ?? 0) : undefined;

  // A system keeps the version under which any part of it is on the disk.
  const holdsSystem = (entry: LoaderEntry): boolean => {
    const { pe, path } = programOf(entry);
    return (
      pe !== undefined &&
      knownSystems.identifyKernel({ pe, path, volume: entry.volume, cyclic: false }).owners.includes(system.name)
    );
  };
  const [own] = system.kernel && !kernel ? defineType2(system.kernel, system.name, arch, traits).entries : [];
  const version =
    given ??
    versionOf(entries.find(holdsSystem)) ??
    labelled?.instances().find(({ place }) => knownSystems.identifyRoot(place).owners.includes(system.name))?.version ??
    /^[\w.~^-]+/.exec(own?.version ?? '')?.[0] ??
    versionAfter([...entryTarget.instances(), ...(labelled?.instances() ?? [])].map(({ version }) => version));

  const root = labelled
    ? `PARTLABEL=${labelled.labelOf(version)}`
    : spare && `PARTUUID=${spare.partition?.uuid.toLowerCase()}`;
  const inherited = root ? withRoot(transfers.commandLine, root) : transfers.commandLine;
  const commandLine = withArguments(withImageUuid(inherited, root && imageUuidOf(system)), system.args);
  const sortsAs =
    model.version === transfers.version ? version : versionAfter(entries.flatMap(({ version }) => version ?? []));
  const lines = (separator: string, ...pairs: [string, string | undefined][]): string =>
    pairs.map(([key, value]) => (value ? `${key}${separator}${value}\n` : '')).join('');
  const entryText = (kernelPath: string): string =>
    lines(
      ' ',
      ['title', model.title],
      ['sort-key', model.sortKey],
      ['machine-id', model.machineId],
      ['version', sortsAs],
      [model.program?.key ?? 'linux', kernelPath],
      ...model.initrds.map((path): [string, string] => ['initrd', path]),
      ['devicetree', model.deviceTree],
      ['options', commandLine],
    );
  const osRelease = lines('=', ['NAME', model.title], ['ID', model.sortKey], ['IMAGE_VERSION', sortsAs]);

  const part = (what: string, target: Target, dataFor: Part['dataFor']): Part => ({
    name: `the ${what} of ${system.name}`,
    target,
    dataFor,
  });
  const rootTarget = spare
    ? spareRoot(
        board,
        spare,
        entries.filter((entry) => rootOf(entry)?.partition?.number === spare.partition?.number),
      )
    : labelled;
  const rootData = (room: number): Bytes =>
    generateRoot(
      system.name,
      imageUuidOf(system),
      system.rootSize === 'full' ? alignDown(room, 4096) : system.rootSize,
    );
  const others = [
    ...(rootTarget ? [part('root image', rootTarget, rootData)] : []),
    ...(kernel
      ? [
          part(
            'kernel',
            new FileTarget(board, boot, kernel.folder, kernel.pattern),
            () => system.kernel ?? generateKernel(arch, system, undefined),
          ),
        ]
      : []),
  ];
  const entry = part('entry', entryTarget, () =>
    kernel
      ? Bytes.of(
          Buffer.from(
            entryText(
              `/${kernel.folder}/${kernel.pattern.prefix}${version}${kernel.pattern.suffix}`.replace('//', '/'),
            ),
          ),
        )
      : (system.kernel ?? generateKernel(arch, system, commandLine, osRelease)),
  );
  return {
    version,
    current: versionOf(running),
    parts: settings['entry-first'] ? [entry, ...others] : [...others, entry],
  };
}
