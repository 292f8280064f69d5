// Configuration tables, UEFI 2.10 section 4.6. The only one of our own is the device tree: there is no ACPI or SMBIOS.
import { Bytes } from '../../base/bytes.js';
import type { DeviceTree } from '../../firmware/boot-services.js';
import { guidBytes } from '../../formats/guid.js';
import { pack } from '../../formats/integers.js';
import type { Guest, Service, StructureFields } from '../guest.js';
import { GUIDS } from '../guids.js';
import { Reads } from './files.js';

const NUMBER_OF_TABLE_ENTRIES = 104;
const CONFIGURATION_TABLE = 112;
const EFI_DT_APPLY_FIXUPS = 1;

/** A file that was read last is the best name that we have for a program's tree. */
function treeAt(guest: Guest, address: number, source = guest.part(Reads).lastPath): DeviceTree {
  return { source, data: guest.copyOf(address, guest.memory.read(address + 4, 4).readUInt32BE()) };
}

export class ConfigurationTables {
  private readonly tables = new Map<string, number>();
  private treeSource: string | undefined;

  constructor(private readonly guest: Guest) {}

  /** The tree that the program has installed, if it has. */
  get ownTree(): DeviceTree | undefined {
    const address = this.tables.get(GUIDS.deviceTree);
    return address && this.treeSource !== undefined ? treeAt(this.guest, address, this.treeSource) : undefined;
  }

  /** Address 0 removes the table. False if there was none to remove. */
  install(guid: string, address: number, source?: string): boolean {
    const { guest, tables } = this;
    if (address !== 0) tables.set(guid, address);
    else if (!tables.delete(guid)) return false;
    if (guid === GUIDS.deviceTree) this.treeSource = source;
    const entries = [...tables].flatMap(([name, table]) => [
      guidBytes(name),
      pack(8, Math.min(table, Number.MAX_SAFE_INTEGER)),
    ]);
    guest.memory.writeU64(guest.systemTable + NUMBER_OF_TABLE_ENTRIES, tables.size);
    guest.memory.writeU64(guest.systemTable + CONFIGURATION_TABLE, guest.place(Buffer.concat(entries)));
    return true;
  }
}

export const InstallConfigurationTable: Service = (guest, cpu) =>
  guest.part(ConfigurationTables).install(guest.guidAt(cpu.argument(0)), cpu.argument(1), guest.part(Reads).lastPath)
    ? 'EFI_SUCCESS'
    : 'EFI_NOT_FOUND';

const DT_FIXUP: StructureFields = {
  Revision: 0x10000,
  Fixup(guest, cpu) {
    if (!(cpu.argument32(3) & EFI_DT_APPLY_FIXUPS)) return 'EFI_SUCCESS';
    const fixed = guest.ask('fixUpDeviceTree', treeAt(guest, cpu.argument(1)));
    return typeof fixed === 'string' ? fixed : guest.outputSized(cpu.argument(2), cpu.argument(1), fixed);
  },
};

export function connectDeviceTree(guest: Guest): void {
  const { deviceTreeSize, fixesUpDeviceTrees } = guest.machine;
  if (fixesUpDeviceTrees) guest.addHandle({ [GUIDS.deviceTreeFixup]: guest.placeStructure('DtFixup', DT_FIXUP) });
  if (deviceTreeSize === 0) return;
  const tree = guest.placeOnDemand(deviceTreeSize, () => Bytes.of(guest.ask('readDeviceTree')));
  guest.part(ConfigurationTables).install(GUIDS.deviceTree, tree);
}
