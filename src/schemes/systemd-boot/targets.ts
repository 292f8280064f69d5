// The two kinds of target that systemd-sysupdate writes versions to: files in a directory, and partitions.
import type { Bytes } from '../../base/bytes.js';
import { seededBytes } from '../../base/checksums.js';
import type { Board } from '../../board/board.js';
import { patch } from '../../disk/disk.js';
import { ATTR_READ_ONLY } from '../../disk/fat/directory.js';
import { FatEditor, FatError } from '../../disk/fat/editor.js';
import { removeFile, writeFile } from '../../disk/fat/files.js';
import { type FatFile, isDirectory, splitPath } from '../../disk/fat/volume.js';
import { setPartitionName } from '../../disk/gpt-label.js';
import { type Place, placesOf } from '../../disk/partition-table.js';
import { CommandFailure } from '../../os/tools/command.js';
import { withoutCounter } from './counter.js';
import { renameMounted } from './mounted.js';

const EMPTY_LABEL = '_empty';

/** A MatchPattern: what stands before and after `@v`. */
export interface NamePattern {
  readonly prefix: string;
  readonly suffix: string;
}

export function versionIn(name: string, { prefix, suffix }: NamePattern): string | undefined {
  const version = name.slice(prefix.length, name.length - suffix.length);
  return prefix + version + suffix === name && /^[\w.~^-]+$/.test(version) ? version : undefined;
}

export interface Instance {
  readonly version: string;
  remove(): void;
}

export interface Transfer {
  publish(): void;
  /** After a failure. */
  discard(): void;
}

export interface Target {
  instances(): Instance[];
  /** How many versions it can hold. */
  capacity(): number;
  removeLeftovers(): void;
  /** Under a name that nothing looks for. `dataFor` is told how much room there is. */
  write(version: string, dataFor: (room: number) => Bytes): Transfer;
}

export class FileTarget implements Target {
  constructor(
    private readonly board: Board,
    private readonly place: Place,
    private readonly folder: string,
    private readonly pattern: NamePattern,
    /** What goes between version and suffix, such as `+3-0`. */
    private readonly counter = '',
    private readonly readOnly = false,
  ) {}

  instances(): (Instance & { readonly file: FatFile })[] {
    return this.files().flatMap((file) => {
      const version = versionIn(withoutCounter(file.entry.name), this.pattern);
      return version === undefined ? [] : { version, file, remove: () => this.remove(file.entry.name) };
    });
  }

  capacity(): number {
    return Number.POSITIVE_INFINITY;
  }

  removeLeftovers(): void {
    for (const { entry } of this.files()) if (entry.name.startsWith('.#')) this.remove(entry.name);
  }

  write(version: string, dataFor: (room: number) => Bytes): Transfer {
    const name = this.pattern.prefix + version + this.counter + this.pattern.suffix;
    const temporary = `.#sysupdate${name}${seededBytes(name, 8).toString('hex')}`;
    const path = `${this.folder}/${temporary}`;
    this.edit(name, (editor) => {
      writeFile(editor, path, dataFor(this.place.region.size));
      const file = editor.findOrCreate(splitPath(path));
      if (this.readOnly)
        editor.writeEntry(file, file.entry.cluster, file.entry.size, file.entry.attributes | ATTR_READ_ONLY);
    });
    return {
      publish: () => renameMounted(this.board, this.place, path, name, false),
      discard: () => this.remove(temporary),
    };
  }

  private files(): FatFile[] {
    const volume = this.board.linux.volume(this.place);
    const names = splitPath(this.folder);
    const cluster = names.length === 0 ? 0 : volume?.find(names)?.entry.cluster;
    return volume && cluster !== undefined ? volume.list(cluster).filter((file) => !isDirectory(file)) : [];
  }

  private remove(name: string): void {
    this.edit(name, (editor) => removeFile(editor, editor.findOrCreate([...splitPath(this.folder), name])));
  }

  private edit(name: string, change: (editor: FatEditor) => void): void {
    const { linux } = this.board;
    const subject = [linux.nameOf(this.place), ...splitPath(this.folder), name].join('/');
    try {
      linux.withMount(this.place, ({ volume }) => {
        change(new FatEditor(volume, subject));
        volume.region.flush();
      });
    } catch (error) {
      throw error instanceof FatError ? new CommandFailure(`${subject}: ${error.message}`) : error;
    }
  }
}

export function writeImage({ disk, region, partition }: Place, data: Bytes): void {
  const name = `partition ${partition?.number}`;
  if (disk.readOnly) throw new CommandFailure(`cannot write to ${name}: the disk is write-protected`);
  if (data.size > region.size) throw new CommandFailure(`the root image is larger than ${name}`);
  patch(region, 0, data, { subject: `the image in ${name}`, part: 'data' });
  region.flush();
}

/** The partitions of one type whose labels carry a version, or are `_empty`. */
export class PartitionTarget implements Target {
  constructor(
    private readonly sibling: Place,
    private readonly pattern: NamePattern,
  ) {}

  instances(): (Instance & { readonly place: Place })[] {
    return this.places().flatMap((place) => {
      const version = versionIn(place.partition?.name ?? '', this.pattern);
      // The data stays.
      return version === undefined ? [] : { version, place, remove: () => this.relabel(place, EMPTY_LABEL) };
    });
  }

  capacity(): number {
    return this.instances().length + this.empty().length;
  }

  removeLeftovers(): void {}

  labelOf(version: string): string {
    return this.pattern.prefix + version + this.pattern.suffix;
  }

  write(version: string, dataFor: (room: number) => Bytes): Transfer {
    const bySize = this.empty().sort((a, b) => a.region.size - b.region.size);
    const place = bySize.find(({ region }) => dataFor(region.size).size <= region.size);
    if (!place) throw new CommandFailure(`there is no partition labelled ${EMPTY_LABEL} that can take the root image`);
    writeImage(place, dataFor(place.region.size));
    return { publish: () => this.relabel(place, this.labelOf(version)), discard: () => {} };
  }

  private places(): Place[] {
    return placesOf(this.sibling.disk).filter(({ partition }) => partition?.type === this.sibling.partition?.type);
  }

  private empty(): Place[] {
    return this.places().filter(({ partition }) => partition?.name === EMPTY_LABEL);
  }

  private relabel({ disk, partition }: Place, label: string): void {
    if (disk.readOnly || !setPartitionName(disk, partition?.number ?? 0, label))
      throw new CommandFailure(`cannot write the partition table of ${disk.name}`);
  }
}
