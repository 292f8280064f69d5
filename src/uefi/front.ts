// Answers a running program's calls from the firmware that the ports use too, and keeps an account of what it did.
import { Bytes } from '../base/bytes.js';
import { type Disk, patch } from '../disk/disk.js';
import { type FatFile, isDirectory } from '../disk/fat/volume.js';
import { type Place, placesOf } from '../disk/partition-table.js';
import type { BootServices, DeviceTree } from '../firmware/boot-services.js';
import type { LoadedImage } from '../firmware/load-image.js';
import { isRefusal, type Refusal, type Status } from '../firmware/status.js';
import type { Volume } from '../firmware/volume.js';
import { relocate } from '../formats/pe-load.js';
import type { FileEntry, Firmware, Handover, Machine, Medium, OpenMode, Remark } from './firmware-calls.js';

/** Who is told what the program does, and starts the images that it asks for. */
export interface Observer {
  /** `what` is a verb and its object, such as `delete BOOT0/K.EFI`. */
  changed(what: string, refusal: Refusal | undefined): void;
  armed(seconds: number): void;
  remarked(what: Remark, detail: string): void;
  start(image: LoadedImage, handover: Handover): Status;
}

const GONE: Refusal = { status: 'EFI_DEVICE_ERROR', reason: 'the file is no longer there' };

const entryOf = ({ entry: { name, size, attributes } }: FatFile): FileEntry => ({ name, size, attributes });

export class Front implements Firmware {
  /**
   * By volume, a file whose last write OVMF would still hold in its cache. Seen: a reset loses it, unless some file of
   * that volume was opened, flushed or closed first.
   */
  readonly unflushed = new Map<number, string>();
  private readonly images: LoadedImage[] = [];

  constructor(
    private readonly services: BootServices,
    private readonly own: LoadedImage,
    private readonly loadOptions: string,
    private readonly observer: Observer,
  ) {}

  describe(): Machine & { names: string[] } {
    const { platform, nullReadsAsZeros, deviceTree, fixesUpDeviceTrees, volumes } = this.services;
    return {
      family: platform.settings.profile.family,
      nullReadsAsZeros,
      watchdogDevice: platform.settings.watchdogDevice,
      hasInitrd: this.services.initrd !== undefined,
      deviceTreeSize: deviceTree?.data.length ?? 0,
      fixesUpDeviceTrees,
      volumes: volumes.map(({ place }) => this.mediumOf(place)),
      // No program sees them, but they tell apart runs that are explained differently.
      names: volumes.map(({ ref }) => ref.label),
      ownVolume: volumes.indexOf(this.own.volume),
      ownPath: this.own.path,
      loadOptions: this.loadOptions,
    };
  }

  listMedia(): Medium[] {
    const { disks, settings } = this.services.platform;
    const isOffered = ({ partition }: Place) =>
      partition && !(partition.noBlockIo && settings.profile.family === 'edk2');
    return disks
      .flatMap((disk) => [{ disk, partition: undefined, region: disk }, ...placesOf(disk).filter(isOffered)])
      .map((place) => this.mediumOf(place));
  }

  readBlocks(medium: Medium, offset: number, length: number): Bytes {
    return this.diskOf(medium)
      .slice(medium.start * medium.sectorSize + offset, length)
      .resize(length);
  }

  writeBlocks(medium: Medium, offset: number, data: Bytes): void {
    const subject = `disk ${medium.disk}`;
    patch(this.diskOf(medium), medium.start * medium.sectorSize + offset, data, { subject, part: 'raw sectors' });
    this.observer.changed(`write straight to ${subject}`, undefined);
  }

  flushBlocks(medium: Medium): void {
    this.diskOf(medium).flush();
  }

  describeVolume(index: number): { label: string; clusterSize: number } {
    const { label, fat } = this.volume(index);
    return { label, clusterSize: fat.geometry.clusterSize };
  }

  open(index: number, path: string, mode: OpenMode, attributes: number): FileEntry | Status {
    this.flush(index);
    const volume = this.volume(index);
    const file = volume.open(path);
    if (!file && mode === 'create') {
      const status = this.report(`create ${this.nameOf(index, path)}`, volume.create(path, attributes));
      return status === 'EFI_SUCCESS' ? this.open(index, path, 'read', 0) : status;
    }
    if (!file) return 'EFI_NOT_FOUND';
    const refusal = mode === 'read' ? undefined : volume.whyNotOpenForWriting(file);
    return refusal ? this.report(`write to ${this.nameOf(index, path)}`, refusal) : entryOf(file);
  }

  list(index: number, path: string): FileEntry[] {
    const volume = this.volume(index);
    const directory = volume.open(path);
    return directory || path === '' ? volume.entriesOf(directory).map(entryOf) : [];
  }

