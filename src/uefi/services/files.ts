// The simple file system and file protocols: UEFI 2.10 sections 13.4 and 13.5.

import { Bytes } from '../../base/bytes.js';
import { ContentCache } from '../../base/cache.js';
import { alignUp } from '../../base/ranges.js';
import { utf16 } from '../../base/text.js';
import { KIB } from '../../base/units.js';
import type { Processor } from '../../cpu/index.js';
import { ATTR_DIRECTORY } from '../../disk/fat/directory.js';
import { pack } from '../../formats/integers.js';
import type { FileEntry, Medium, OpenMode } from '../firmware-calls.js';
import type { Guest, Service, StructureFields } from '../guest.js';
import { GUIDS } from '../guids.js';
import { PAGE } from '../heap.js';
import { FIRST_DAY } from './runtime.js';

const REVISION_1 = 0x10000;
const MODES = new Map<bigint, OpenMode>([
  [1n, 'read'],
  [3n, 'write'],
  [(1n << 63n) | 3n, 'create'],
]);
const END_OF_FILE = 2n ** 64n - 1n;
const EFI_WARN_DELETE_FAILURE = 2;
const VALID_ATTRIBUTES = 0x37;
/** The offsets of EFI_FILE_INFO. */
const INFO = { FileSize: 8, Attribute: 72, FileName: 80 };
const ROOT: FileEntry = { name: '', size: 0, attributes: ATTR_DIRECTORY };

const LARGEST_KEPT = 256 * KIB;
const recentlyRead = new ContentCache<Buffer>(8);

/** Every boot reads the same few small files, and they would come from the host's disk each time. */
const contentsOf = (data: Bytes): Buffer =>
  data.size > LARGEST_KEPT ? data.read() : recentlyRead.get(data.key, () => data.read());

class FileSystem {
  constructor(readonly volume: number) {}
}

class OpenFile {
  /** In a directory it counts entries. */
  position = 0;

  constructor(
    readonly volume: number,
    /** Empty for the root. */
    public path: string,
    readonly isDirectory: boolean,
    readonly writable: boolean,
  ) {}

  get parent(): string {
    return this.path.slice(0, Math.max(0, this.path.lastIndexOf('\\')));
  }
}

/** What the program has read. */
export class Reads {
  lastPath = '';
  private readonly latest = new Map<string, Bytes>();

  note({ volume, path, position }: OpenFile, data: Bytes): void {
    this.lastPath = path;
    this.latest.set(`${volume}:${position}:${path}`, data);
  }

  /** Pages that are written back unchanged go on referring to the disk, so that a remembered run stays small. */
  share({ volume, path, position }: OpenFile, written: Buffer): Bytes {
    const read = this.latest.get(`${volume}:${position}:${path}`);
    if (read?.size !== written.length) return Bytes.of(Buffer.from(written));
    const before = contentsOf(read);
    const pages: Bytes[] = [];
    for (let at = 0; at < written.length; at += PAGE) {
      const page = written.subarray(at, at + PAGE);
      pages.push(page.equals(before.subarray(at, at + PAGE)) ? read.slice(at, PAGE) : Bytes.of(Buffer.from(page)));
    }
    return Bytes.concat(pages);
  }
}

const fileOf = (guest: Guest, cpu: Processor): OpenFile => guest.objectAt(cpu.argument(0), OpenFile);

function entryOf(guest: Guest, { volume, path }: OpenFile): FileEntry | undefined {
  const entry = path === '' ? ROOT : guest.ask('open', volume, path, 'read', 0);
  return typeof entry === 'string' ? undefined : entry;
}

function fileInfo(guest: Guest, volume: number, { name, size, attributes }: FileEntry): Buffer {
  const fileName = utf16(`${name}\0`);
  const sizes = pack(
    8,
    INFO.FileName + fileName.length,
    size,
    alignUp(size, guest.ask('describeVolume', volume).clusterSize),
  );
  return Buffer.concat([sizes, FIRST_DAY, FIRST_DAY, FIRST_DAY, pack(8, attributes & VALID_ATTRIBUTES), fileName]);
}

/** Free space is not counted: the volume is said to be empty. */
function fileSystemInfo(guest: Guest, volume: number): Buffer {
  const { readOnly, sectors, sectorSize } = guest.machine.volumes[volume] as Medium;
  const { label, clusterSize } = guest.ask('describeVolume', volume);
  const name = utf16(`${label}\0`);
  const size = sectors * sectorSize;
  return Buffer.concat([pack(8, 36 + name.length, Number(readOnly), size, size), pack(4, clusterSize), name]);
}

/** A name is passed on as it is where possible, since firmwares differ in what they accept. */
function resolve(from: OpenFile, name: string): string {
  const base = from.isDirectory ? from.path : from.parent;
  const path = base === '' || name.startsWith('\\') ? name : `${base}\\${name}`;
  return /^\\?(\.\\?)?$/.test(path) ? '' : path;
}

const Open: Service = (guest, cpu) => {
  const from = fileOf(guest, cpu);
  const mode = MODES.get(cpu.argument64(3));
  if (!mode || cpu.argument(2) === 0) return 'EFI_INVALID_PARAMETER';
  const path = resolve(from, guest.stringAt(cpu.argument(2)));
  const attributes = mode === 'create' ? cpu.argument32(4) & VALID_ATTRIBUTES : 0;
  const entry = path === '' ? ROOT : guest.ask('open', from.volume, path, mode, attributes);
  if (typeof entry === 'string') return entry;
  const file = new OpenFile(from.volume, path, (entry.attributes & ATTR_DIRECTORY) !== 0, mode !== 'read');
  return guest.memory.writeU64(cpu.argument(1), guest.placeStructure('File', FILE, file));
};

