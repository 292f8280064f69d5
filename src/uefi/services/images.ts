// Image services, UEFI 2.10 section 7.4, and the loaded image protocol, section 9.1.
import { Bytes } from '../../base/bytes.js';
import { ContentCache } from '../../base/cache.js';
import { digest } from '../../base/checksums.js';
import { fromUtf16, utf16 } from '../../base/text.js';
import { isRefusal, statusOfCode } from '../../firmware/status.js';
import { pack } from '../../formats/integers.js';
import {
  type DevicePath,
  fileNode,
  filePathOf,
  mediumPath,
  pathAt,
  placePath,
  vendorMediaNode,
} from '../device-path.js';
import { Ended, type Medium, type ProgramEnd } from '../firmware-calls.js';
import { ERROR_BIT, type Guest, hex, IMAGE_BASE, type Service, type StructureFields } from '../guest.js';
import { GUIDS } from '../guids.js';
import { ConfigurationTables } from './configuration.js';
import { Media } from './media.js';
import { locate, OwnProtocols } from './protocols.js';

const REVISION = 0x1000;
const LOAD_OPTIONS_SIZE = 48;
const LOAD_OPTIONS = 56;
/** EfiLoaderCode and EfiLoaderData. */
const MEMORY_TYPES = 1 + 2 * 2 ** 32;

class Children {
  /** The firmware's ids of the images that the program has loaded, by handle. */
  readonly ids = new Map<number, number>();
}

function addImage(guest: Guest, volume: number, file: DevicePath, base: number, size: number, options = ''): number {
  const device = guest.part(Media).volumeHandles[volume] as number;
  const text = options === '' ? [0, 0] : [2 * options.length + 2, guest.place(utf16(`${options}\0`))];
  const fields = [REVISION, guest.imageHandle, guest.systemTable, device, placePath(guest, file), 0, ...text];
  return guest.addHandle({
    [GUIDS.loadedImage]: guest.place(pack(8, ...fields, base, size, MEMORY_TYPES, 0)),
    [GUIDS.loadedImageDevicePath]: placePath(guest, [...mediumPath(guest.machine.volumes[volume] as Medium), ...file]),
  });
}

export function addOwnImage(guest: Guest, size: number): void {
  const { ownVolume, ownPath, loadOptions } = guest.machine;
  guest.imageHandle = addImage(guest, ownVolume, [fileNode(ownPath)], IMAGE_BASE, size, loadOptions);
}

export const LoadImage: Service = (guest, cpu) => {
  const [devicePath, source] = [cpu.argument(2), cpu.argument(3)];
  if (cpu.argument(5) === 0 || !guest.handles.has(cpu.argument(1))) return 'EFI_INVALID_PARAMETER';
  const found = devicePath ? locate(guest, GUIDS.fileSystem, pathAt(guest, devicePath)) : undefined;
  const named = guest.part(Media).volumeHandles.indexOf(found?.handle ?? 0);
  const path = found && named >= 0 ? filePathOf(found.rest) : undefined;
  if (path === undefined && source === 0) return 'EFI_NOT_FOUND';
  const volume = path === undefined ? guest.machine.ownVolume : named;
  const data = source === 0 ? undefined : keptOnce(guest.copyOf(source, cpu.argument(4)));
  const image = guest.ask('loadImage', volume, path ?? '', (cpu.argument32(0) & 0xff) !== 0, data);
  if (isRefusal(image)) return image.status;
  const base = guest.placeOnDemand(image.size, (address) => guest.ask('readImage', image.id, address));
  const handle = addImage(guest, volume, found?.rest ?? [], base, image.size);
  guest.part(Children).ids.set(handle, image.id);
  return guest.memory.writeU64(cpu.argument(5), handle);
};

const largeBuffers = new ContentCache<Bytes>(4);

/** Many remembered runs hand over the same kernel or initrd. */
function keptOnce(buffer: Buffer): Bytes {
  const bytes = Bytes.of(buffer);
  return largeBuffers.get(digest('sha1', bytes).toString('hex'), () => bytes);
}

const INITRD_PATH = [vendorMediaNode(GUIDS.linuxInitrd)];
const INHERITED_INITRD: StructureFields = { LoadFile: null };

/** The program can tell that the place is taken, though it cannot read what is there. */
export function connectInheritedInitrd(guest: Guest): void {
  if (!guest.machine.hasInitrd) return;
  const loadFile = guest.placeStructure('LoadFile2', INHERITED_INITRD);
  guest.addHandle({ [GUIDS.loadFile2]: loadFile, [GUIDS.devicePath]: placePath(guest, INITRD_PATH) });
}

/** Fetches it through LoadFile2 (section 13.2), as Linux would. */
function initrdOf(guest: Guest): Bytes | undefined {
  if (guest.machine.hasInitrd) return undefined;
  const found = locate(guest, GUIDS.loadFile2, INITRD_PATH);
  const protocol = guest.handles.get(found?.handle ?? 0)?.get(GUIDS.loadFile2);
  if (!protocol) return undefined;
  const { cpu, memory, heap } = guest;
  const size = guest.place(pack(8, 0));
  const loadInto = (buffer: number) =>
    cpu.call(memory.readPointer(protocol), [protocol, placePath(guest, []), 0, size, buffer]);
  loadInto(0);
  const buffer = heap.allocate(memory.readPointer(size));
  if (buffer === 0) guest.notModelled('StartImage with an initrd that does not fit in memory');
  return loadInto(buffer) === 0n ? keptOnce(guest.copyOf(buffer, memory.readPointer(size))) : undefined;
}

export const StartImage: Service = (guest, cpu) => {
  const [handle, exitDataSize] = [cpu.argument(0), cpu.argument(1)];
  const id = guest.part(Children).ids.get(handle);
  const image = guest.handles.get(handle)?.get(GUIDS.loadedImage);
  if (id === undefined || !image) return 'EFI_INVALID_PARAMETER';
  guest.part(Children).ids.delete(handle);
  const options = guest.memory.readPointer(image + LOAD_OPTIONS);
  const status = guest.ask('startImage', id, {
    loadOptions: options ? fromUtf16(guest.copyOf(options, guest.memory.readU32(image + LOAD_OPTIONS_SIZE))) : '',
    initrd: initrdOf(guest),
    deviceTree: guest.part(ConfigurationTables).ownTree,
    hasOwnProtocols: [...guest.part(OwnProtocols).guids].some(
      (guid) => guid !== GUIDS.loadFile2 && guid !== GUIDS.devicePath,
    ),
  });
  guest.handles.delete(handle);
  guest.output(exitDataSize, 0);
  return status;
};

export const UnloadImage: Service = (guest, cpu) =>
  guest.part(Children).ids.delete(cpu.argument(0)) && guest.handles.delete(cpu.argument(0))
    ? 'EFI_SUCCESS'
    : 'EFI_INVALID_PARAMETER';

/** The firmware goes on after any status but success, so one that has no name counts as EFI_ABORTED. */
export function returning(code: bigint): ProgramEnd {
  const status = code === 0n ? 'EFI_SUCCESS' : code > ERROR_BIT ? statusOfCode(Number(code - ERROR_BIT)) : undefined;
  return { kind: 'returned', status: status ?? 'EFI_ABORTED', code: status ?? hex(code) };
}

export const Exit: Service = (guest, cpu) => {
  if (cpu.argument(0) !== guest.imageHandle) return UnloadImage(guest, cpu);
  throw new Ended(returning(cpu.argument64(1)));
};

export const ExitBootServices: Service = () => {
  throw new Ended({ kind: 'left-boot-services' });
};
