// The names that Linux, initramfs scripts and SWUpdate have for a partition.
import type { Disk } from '../disk/disk.js';
import { FatVolume, splitPath } from '../disk/fat/volume.js';
import type { Place } from '../disk/partition-table.js';
import type { Linux } from './linux.js';

export type DeviceName =
  | { readonly by: 'partuuid' | 'partlabel' | 'label'; readonly value: string }
  | { readonly by: 'number'; readonly number: number; readonly diskIndex: number | undefined };

/** Undefined for a form that says nothing that we can look up, such as a file system's UUID. */
export function parseDeviceName(text: string): DeviceName | undefined {
  const [, key, value = ''] =
    /^(?:(PARTUUID|PARTLABEL|LABEL)=|\/dev\/disk\/by-(partuuid|partlabel|label)\/)(.+)$/.exec(text)?.filter(Boolean) ??
    [];
  if (key) return { by: key.toLowerCase() as 'partuuid' | 'partlabel' | 'label', value: value.replaceAll('"', '') };
  const [, letter, number] =
    /^(?:\/dev\/)?(?:(?:sd|vd|xvd|hd)([a-zX])|(?:mmcblk\d+|nvme\d+n\d+)p)(\d+)$/.exec(text) ?? [];
  if (!number) return undefined;
  return {
    by: 'number',
    number: Number(number),
    diskIndex: letter && letter !== 'X' ? letter.charCodeAt(0) - 97 : undefined,
  };
}

/** A device node's disk is `home`, unless its letter counts to another disk that is there. */
export function findDevice(places: readonly Place[], name: DeviceName, home: Disk): Place | undefined {
  if (name.by === 'number') {
    const disks = [...new Set(places.map(({ disk }) => disk))];
    const disk = (name.diskIndex === undefined ? undefined : disks[name.diskIndex]) ?? home;
    return places.find((place) => place.disk === disk && place.partition?.number === name.number);
  }
  return places.find(({ partition, region }) => {
    if (name.by === 'partuuid') return partition?.uuid === name.value.toUpperCase();
    return (name.by === 'partlabel' ? partition?.name : FatVolume.open(region)?.label) === name.value;
  });
}

/** A scenario's name for a partition: a label, a GPT name or `p3`, with `disk:` before it where two disks share it. */
export function findNamedPlace(linux: Linux, text: string): Place | undefined {
  const places = linux.places();
  const disk = linux.disks.find(({ name }) => text.startsWith(`${name}:`));
  const name = disk ? text.slice(disk.name.length + 1) : text;
  const candidates = places.filter((place) => !disk || place.disk === disk);
  return (
    candidates.find((place) => linux.namesOf(place).includes(name)) ??
    candidates.find((place) => linux.namesOf(place).some((known) => known.toLowerCase() === name.toLowerCase()))
  );
}

/** `BOOT1/EFI/k.efi` as the partition's name and the path on it. */
export function splitDevicePath(text: string): { partition: string; path: string } {
  const [partition = '', ...names] = splitPath(text);
  return { partition, path: names.join('/') };
}