class Written {
  readonly volumes = new Set<number>();
}

function flush(guest: Guest, { volume }: OpenFile): void {
  if (guest.part(Written).volumes.delete(volume)) guest.ask('flush', volume);
}

const Close: Service = (guest, cpu) => {
  flush(guest, fileOf(guest, cpu));
  guest.release(cpu.argument(0));
};

const Delete: Service = (guest, cpu) => {
  const { volume, path, writable } = fileOf(guest, cpu);
  guest.release(cpu.argument(0));
  const allowed = writable || guest.machine.family === 'u-boot';
  return allowed && guest.ask('remove', volume, path) === 'EFI_SUCCESS' ? 'EFI_SUCCESS' : EFI_WARN_DELETE_FAILURE;
};

const Read: Service = (guest, cpu) => {
  const [file, size, buffer] = [fileOf(guest, cpu), cpu.argument(1), cpu.argument(2)];
  const { volume, path, position } = file;
  if (file.isDirectory) {
    const entry = guest.ask('list', volume, path)[position];
    const status = guest.outputSized(size, buffer, entry ? fileInfo(guest, volume, entry) : Buffer.alloc(0));
    if (entry && status === 'EFI_SUCCESS') file.position++;
    return status;
  }
  const { status, data } = guest.ask('read', volume, path, position, guest.memory.readPointer(size));
  guest.memory.write(buffer, contentsOf(data));
  cpu.chargeBytes(data.size);
  guest.memory.writeU64(size, data.size);
  guest.part(Reads).note(file, data);
  file.position += data.size;
  return status;
};

const Write: Service = (guest, cpu) => {
  const file = fileOf(guest, cpu);
  if (file.isDirectory) return 'EFI_UNSUPPORTED';
  if (!file.writable) return 'EFI_ACCESS_DENIED';
  const size = guest.memory.readPointer(cpu.argument(1));
  if (size === 0) return 'EFI_SUCCESS';
  const data = guest.part(Reads).share(file, guest.memory.read(cpu.argument(2), size));
  cpu.budget -= size;
  guest.part(Written).volumes.add(file.volume);
  const status = guest.ask('write', file.volume, file.path, file.position, data);
  if (status === 'EFI_SUCCESS') file.position += size;
  else guest.memory.writeU64(cpu.argument(1), 0);
  return status;
};

const GetPosition: Service = (guest, cpu) => {
  const file = fileOf(guest, cpu);
  return file.isDirectory ? 'EFI_UNSUPPORTED' : guest.memory.writeU64(cpu.argument(1), file.position);
};

const SetPosition: Service = (guest, cpu) => {
  const [file, position] = [fileOf(guest, cpu), cpu.argument64(1)];
  if (file.isDirectory && position !== 0n) return 'EFI_UNSUPPORTED';
  file.position = position === END_OF_FILE ? (entryOf(guest, file)?.size ?? 0) : Number(position);
  return 'EFI_SUCCESS';
};

const GetInfo: Service = (guest, cpu) => {
  const [file, type] = [fileOf(guest, cpu), guest.guidAt(cpu.argument(1))];
  const give = (info: Buffer) => guest.outputSized(cpu.argument(2), cpu.argument(3), info);
  if (type === GUIDS.fileSystemInfo) return give(fileSystemInfo(guest, file.volume));
  if (type === GUIDS.volumeLabel) return give(utf16(`${guest.ask('describeVolume', file.volume).label}\0`));
  if (type !== GUIDS.fileInfo) return 'EFI_UNSUPPORTED';
  const entry = entryOf(guest, file);
  return entry ? give(fileInfo(guest, file.volume, entry)) : 'EFI_DEVICE_ERROR';
};

/** Times are not modelled. */
const SetInfo: Service = (guest, cpu) => {
  const [file, info] = [fileOf(guest, cpu), cpu.argument(3)];
  if (guest.guidAt(cpu.argument(1)) !== GUIDS.fileInfo) return guest.notModelled('File.SetInfo for a volume');
  if (cpu.argument(2) < INFO.FileName + 2) return 'EFI_BAD_BUFFER_SIZE';
  const name = guest.stringAt(info + INFO.FileName);
  if (/[\\/]/.test(name)) return guest.notModelled('File.SetInfo to move a file to another directory');
  const size = guest.memory.readPointer(info + INFO.FileSize);
  const attributes = guest.memory.readU8(info + INFO.Attribute);
  const now = entryOf(guest, file);
  if (!now || now === ROOT || (!file.writable && (name !== now.name || size !== now.size))) return 'EFI_ACCESS_DENIED';
  const status = guest.ask('change', file.volume, file.path, { name, size, attributes });
  if (status === 'EFI_SUCCESS') file.path = `${file.parent}\\${name}`;
  return status;
};

const Flush: Service = (guest, cpu) => {
  const file = fileOf(guest, cpu);
  return file.writable ? flush(guest, file) : 'EFI_ACCESS_DENIED';
};

const FILE: StructureFields = {
  ...{ Revision: REVISION_1, Open, Close, Delete, Read, Write, GetPosition, SetPosition, GetInfo, SetInfo, Flush },
  ...{ OpenEx: null, ReadEx: null, WriteEx: null, FlushEx: null },
};

const FILE_SYSTEM: StructureFields = {
  Revision: REVISION_1,
  OpenVolume(guest, cpu) {
    const root = new OpenFile(guest.objectAt(cpu.argument(0), FileSystem).volume, '', true, false);
    guest.memory.writeU64(cpu.argument(1), guest.placeStructure('File', FILE, root));
  },
};

export const placeFileSystem = (guest: Guest, volume: number): number =>
  guest.placeStructure('SimpleFileSystem', FILE_SYSTEM, new FileSystem(volume));
