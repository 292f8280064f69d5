// PCI I/O, UEFI 2.10 section 14.4, for two devices that do nothing and for the watchdog of Intel's 6300ESB.
import { pack } from '../../formats/integers.js';
import { pciPath, placePath } from '../device-path.js';
import type { Guest, Service, StructureFields } from '../guest.js';
import { GUIDS } from '../guids.js';

const CONFIG_SIZE = 256;
/** The vendor in the low half. No watchdog driver knows the first two. */
const IDS = { hostBridge: 0x29c0_8086, sata: 0x2922_8086, i6300esb: 0x25ab_8086 };

type Space = 'config' | 'memory';

class PciFunction {
  readonly config = Buffer.alloc(CONFIG_SIZE);

  constructor(
    readonly slot: number,
    id: number,
  ) {
    pack(4, id).copy(this.config);
  }

  write(_space: Space, _offset: number, _value: number): void {}
}

const WDT = { preload1: 0x00, preload2: 0x04, reload: 0x0c, config: 0x60, lock: 0x68 };
const UNLOCK_SEQUENCE = [0x80, 0x86];
const WDT_RELOAD = 0x100;
const WDT_PRE_SEL = 0x4;
const WDT_LOCK = 0x1;
const WDT_ENABLE = 0x2;
const PCI_CLOCK_SECONDS = 30e-9;

/** It stands for whatever watchdog the board has, so its counters are not limited to the chip's 20 bits. */
class I6300esb extends PciFunction {
  private unlocked = 0;
  private readonly preloads = [0xfffff, 0xfffff];

  constructor(private readonly guest: Guest) {
    super(1, IDS.i6300esb);
  }

  override write(space: Space, offset: number, value: number): void {
    if (space === 'config') {
      if (offset === WDT.config) this.config[offset] = value;
      if (offset !== WDT.lock || this.config.readUInt8(WDT.lock) & WDT_LOCK) return;
      this.config[offset] = value;
      this.restart();
    } else if (this.unlocked < UNLOCK_SEQUENCE.length) {
      this.unlocked = offset === WDT.reload && value === UNLOCK_SEQUENCE[this.unlocked] ? this.unlocked + 1 : 0;
    } else {
      this.unlocked = 0;
      if (offset === WDT.preload1 || offset === WDT.preload2) this.preloads[offset / 4] = value;
      if (offset === WDT.reload && value & WDT_RELOAD) this.restart();
    }
  }

  /** It resets the machine once both stages have run down. */
  private restart(): void {
    if (!(this.config.readUInt8(WDT.lock) & WDT_ENABLE)) return;
    const prescale = 2 ** (this.config.readUInt8(WDT.config) & WDT_PRE_SEL ? 5 : 15);
    const ticks = this.preloads.reduce((sum, preload) => sum + preload);
    this.guest.ask('armWatchdog', Math.max(1, Math.round(ticks * prescale * PCI_CLOCK_SECONDS)));
  }
}

const access =
  (space: Space, direction: 'read' | 'write'): Service =>
  (guest, cpu) => {
    const device = guest.objectAt(cpu.argument(0), PciFunction);
    // Memory has one more argument before the offset: the index of its BAR.
    const first = space === 'config' ? 2 : 3;
    const [offset, count, buffer] = [cpu.argument32(first), cpu.argument(first + 1), cpu.argument(first + 2)];
    if (cpu.argument32(1) > 2) return guest.notModelled('PciIo with a width other than 8, 16 or 32 bits');
    const width = 1 << cpu.argument32(1);
    const length = width * count;
    if (offset + length > CONFIG_SIZE) return 'EFI_UNSUPPORTED';
    if (direction === 'read')
      return guest.memory.write(
        buffer,
        space === 'config' ? device.config.subarray(offset, offset + length) : Buffer.alloc(length),
      );
    const data = guest.copyOf(buffer, length);
    for (let at = 0; at < length; at += width) device.write(space, offset + at, data.readUIntLE(at, width));
    return 'EFI_SUCCESS';
  };

const unsupported: Service = () => 'EFI_UNSUPPORTED';

const PCI_IO: StructureFields = {
  PollMem: null,
  PollIo: null,
  'Mem.Read': access('memory', 'read'),
  'Mem.Write': access('memory', 'write'),
  'Io.Read': unsupported,
  'Io.Write': unsupported,
  'Pci.Read': access('config', 'read'),
  'Pci.Write': access('config', 'write'),
  ...{ CopyMem: null, Map: null, Unmap: null, AllocateBuffer: null, FreeBuffer: null, Flush: null },
  GetLocation(guest, cpu) {
    const location = [0, 0, guest.objectAt(cpu.argument(0), PciFunction).slot, 0];
    for (const [index, value] of location.entries()) guest.output(cpu.argument(1 + index), value);
  },
  ...{ Attributes: null, GetBarAttributes: null, SetBarAttributes: null, RomSize: 0, RomImage: 0 },
};

/** A loader reports its last probe, and some probes answer only for the first device. So there are always several. */
export function connectPci(guest: Guest): void {
  const devices = [
    new PciFunction(0, IDS.hostBridge),
    ...(guest.machine.watchdogDevice ? [new I6300esb(guest)] : []),
    new PciFunction(31, IDS.sata),
  ];
  for (const device of devices) {
    guest.addHandle({
      [GUIDS.pciIo]: guest.placeStructure('PciIo', PCI_IO, device),
      [GUIDS.devicePath]: placePath(guest, pciPath(device.slot)),
    });
  }
}
