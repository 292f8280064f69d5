// How libebgenv finds, reads and writes the env files of a running system.
import { Bytes } from '../../base/bytes.js';
import { alignDown } from '../../base/ranges.js';
import { count, fromUtf16 } from '../../base/text.js';
import { Env, envFileSize } from '../../bootloader/env.js';
import { PART_UUID_VARIABLE } from '../../bootloader/loader-interface.js';
import type { Disk } from '../../disk/disk.js';
import { FatEditor, FatError } from '../../disk/fat/editor.js';
import { writeFile } from '../../disk/fat/files.js';
import type { Run } from '../../disk/fat/table.js';
import { PARTITION_TYPES } from '../../disk/partition.js';
import { type Place, placesOf, readPartitionTable } from '../../disk/partition-table.js';
import type { Linux } from '../linux/linux.js';
import { readAsTools } from './env-access.js';
import { EnvError, type EnvFile, type FindEnvFiles } from './libebgenv.js';
import type { ToolSettings } from './tool-versions.js';

const PROBED_TYPES: readonly (string | number)[] = [
  PARTITION_TYPES.esp.gpt,
  PARTITION_TYPES.data.gpt,
  0x01,
  0x04,
  0x06,
  0x0b,
  0x0c,
  0x0e,
];

/** The library parses partition tables itself, and less well than firmware does. Read from its source. */
export function whyToolsOverlook({ disk, partition }: Place): string | undefined {
  if (!partition) return 'the disk has no partition table';
  if (!PROBED_TYPES.includes(partition.type)) return "its partition type is not one of FAT's";
  const table = readPartitionTable(disk);
  if (disk.sectorSize !== 512 && (table.kind === 'gpt' || partition.container))
    return 'the tools take every sector to have 512 bytes';
  if (table.kind === 'gpt' && table.primary.partitions[partition.number - 1]?.number !== partition.number) {
    return 'the tools read only the primary GPT, and stop at its first unused entry';
  }
  return undefined;
}

function disksToSearch(linux: Linux, settings: ToolSettings, onAllDisks: boolean): Disk[] {
  const variable = settings.searchesBootDiskOnly && !onAllDisks && linux.platform.variables.get(...PART_UUID_VARIABLE);
  const uuid = variable && fromUtf16(variable);
  const bootDisk = uuid && linux.places().find(({ partition }) => partition?.uuid === uuid)?.disk;
  return bootDisk ? [bootDisk] : linux.disks;
}

/**
 * `fopen("wb")`, `fwrite` and `fclose` on a synchronous mount. stdio passes on whole clusters first and the rest when
 * the file is closed, and the driver writes every change to the FAT as it makes it.
 */
function writeSynchronously(editor: FatEditor, name: string, data: Bytes): void {
  const file = editor.findOrCreate([name]);
  editor.writeEntry(file, 0, 0);
  editor.free(file.entry.cluster);
  editor.writeTable();
  const runs: Run[] = [];
  let written = 0;
  for (const size of [alignDown(data.size, editor.volume.geometry.clusterSize), data.size]) {
    if (size === written) continue;
    editor.grow(runs, size, () => editor.writeTable());
    editor.writeData(runs, written, editor.padded(data.slice(written, size - written)));
    editor.writeEntry(file, runs[0]?.first ?? 0, size);
    editor.volume.region.flush();
    written = size;
  }
  editor.writeInfo();
}

const cannotOpen = (linux: Linux, place: Place, settings: ToolSettings): boolean =>
  !settings.usesMountedPartitions && linux.isMounted(place);

function envFileOn(linux: Linux, place: Place, settings: ToolSettings): EnvFile {
  const { envFile, userSize, mountsSynchronously, version } = settings;
  if (cannotOpen(linux, place, settings)) {
    return {
      read: () => Bytes.zeros(0),
      write() {
        throw new EnvError(
          `cannot write ${linux.nameOf(place)}/${envFile}: tools ${version} cannot use a partition that is mounted`,
        );
      },
    };
  }
  return {
    read: () =>
      linux.withMount(place, ({ volume, name, cached }) => {
        const file = volume.find([envFile]);
        if (!file) return Bytes.zeros(0);
        if (!cached) new FatEditor(volume, `${name}/${envFile}`).touchEntry(file);
        return volume.read(file, envFileSize(userSize)).data;
      }),
    write(data) {
      try {
        linux.withMount(place, ({ volume, name, cached }) =>
          (mountsSynchronously && !cached ? writeSynchronously : writeFile)(
            new FatEditor(volume, `${name}/${envFile}`),
            envFile,
            data,
          ),
        );
      } catch (error) {
        throw error instanceof FatError
          ? new EnvError(`cannot write ${linux.nameOf(place)}/${envFile}: ${error.message}`)
          : error;
      }
    },
  };
}

function explainCount(linux: Linux, found: number, settings: ToolSettings): EnvError {
  const { envFile, configParts } = settings;
  const overlooked = linux.places().flatMap((place) => {
    const why = place.disk.readOnly ? 'the disk is write-protected' : whyToolsOverlook(place);
    return why && linux.volume(place)?.find([envFile]) ? [`; ${linux.nameOf(place)} is not seen because ${why}`] : [];
  });
  const amount = found > configParts ? `more than ${count(configParts, 'partition')}` : count(found, 'partition');
  return new EnvError(`found ${envFile} on ${amount}, and the tools need exactly ${configParts}${overlooked.join('')}`);
}

const probedPlaces = (linux: Linux, settings: ToolSettings, onAllDisks: boolean): Place[] =>
  disksToSearch(linux, settings, onAllDisks)
    .flatMap((disk) => (disk.readOnly ? [] : placesOf(disk)))
    .filter((place) => !whyToolsOverlook(place) && linux.volume(place));

/** Probing mounts each FAT partition in turn, which writes its dirty flag twice. */
export function envFilesOf(linux: Linux, settings: ToolSettings): FindEnvFiles {
  return (onAllDisks) => {
    const found: Place[] = [];
    for (const place of probedPlaces(linux, settings, onAllDisks)) {
      if (linux.withMount(place, ({ volume }) => volume.find([settings.envFile]))) found.push(place);
      if (found.length > settings.configParts) break;
    }
    if (found.length !== settings.configParts) throw explainCount(linux, found.length, settings);
    return found.map((place) => envFileOn(linux, place, settings));
  };
}

/** What the library would read, without the writes that reading causes. Undefined where it would fail. */
export function peekEnvs(linux: Linux, settings: ToolSettings): Env[] | undefined {
  const files = probedPlaces(linux, settings, false).flatMap((place) => {
    const file = linux.volume(place)?.readPath(settings.envFile);
    return file && cannotOpen(linux, place, settings) ? Bytes.zeros(0) : (file ?? []);
  });
  if (files.length !== settings.configParts) return undefined;
  return files.map(
    (file) => readAsTools(file.slice(0, envFileSize(settings.userSize)), settings) ?? Env.blank(settings.userSize),
  );
}
