// Protocol handler services: UEFI 2.10 section 7.3. Who has opened a protocol is not recorded.
import type { Processor } from '../../cpu/index.js';
import type { Status } from '../../firmware/status.js';
import { guidBytes } from '../../formats/guid.js';
import { pack } from '../../formats/integers.js';
import { type DevicePath, pathAt, startsWith } from '../device-path.js';
import type { Guest, Service } from '../guest.js';
import { GUIDS } from '../guids.js';
import { Media } from './media.js';

const SEARCH = { AllHandles: 0, ByProtocol: 2 };
const TEST_PROTOCOL = 4;
const KNOWN = new Set<string>(Object.values(GUIDS));

/** What the program itself has installed. */
export class OwnProtocols {
  readonly guids = new Set<string>();
}

/** With no GUID, all handles. */
function handlesWith(guest: Guest, guid: string | undefined): number[] {
  guest.part(Media).prepareFor(guid);
  guest.cpu.budget -= guest.handles.size;
  const found = [...guest.handles].filter(([, protocols]) => !guid || protocols.has(guid)).map(([handle]) => handle);
  if (guid && found.length === 0 && !KNOWN.has(guid)) guest.ask('remark', 'absent-protocol', guid);
  return found;
}

/** The handle with this protocol whose path is the longest start of `path`, and what is left of that. */
export function locate(guest: Guest, guid: string, path: DevicePath): { handle: number; rest: DevicePath } | undefined {
  let best: { handle: number; rest: DevicePath } | undefined;
  for (const handle of handlesWith(guest, guid)) {
    const address = guest.handles.get(handle)?.get(GUIDS.devicePath);
    const own = address ? pathAt(guest, address) : undefined;
    if (own && startsWith(path, own) && (!best || path.length - own.length < best.rest.length))
      best = { handle, rest: path.slice(own.length) };
  }
  return best;
}

function install(guest: Guest, handleAddress: number, pairs: readonly (readonly [string, number])[]): Status {
  const handle = guest.memory.readPointer(handleAddress) || guest.addHandle();
  const protocols = guest.handles.get(handle);
  if (!protocols || pairs.some(([guid]) => protocols.has(guid))) return 'EFI_INVALID_PARAMETER';
  for (const [guid, address] of pairs) {
    protocols.set(guid, address);
    guest.part(OwnProtocols).guids.add(guid);
  }
  guest.memory.writeU64(handleAddress, handle);
  return 'EFI_SUCCESS';
}

function uninstall(guest: Guest, handle: number, pairs: readonly (readonly [string, number])[]): Status {
  const protocols = guest.handles.get(handle);
  if (!protocols) return 'EFI_INVALID_PARAMETER';
  if (pairs.some(([guid, address]) => protocols.get(guid) !== address)) return 'EFI_NOT_FOUND';
  for (const [guid] of pairs) protocols.delete(guid);
  if (protocols.size === 0) guest.handles.delete(handle);
  return 'EFI_SUCCESS';
}

/** The arguments after the first: GUIDs and interfaces, up to a null pointer. */
function listedPairs(guest: Guest, cpu: Processor): [string, number][] {
  const pairs: [string, number][] = [];
  for (let index = 1; cpu.argument(index) !== 0; index += 2)
    pairs.push([guest.guidAt(cpu.argument(index)), cpu.argument(index + 1)]);
  return pairs;
}

export const InstallProtocolInterface: Service = (guest, cpu) =>
  install(guest, cpu.argument(0), [[guest.guidAt(cpu.argument(1)), cpu.argument(3)]]);

export const UninstallProtocolInterface: Service = (guest, cpu) =>
  uninstall(guest, cpu.argument(0), [[guest.guidAt(cpu.argument(1)), cpu.argument(2)]]);

export const InstallMultipleProtocolInterfaces: Service = (guest, cpu) => {
  const pairs = listedPairs(guest, cpu);
  const path = pairs.find(([guid]) => guid === GUIDS.devicePath)?.[1];
  if (path && locate(guest, GUIDS.devicePath, pathAt(guest, path))?.rest.length === 0) return 'EFI_ALREADY_STARTED';
  return install(guest, cpu.argument(0), pairs);
};

