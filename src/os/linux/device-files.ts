// Files on a device's FAT partitions, by paths such as `BOOT1/linux.efi`.
import type { Bytes } from '../../base/bytes.js';
import { suggest, unique } from '../../base/text.js';
import { FatEditor, FatError } from '../../disk/fat/editor.js';
import { removeFile, writeFile } from '../../disk/fat/files.js';
import { type FatFile, type FatVolume, isDirectory, splitPath } from '../../disk/fat/volume.js';
import type { Place } from '../../disk/partition-table.js';
import type { FileAccess } from '../libebgenv/env-tool.js';
import { CommandFailure } from '../tools/command.js';
import { findNamedPlace, splitDevicePath } from './devices.js';
import type { Linux } from './linux.js';

/** Every method throws a CommandFailure that names the path and the cause. */
export class DeviceFiles implements FileAccess {
  constructor(private readonly linux: Linux) {}

  place(name: string): Place {
    const place = findNamedPlace(this.linux, name);
    if (place) return place;
    const known = unique(this.linux.places().map((candidate) => this.linux.nameOf(candidate)));
    throw new CommandFailure(`there is no partition "${name}". ${suggest(name, known)}`);
  }

  find(devicePath: string): { volume: FatVolume; file: FatFile } {
    const { partition, path } = splitDevicePath(devicePath);
    const volume = this.linux.volume(this.place(partition));
    const file = volume?.find(splitPath(path));
    if (!volume || !file)
      throw new CommandFailure(`${devicePath}: ${volume ? 'there is no such file' : 'the partition holds no FAT'}`);
    return { volume, file };
  }

  isDirectory(devicePath: string): boolean {
    const { partition, path } = splitDevicePath(devicePath);
    const file = this.linux.volume(this.place(partition))?.find(splitPath(path));
    return path === '' || (file !== undefined && isDirectory(file));
  }

  read(devicePath: string): Bytes {
    const { volume, file } = this.find(devicePath);
    return volume.read(file).data;
  }

  write(devicePath: string, data: Bytes): void {
    this.edit(devicePath, (editor, path) => writeFile(editor, path, data));
  }

  remove(devicePath: string): void {
    const { file } = this.find(devicePath);
    this.edit(devicePath, (editor) => removeFile(editor, file));
  }

  edit(devicePath: string, change: (editor: FatEditor, path: string) => void): void {
    const { partition, path } = splitDevicePath(devicePath);
    this.editAt(this.place(partition), path, change);
  }

  writeAt(place: Place, path: string, data: Bytes): void {
    this.editAt(place, path, (editor) => writeFile(editor, path, data));
  }

  /** Mounts, changes, syncs and unmounts. */
  private editAt(place: Place, path: string, change: (editor: FatEditor, path: string) => void): void {
    const subject = [this.linux.nameOf(place), ...splitPath(path)].join('/');
    try {
      this.linux.withMount(place, ({ volume }) => {
        change(new FatEditor(volume, subject), path);
        volume.region.flush();
      });
    } catch (error) {
      throw error instanceof FatError ? new CommandFailure(`${subject}: ${error.message}`) : error;
    }
  }
}
