// Device paths: UEFI 2.10 section 10.3. A path is a list of nodes here, without the node that ends it.
import { fromUtf16, utf16 } from '../base/text.js';
import type { Processor } from '../cpu/index.js';
import { GUID_PATTERN, guidBytes, readGuid } from '../formats/guid.js';
import { pack, readU64 } from '../formats/integers.js';
import { Ended, type Medium } from './firmware-calls.js';
import { type Guest, hex, type StructureFields } from './guest.js';

export type DevicePath = readonly Buffer[];

/** The type in the low byte, the subtype in the high one. */
const NODE = { pci: 0x0101, acpi: 0x0102, hardDrive: 0x0104, vendorMedia: 0x0304, file: 0x0404, end: 0xff7f };
const HEADER = 4;
const MOST_NODES = 256;
const PNP0A03 = 0x0a0341d0;
const FIRST_DISK_SLOT = 2;

const nodeOf = (kind: number, data: Buffer): Buffer => Buffer.concat([pack(2, kind, HEADER + data.length), data]);
const END = nodeOf(NODE.end, Buffer.alloc(0));
const PCI_ROOT = nodeOf(NODE.acpi, pack(4, PNP0A03, 0));

export const pciPath = (slot: number): DevicePath => [PCI_ROOT, nodeOf(NODE.pci, Buffer.of(0, slot))];
export const fileNode = (path: string): Buffer => nodeOf(NODE.file, utf16(`${path}\0`));
export const vendorMediaNode = (guid: string): Buffer => nodeOf(NODE.vendorMedia, guidBytes(guid));

function hardDriveNode(number: number, start: number, sectors: number, uuid: string): Buffer {
  const isGpt = GUID_PATTERN.test(uuid);
  const data = Buffer.alloc(38, isGpt ? 2 : 1).fill(0, 0, 36); // it ends with the kinds of table and of signature
  data.writeUInt32LE(number);
  pack(8, start, sectors).copy(data, 4);
  (isGpt ? guidBytes(uuid) : pack(4, Number.parseInt(uuid, 16))).copy(data, 20);
  return nodeOf(NODE.hardDrive, data);
}

export function mediumPath({ disk, partition, container, start, sectors, uuid }: Medium): DevicePath {
  return [
    ...pciPath(FIRST_DISK_SLOT + disk),
    ...(container ? [hardDriveNode(container, 0, 0, uuid)] : []),
    ...(partition ? [hardDriveNode(partition, start, sectors, uuid)] : []),
  ];
}

export const placePath = (guest: Guest, path: DevicePath): number => guest.place(Buffer.concat([...path, END]));

export function pathAt(guest: Guest, address: number): DevicePath {
  const nodes: Buffer[] = [];
  for (let at = address; guest.memory.readU8(at) !== (NODE.end & 0xff); ) {
    const length = guest.memory.readU16(at + 2);
    if (length < HEADER || nodes.length === MOST_NODES)
      throw new Ended({ kind: 'crashed', what: `passes the firmware a device path with no end, at ${hex(address)}` });
    nodes.push(guest.copyOf(at, length));
    at += length;
  }
  return nodes;
}

export const startsWith = (path: DevicePath, start: DevicePath): boolean =>
  start.every((node, index) => path[index]?.equals(node));

/** Undefined unless every node is a file's. */
export function filePathOf(path: DevicePath): string | undefined {
  if (path.some((node) => node.readUInt16LE() !== NODE.file)) return undefined;
  const parts = path.map((node) => fromUtf16(node, HEADER));
  return parts.reduce((all, part) => (all === '' ? part : `${all.replace(/\\$/, '')}\\${part.replace(/^\\/, '')}`), '');
}

/** Section 10.6.1. */
function nodeText(node: Buffer): string {
  const kind = node.readUInt16LE();
  if (kind === NODE.file) return fromUtf16(node, HEADER);
  if (node.equals(PCI_ROOT)) return 'PciRoot(0x0)';
  if (kind === NODE.pci && node.length === 6) return `Pci(${hex(node.readUInt8(5))},${hex(node.readUInt8(4))})`;
  if (kind !== NODE.hardDrive || node.length !== 42)
    return `Path(${kind & 0xff},${kind >> 8},${node.toString('hex', HEADER)})`;
  const signature = node[41] === 2 ? `GPT,${readGuid(node, 24)}` : `MBR,${hex(node.readUInt32LE(24))}`;
  return `HD(${node.readUInt32LE(4)},${signature},${hex(readU64(node, 8))},${hex(readU64(node, 16))})`;
}

const textService =
  (read: (guest: Guest, address: number) => DevicePath) =>
  (guest: Guest, cpu: Processor): number =>
    cpu.argument(0) && guest.place(utf16(`${read(guest, cpu.argument(0)).map(nodeText).join('/')}\0`));

export const DEVICE_PATH_TO_TEXT: StructureFields = {
  ConvertDeviceNodeToText: textService((guest, at) => [
    guest.copyOf(at, Math.max(HEADER, guest.memory.readU16(at + 2))),
  ]),
  ConvertDevicePathToText: textService(pathAt),
};
