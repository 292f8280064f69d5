// Memory allocation, UEFI 2.10 section 7.2, and the helpers of section 7.5.
import { crc32 } from 'node:zlib';
import { pack } from '../../formats/integers.js';
import type { Service } from '../guest.js';
import { PAGE } from '../heap.js';

const ALLOCATE = { MaxAddress: 1, Address: 2 };
const MEMORY_TYPE = { LoaderData: 2, Conventional: 7 };
const DESCRIPTOR_SIZE = 40;
const EFI_MEMORY_WB = 8;

export const AllocatePages: Service = ({ heap, memory }, cpu) => {
  const [type, size, result] = [cpu.argument32(0), cpu.argument(2) * PAGE, cpu.argument(3)];
  if (result === 0 || type > ALLOCATE.Address) return 'EFI_INVALID_PARAMETER';
  const wanted = memory.readPointer(result);
  const address = type === ALLOCATE.Address ? heap.allocateAt(wanted, size) : heap.allocate(size, PAGE);
  if (address === 0) return type === ALLOCATE.Address ? 'EFI_NOT_FOUND' : 'EFI_OUT_OF_RESOURCES';
  if (type === ALLOCATE.MaxAddress && address + size - 1 > wanted) {
    heap.free(address);
    return 'EFI_OUT_OF_RESOURCES';
  }
  return memory.writeU64(result, address);
};

export const FreePages: Service = ({ heap }, cpu) => (heap.free(cpu.argument(0)) ? 'EFI_SUCCESS' : 'EFI_NOT_FOUND');

/** Two ranges: what is in use, and what is free. */
export const GetMemoryMap: Service = (guest, cpu) => {
  const used = Math.ceil(guest.heap.top / PAGE);
  const map = Buffer.concat([
    pack(8, MEMORY_TYPE.LoaderData, 0, 0, used, EFI_MEMORY_WB),
    pack(8, MEMORY_TYPE.Conventional, used * PAGE, 0, guest.memory.limit / PAGE - used, EFI_MEMORY_WB),
  ]);
  guest.output(cpu.argument(2), used);
  guest.output(cpu.argument(3), DESCRIPTOR_SIZE);
  if (cpu.argument(4)) guest.memory.writeU32(cpu.argument(4), 1);
  return guest.outputSized(cpu.argument(0), cpu.argument(1), map);
};

export const AllocatePool: Service = ({ heap, memory }, cpu) => {
  if (cpu.argument(2) === 0) return 'EFI_INVALID_PARAMETER';
  const address = heap.allocate(cpu.argument(1));
  return address ? memory.writeU64(cpu.argument(2), address) : 'EFI_OUT_OF_RESOURCES';
};

export const FreePool: Service = ({ heap }, cpu) => (heap.free(cpu.argument(0)) ? 0 : 'EFI_INVALID_PARAMETER');

export const CalculateCrc32: Service = ({ memory }, cpu) => {
  const [data, size, result] = [cpu.argument(0), cpu.argument(1), cpu.argument(2)];
  if (data === 0 || size === 0 || result === 0) return 'EFI_INVALID_PARAMETER';
  memory.writeU32(result, crc32(memory.read(data, size)));
  return cpu.chargeBytes(size);
};

export const CopyMem: Service = ({ memory }, cpu) => {
  memory.copy(cpu.argument(0), cpu.argument(1), cpu.argument(2));
  cpu.chargeBytes(cpu.argument(2));
};

export const SetMem: Service = ({ memory }, cpu) => {
  memory.fill(cpu.argument(0), cpu.argument(1), cpu.argument32(2) & 0xff);
  cpu.chargeBytes(cpu.argument(1));
};