export const UninstallMultipleProtocolInterfaces: Service = (guest, cpu) =>
  uninstall(guest, cpu.argument(0), listedPairs(guest, cpu));

function open(guest: Guest, cpu: Processor, onlyTest: boolean): Status {
  const protocols = guest.handles.get(cpu.argument(0));
  if (!protocols || cpu.argument(1) === 0 || (cpu.argument(2) === 0 && !onlyTest)) return 'EFI_INVALID_PARAMETER';
  const guid = guest.guidAt(cpu.argument(1));
  guest.part(Media).prepareFor(guid);
  const address = protocols.get(guid);
  if (address === undefined && !KNOWN.has(guid)) guest.ask('remark', 'absent-protocol', guid);
  if (address === undefined) return 'EFI_UNSUPPORTED';
  if (!onlyTest) guest.memory.writeU64(cpu.argument(2), address);
  return 'EFI_SUCCESS';
}

export const HandleProtocol: Service = (guest, cpu) => open(guest, cpu, false);
export const OpenProtocol: Service = (guest, cpu) => open(guest, cpu, cpu.argument32(5) === TEST_PROTOCOL);

export const CloseProtocol: Service = (guest, cpu) =>
  guest.handles.get(cpu.argument(0))?.has(guest.guidAt(cpu.argument(1))) ? 'EFI_SUCCESS' : 'EFI_NOT_FOUND';

function search(guest: Guest, cpu: Processor): number[] {
  const type = cpu.argument32(0);
  if (type !== SEARCH.AllHandles && type !== SEARCH.ByProtocol) guest.notModelled('LocateHandle by registration');
  return handlesWith(guest, type === SEARCH.ByProtocol ? guest.guidAt(cpu.argument(1)) : undefined);
}

const pointers = (addresses: readonly number[]): Buffer => Buffer.concat(addresses.map((address) => pack(8, address)));

export const LocateHandle: Service = (guest, cpu) => {
  const found = search(guest, cpu);
  return found.length > 0 ? guest.outputSized(cpu.argument(3), cpu.argument(4), pointers(found)) : 'EFI_NOT_FOUND';
};

export const LocateHandleBuffer: Service = (guest, cpu) => {
  const found = search(guest, cpu);
  guest.output(cpu.argument(3), found.length);
  guest.output(cpu.argument(4), found.length && guest.place(pointers(found)));
  return found.length > 0 ? 'EFI_SUCCESS' : 'EFI_NOT_FOUND';
};

export const LocateProtocol: Service = (guest, cpu) => {
  const guid = guest.guidAt(cpu.argument(0));
  const [handle] = handlesWith(guest, guid);
  guest.output(cpu.argument(2), guest.handles.get(handle ?? 0)?.get(guid) ?? 0);
  return handle ? 'EFI_SUCCESS' : 'EFI_NOT_FOUND';
};

export const LocateDevicePath: Service = (guest, cpu) => {
  const start = guest.memory.readPointer(cpu.argument(1));
  if (start === 0) return 'EFI_INVALID_PARAMETER';
  const path = pathAt(guest, start);
  const found = locate(guest, guest.guidAt(cpu.argument(0)), path);
  if (!found) return 'EFI_NOT_FOUND';
  const matched = path.slice(0, path.length - found.rest.length);
  guest.output(cpu.argument(1), start + Buffer.concat(matched).length);
  return guest.output(cpu.argument(2), found.handle);
};

export const ProtocolsPerHandle: Service = (guest, cpu) => {
  guest.part(Media).prepareFor(undefined);
  const protocols = guest.handles.get(cpu.argument(0));
  if (!protocols) return 'EFI_INVALID_PARAMETER';
  const guids = [...protocols.keys()].map((guid) => guest.place(guidBytes(guid)));
  guest.output(cpu.argument(1), guest.place(pointers(guids)));
  return guest.output(cpu.argument(2), guids.length);
};

/** Every driver is connected from the start. */
export const ConnectController: Service = (guest, cpu) =>
  guest.handles.has(cpu.argument(0)) ? 'EFI_SUCCESS' : 'EFI_INVALID_PARAMETER';
