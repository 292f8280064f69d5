// The handles of disks and partitions, with disk I/O and block I/O: UEFI 2.10 sections 13.7 and 13.9.
import { Bytes } from '../../base/bytes.js';
import type { Processor } from '../../cpu/index.js';
import { pack } from '../../formats/integers.js';
import { mediumPath, placePath } from '../device-path.js';
import type { Medium } from '../firmware-calls.js';
import type { Guest, Service, StructureFields } from '../guest.js';
import { GUIDS } from '../guids.js';
import { placeFileSystem } from './files.js';

const REVISION_1 = 0x10000;
const MEDIA_POINTER = 8;

class Drive {
  constructor(readonly medium: Medium) {}
}

const mediumOf = (guest: Guest, cpu: Processor): Medium => guest.objectAt(cpu.argument(0), Drive).medium;

/** Block I/O counts in sectors, and disk I/O in bytes. */
const transfer =
  (direction: 'read' | 'write', unit: 'sector' | 'byte'): Service =>
  (guest, cpu) => {
    const medium = mediumOf(guest, cpu);
    const unitSize = unit === 'sector' ? medium.sectorSize : 1;
    const [offset, size, buffer] = [cpu.argument(2) * unitSize, cpu.argument(3), cpu.argument(4)];
    if (size % unitSize !== 0) return 'EFI_BAD_BUFFER_SIZE';
    if (offset + size > medium.sectors * medium.sectorSize) return 'EFI_INVALID_PARAMETER';
    if (direction === 'read') {
      guest.memory.writable(buffer, size).set(guest.ask('readBlocks', medium, offset, size).read());
      return cpu.chargeBytes(size);
    }
    if (medium.readOnly) return 'EFI_WRITE_PROTECTED';
    cpu.budget -= size;
    return guest.ask('writeBlocks', medium, offset, Bytes.of(guest.copyOf(buffer, size)));
  };

const BLOCK_IO: StructureFields = {
  Revision: REVISION_1,
  Media: 0,
  Reset: () => {},
  ReadBlocks: transfer('read', 'sector'),
  WriteBlocks: transfer('write', 'sector'),
  FlushBlocks: (guest, cpu) => guest.ask('flushBlocks', mediumOf(guest, cpu)),
};

const DISK_IO: StructureFields = {
  Revision: REVISION_1,
  ReadDisk: transfer('read', 'byte'),
  WriteDisk: transfer('write', 'byte'),
};

/** Most programs want only the volumes, so the rest is added when it is first asked for. */
export class Media {
  /** By the index of the volume. */
  readonly volumeHandles: readonly number[];
  private complete = false;

  constructor(private readonly guest: Guest) {
    this.volumeHandles = guest.machine.volumes.map((medium, volume) =>
      this.addHandle(medium, { [GUIDS.fileSystem]: placeFileSystem(guest, volume) }),
    );
  }

  /** Before a search for this protocol, or for any. */
  prepareFor(guid: string | undefined): void {
    if (this.complete || (guid !== undefined && guid !== GUIDS.blockIo && guid !== GUIDS.diskIo)) return;
    this.complete = true;
    const { guest } = this;
    for (const medium of guest.ask('listMedia')) {
      const volume = guest.machine.volumes.findIndex(
        ({ disk, partition }) => disk === medium.disk && partition === medium.partition,
      );
      const handle = this.volumeHandles[volume] ?? this.addHandle(medium, {});
      const protocols = guest.handles.get(handle) ?? new Map();
      const blockIo = guest.placeStructure('BlockIo', BLOCK_IO, new Drive(medium));
      const flags = pack(1, 0, 1, Number(medium.partition > 0), Number(medium.readOnly));
      const media = [pack(4, 0), flags, pack(4, 0, medium.sectorSize, 1, 0), pack(8, Math.max(0, medium.sectors - 1))];
      guest.memory.writeU64(blockIo + MEDIA_POINTER, guest.place(Buffer.concat(media)));
      protocols
        .set(GUIDS.blockIo, blockIo)
        .set(GUIDS.diskIo, guest.placeStructure('DiskIo', DISK_IO, new Drive(medium)));
      // Each disk comes before its partitions.
      guest.handles.delete(handle);
      guest.handles.set(handle, protocols);
    }
  }

  private addHandle(medium: Medium, protocols: Record<string, number>): number {
    return this.guest.addHandle({ ...protocols, [GUIDS.devicePath]: placePath(this.guest, mediumPath(medium)) });
  }
}
