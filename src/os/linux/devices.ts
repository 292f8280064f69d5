// The names that Linux, initramfs scripts and SWUpdate have for a partition or a disk.
import type { Disk } from '../../disk/disk.js';
import { FatVolume, splitPath } from '../../disk/fat/volume.js';
import { type Place, placesOf } from '../../disk/partition-table.js';
import { probeFileSystem } from '../../formats/file-systems/index.js';
import type { Linux } from './linux.js';

type Tag = 'partuuid' | 'partlabel' | 'label' | 'uuid';

export type DeviceName =
  /** `offset` counts partitions from the one that is named, as PARTNROFF does. */
  | { readonly by: Tag; readonly value: string; readonly offset?: number }
  | { readonly by: 'number'; readonly number: number; readonly diskIndex: number | undefined }
  | { readonly by: 'disk'; readonly diskIndex: number | undefined };

/** udev writes a space or a slash in a link's name as `\x20` or `\x2f`. */
const unescaped = (name: string): string =>
  name.replace(/\\x([0-9a-f]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

/** Undefined for a form that says nothing that we can look up, such as /dev/mapper/root. */
export function parseDeviceName(quoted: string): DeviceName | undefined {
  const text = quoted.replaceAll('"', '');
  const [, base, offset] = /^PARTUUID=(.+)\/PARTNROFF=([+-]?\d+)$/.exec(text) ?? [];
  if (base) return { by: 'partuuid', value: base, offset: Number(offset) };
  const [, key, link, value = ''] =
    /^(?:((?:PART)?(?:UUID|LABEL))=|\/dev\/disk\/by-((?:part)?(?:uuid|label))\/)(.+)$/.exec(text) ?? [];
  if (key) return { by: key.toLowerCase() as Tag, value };
  if (link) return { by: link as Tag, value: unescaped(value) };
  const node = /^(?:\/dev\/)?(?:(?:sd|vd|xvd|hd)([a-zX])(\d+)?|(?:mmcblk\d+|nvme\d+n\d+)(?:p(\d+))?)$/.exec(text);
  if (!node) return undefined;
  const [, letter, number = node[3]] = node;
  const diskIndex = letter && letter !== 'X' ? letter.charCodeAt(0) - 97 : undefined;
  return number ? { by: 'number', number: Number(number), diskIndex } : { by: 'disk', diskIndex };
}

/** The file system's label or UUID, spelt as blkid prints it. That of FAT is its serial number. */
function fileSystemTag({ region }: Place, tag: 'label' | 'uuid'): string | undefined {
  const fat = FatVolume.open(region);
  if (fat && tag === 'label') return fat.label;
  if (fat) {
    const serial = Buffer.from(region.slice(fat.geometry.stateOffset + 2, 4).read());
    return serial.reverse().toString('hex').toUpperCase().replace(/^.{4}/, '$&-');
  }
  const superblock = probeFileSystem((offset, length) => region.slice(offset, length).read(), region.size);
  return tag === 'label' ? superblock?.label : superblock?.uuid?.toLowerCase();
}

/** Whether the place has this name, leaving its `offset` aside. Several may. */
export function hasTag(place: Place, { by, value }: Extract<DeviceName, { by: Tag }>): boolean {
  if (by === 'partuuid') return place.partition?.uuid === value.toUpperCase();
  return (by === 'partlabel' ? place.partition?.name : fileSystemTag(place, by)) === value;
}

const wholeDisk = (disk: Disk): Place => ({ disk, partition: undefined, region: disk });

/** Every partition, and every disk that has none, as after an image was written over its table. */
export const blockDevices = (linux: Linux): Place[] =>
  linux.disks.flatMap((disk) => {
    const places = placesOf(disk);
    return places.length > 0 ? places : wholeDisk(disk);
  });

/** A partition's node is on `home`, unless its letter counts to another disk that is there. */
export function findDevice(places: readonly Place[], name: DeviceName, home: Disk): Place | undefined {
  const numbered = (disk: Disk, number: number): Place | undefined =>
    places.find((place) => place.disk === disk && place.partition?.number === number);
  if (name.by === 'number' || name.by === 'disk') {
    const disks = [...new Set(places.map(({ disk }) => disk))];
    const disk = name.diskIndex === undefined ? home : disks[name.diskIndex];
    if (name.by === 'number') return numbered(disk ?? home, name.number);
    return disk && wholeDisk(disk);
  }
  const place = places.find((candidate) => hasTag(candidate, name));
  return name.offset && place?.partition ? numbered(place.disk, place.partition.number + name.offset) : place;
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
