// The system table and its two tables of services: UEFI 2.10 chapter 4.

import { utf16 } from '../base/text.js';
import { pack } from '../formats/integers.js';
import { DEVICE_PATH_TO_TEXT } from './device-path.js';
import type { Guest, StructureFields } from './guest.js';
import { GUIDS } from './guids.js';
import { connectCollation } from './services/collation.js';
import { connectDeviceTree, InstallConfigurationTable } from './services/configuration.js';
import { connectConsole } from './services/console.js';
import * as events from './services/events.js';
import * as images from './services/images.js';
import * as memory from './services/memory.js';
import { connectPci } from './services/pci.js';
import * as protocols from './services/protocols.js';
import { RUNTIME_SERVICES } from './services/runtime.js';

/** Seen: OVMF 2022.11 says UEFI 2.70, and U-Boot 2023.01 says 2.100. */
const VENDORS = {
  edk2: { name: 'EDK II', revision: 0x2_0046 },
  'u-boot': { name: 'Das U-Boot', revision: 0x2_0064 },
};
const HEADER = { Signature: 0, RevisionAndSize: 0, Crc32: 0 };
const SYSTEM_TABLE_SIZE = 120;

const BOOT_SERVICES: StructureFields = {
  ...HEADER,
  RaiseTPL: events.RaiseTPL,
  RestoreTPL: events.RaiseTPL,
  AllocatePages: memory.AllocatePages,
  FreePages: memory.FreePages,
  GetMemoryMap: memory.GetMemoryMap,
  AllocatePool: memory.AllocatePool,
  FreePool: memory.FreePool,
  CreateEvent: events.CreateEvent,
  SetTimer: events.SetTimer,
  WaitForEvent: events.WaitForEvent,
  SignalEvent: events.SignalEvent,
  CloseEvent: events.CloseEvent,
  CheckEvent: events.CheckEvent,
  InstallProtocolInterface: protocols.InstallProtocolInterface,
  ReinstallProtocolInterface: null,
  UninstallProtocolInterface: protocols.UninstallProtocolInterface,
  HandleProtocol: protocols.HandleProtocol,
  Reserved: 0,
  RegisterProtocolNotify: null,
  LocateHandle: protocols.LocateHandle,
  LocateDevicePath: protocols.LocateDevicePath,
  InstallConfigurationTable,
  LoadImage: images.LoadImage,
  StartImage: images.StartImage,
  Exit: images.Exit,
  UnloadImage: images.UnloadImage,
  ExitBootServices: images.ExitBootServices,
  GetNextMonotonicCount: null,
  Stall: events.Stall,
  SetWatchdogTimer: events.SetWatchdogTimer,
  ConnectController: protocols.ConnectController,
  DisconnectController: null,
  OpenProtocol: protocols.OpenProtocol,
  CloseProtocol: protocols.CloseProtocol,
  OpenProtocolInformation: null,
  ProtocolsPerHandle: protocols.ProtocolsPerHandle,
  LocateHandleBuffer: protocols.LocateHandleBuffer,
  LocateProtocol: protocols.LocateProtocol,
  InstallMultipleProtocolInterfaces: protocols.InstallMultipleProtocolInterfaces,
  UninstallMultipleProtocolInterfaces: protocols.UninstallMultipleProtocolInterfaces,
  CalculateCrc32: memory.CalculateCrc32,
  CopyMem: memory.CopyMem,
  SetMem: memory.SetMem,
  CreateEventEx: events.CreateEventEx,
};

const RUNTIME_TABLE: StructureFields = { ...HEADER, ...RUNTIME_SERVICES };

/** Gives the guest its system table, and the handles that it finds at its start. */
export function setUpSystem(guest: Guest, imageSize: number): void {
  const { name, revision } = VENDORS[guest.machine.family];
  const header = (signature: string, size: number): Buffer =>
    Buffer.concat([Buffer.from(signature), pack(4, revision, size, 0, 0)]);
  const table = (title: string, signature: string, fields: StructureFields): number => {
    const address = guest.placeStructure(title, fields);
    guest.memory.write(address, header(signature, 8 * Object.keys(fields).length));
    return address;
  };
  const { handle, input, output } = connectConsole(guest);
  const fields = [
    ...[guest.place(utf16(`${name}\0`)), 0x1_0000],
    ...[handle, input, handle, output, handle, output],
    table('RuntimeServices', 'RUNTSERV', RUNTIME_TABLE),
    table('BootServices', 'BOOTSERV', BOOT_SERVICES),
  ];
  guest.systemTable = guest.place(Buffer.concat([header('IBI SYST', SYSTEM_TABLE_SIZE), pack(8, ...fields, 0, 0)]));
  guest.addHandle({ [GUIDS.devicePathToText]: guest.placeStructure('DevicePathToText', DEVICE_PATH_TO_TEXT) });
  connectDeviceTree(guest);
  connectCollation(guest);
  connectPci(guest);
  images.connectInheritedInitrd(guest);
  images.addOwnImage(guest, imageSize);
}
