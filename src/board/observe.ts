// Looks at a device's disks without changing them.

import { readEnvFile, summariseEnv } from '../bootloader/config-partition.js';
import type { Env } from '../bootloader/env.js';
import type { EnvSummary } from '../bootloader/events.js';
import { decodeUserValue, readUserArea } from '../bootloader/user-variables.js';
import type { Disk } from '../disk/disk.js';
import { FatVolume } from '../disk/fat/volume.js';
import { customLabel, nameOf } from '../disk/labels.js';
import { PARTITION_TYPES } from '../disk/partition.js';
import { type Place, placesOf, readPartitionTable } from '../disk/partition-table.js';
import { fromEightBit } from '../os/tools/command.js';
import type { Board } from './board.js';

/** The env as it is on the disk, which a page cache may be ahead of. */
export function envAt({ spec }: Board, place: Place): { env: Env; summary: EnvSummary; fileSize: number } | undefined {
  const volume = FatVolume.open(place.region);
  const file = volume?.find([spec.loader.build.envFile]);
  if (!volume || !file) return undefined;
  const stored = readEnvFile(volume, file, spec.loader.build.userSize);
  const ref = { disk: place.disk.index, partition: place.partition?.number ?? null, label: nameOf(place, volume) };
  return { env: stored.env, summary: summariseEnv(ref, stored), fileSize: file.entry.size };
}

export const envsOf = (board: Board): EnvSummary[] =>
  board.linux.places().flatMap((place) => envAt(board, place)?.summary ?? []);

/** As text, as `bg_printenv` shows them. Null for a type that it cannot print. */
export const userVariablesOf = ({ user }: Env): Record<string, string | null> =>
  Object.fromEntries(
    readUserArea(user).records.map((record) => {
      const value = decodeUserValue(record);
      return [fromEightBit(record.key), value === undefined ? null : fromEightBit(String(value))];
    }),
  );

export interface PartitionLayout {
  readonly number: number | null;
  readonly start: number;
  readonly size: number;
  /** `esp`, `data`, `linux`, or the type's GUID or byte. */
  readonly type: string | null;
  readonly name: string;
  readonly uuid: string | null;
  readonly fileSystem: string | null;
  readonly fatLabel: string | null;
  readonly efiLabel: string | null;
}

export interface DiskLayout {
  readonly name: string;
  readonly size: number;
  readonly sectorSize: number;
  readonly table: 'gpt' | 'mbr' | 'none';
  readonly partitions: readonly PartitionLayout[];
}

function typeName(type: string | number): string {
  const known = Object.entries(PARTITION_TYPES).find(([, { gpt, mbr }]) => type === gpt || type === mbr);
  return known?.[0] ?? (typeof type === 'number' ? `0x${type.toString(16).padStart(2, '0')}` : type);
}

export function layoutOf(disk: Disk): DiskLayout {
  const table = readPartitionTable(disk);
  const partitions = placesOf(disk, table).map(({ partition, region }) => {
    const volume = FatVolume.open(region);
    return {
      number: partition?.number ?? null,
      start: partition?.start ?? 0,
      size: region.size,
      type: partition ? typeName(partition.type) : null,
      name: partition?.name ?? '',
      uuid: partition?.uuid ?? null,
      fileSystem: volume ? `FAT${volume.geometry.bits}` : null,
      fatLabel: volume?.label ?? null,
      efiLabel: (volume && customLabel(volume)) ?? null,
    };
  });
  return { name: disk.name, size: disk.size, sectorSize: disk.sectorSize, table: table.kind, partitions };
}