  read(index: number, path: string, position: number, length: number) {
    const volume = this.volume(index);
    const file = volume.open(path);
    if (!file || position > file.entry.size) return { status: GONE.status, data: Bytes.zeros(0) };
    const { data, problem } = volume.fat.read(file, position + length);
    const status: Status = problem === 'broken' ? 'EFI_DEVICE_ERROR' : 'EFI_SUCCESS';
    return { status, data: data.slice(position), problem };
  }

  write(index: number, path: string, position: number, data: Bytes): Status {
    const status = this.edit('write to', index, path, (volume, file) => volume.overwrite(file, data, position));
    if (status === 'EFI_SUCCESS' && this.services.platform.settings.profile.family === 'edk2')
      this.unflushed.set(index, this.nameOf(index, path));
    return status;
  }

  flush(index: number): void {
    this.unflushed.delete(index);
  }

  change(index: number, path: string, { name, size, attributes }: FileEntry): Status {
    const was = this.volume(index).open(path);
    if (!was) return GONE.status;
    let status: Status = 'EFI_SUCCESS';
    const step = (needed: boolean, what: string, action: (volume: Volume, file: FatFile) => Refusal | undefined) => {
      if (needed && status === 'EFI_SUCCESS') status = this.edit(what, index, path, action);
    };
    step(size !== was.entry.size && !isDirectory(was), 'change the size of', (volume, file) =>
      volume.resize(file, size),
    );
    step(attributes !== was.entry.attributes, 'change the attributes of', (volume, file) =>
      volume.setAttributes(file, attributes),
    );
    step(name !== was.entry.name, `give the name ${name} to`, (volume, file) => volume.rename(file, name));
    return status;
  }

  remove(index: number, path: string): Status {
    return this.edit('delete', index, path, (volume, file) => volume.remove(file));
  }

  getVariable(name: string, guid: string) {
    const variable = this.services.findVariable(name, guid);
    return variable && { attributes: variable.attributes, data: variable.data };
  }

  listVariables() {
    return this.services.listVariables().map(({ name, guid }) => [name, guid] as const);
  }

  setVariable(name: string, guid: string, attributes: number, data: Buffer): Status {
    return this.services.setVariable(name, guid, attributes, data);
  }

  loadImage(index: number, path: string, bootPolicy: boolean, source?: Bytes) {
    const { services } = this;
    const volume = this.volume(index);
    if (!source) this.flush(index);
    const image = source ? services.loadImageFrom(volume, path, source) : services.loadImage(volume, path, bootPolicy);
    return isRefusal(image) ? image : { id: this.images.push(image) - 1, size: image.pe.sizeOfImage };
  }

  readImage(id: number, base: number): Bytes {
    return relocate((this.images[id] as LoadedImage).pe, base);
  }

  startImage(id: number, handover: Handover): Status {
    return this.observer.start(this.images[id] as LoadedImage, handover);
  }

  readDeviceTree(): Buffer {
    return this.services.deviceTree?.data ?? Buffer.alloc(0);
  }

  fixUpDeviceTree(tree: DeviceTree): Buffer | Status {
    const fixed = this.services.fixUpDeviceTree(tree);
    return isRefusal(fixed) ? fixed.status : fixed.data;
  }

  stall(seconds: number): void {
    this.services.stall(seconds);
  }

  setBootWatchdog(seconds: number): void {
    this.services.setBootWatchdog(seconds);
  }

  armWatchdog(seconds: number): void {
    this.services.armWatchdog(seconds);
    this.observer.armed(seconds);
  }

  remark(what: Remark, detail: string): void {
    this.observer.remarked(what, detail);
  }

  private volume(index: number): Volume {
    return this.services.volumes[index] as Volume;
  }

  private diskOf(medium: Medium): Disk {
    return this.services.platform.disks.find(({ index }) => index === medium.disk) as Disk;
  }

  private mediumOf({ disk, partition, region }: Place): Medium {
    const { profile } = this.services.platform.settings;
    const { sectorSize } = disk;
    return {
      disk: disk.index,
      sectorSize,
      readOnly: disk.readOnly || !profile.fatWrites,
      start: (partition?.start ?? 0) / sectorSize,
      sectors: Math.floor(region.size / sectorSize),
      partition: partition?.number ?? 0,
      uuid: partition?.uuid ?? '',
      container: profile.family === 'edk2' ? (partition?.container ?? 0) : 0,
    };
  }

  private nameOf(index: number, path: string): string {
    return `${path} on ${this.volume(index).ref.label}`;
  }

  private edit(
    what: string,
    index: number,
    path: string,
    action: (volume: Volume, file: FatFile) => Refusal | undefined,
  ) {
    const volume = this.volume(index);
    const file = volume.open(path);
    return this.report(`${what} ${this.nameOf(index, path)}`, file ? action(volume, file) : GONE);
  }

  private report(what: string, refusal: Refusal | undefined): Status {
    this.observer.changed(what, refusal);
    return refusal?.status ?? 'EFI_SUCCESS';
  }
}
