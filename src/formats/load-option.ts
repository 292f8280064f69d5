// EFI_LOAD_OPTION (UEFI 2.10 section 3.1.3), and the device path nodes (section 10.3) that name a file on a disk.
import { FormatError } from '../base/errors.js';
import { fromUtf16, utf16 } from '../base/text.js';
import { guidBytes, readGuid } from './guid.js';
import { pack, readU64 } from './integers.js';

export const LOAD_OPTION_ACTIVE = 1;
/** These bits are 0 for an entry that belongs to the normal boot. */
export const LOAD_OPTION_CATEGORY = 0x1f00;
const MEDIA = 4;
const HARD_DRIVE = 1;
const FILE_PATH = 4;
const END = 0x7f;

export interface HardDriveNode {
  readonly number: number;
  readonly firstSector: number;
  readonly sectors: number;
  /** A GPT partition's GUID, or an MBR disk's signature. */
  readonly signature: string | number;
}

export interface LoadOption {
  readonly attributes: number;
  readonly description: string;
  readonly partition?: HardDriveNode;
  readonly path?: string;
  readonly optionalData: Buffer;
}

export function parseLoadOption(buffer: Buffer): LoadOption {
  const description = fromUtf16(buffer, 6);
  const start = 6 + 2 * (description.length + 1);
  const end = start + buffer.readUInt16LE(4);
  if (end > buffer.length) throw new FormatError('its device path is cut short');
  let partition: HardDriveNode | undefined;
  let path: string | undefined;
  for (let at = start; at < end && buffer[at] !== END; ) {
    const node = buffer.subarray(at, at + buffer.readUInt16LE(at + 2));
    if (node.length < 4) throw new FormatError('its device path has an empty node');
    if (node[0] === MEDIA && node[1] === HARD_DRIVE) {
      const signature = node[41] === 2 ? readGuid(node, 24) : node.readUInt32LE(24);
      partition = {
        number: node.readUInt32LE(4),
        firstSector: readU64(node, 8),
        sectors: readU64(node, 16),
        signature,
      };
    } else if (node[0] === MEDIA && node[1] === FILE_PATH) {
      path = (path === undefined ? '' : `${path}\\`) + fromUtf16(node, 4);
    }
    at += node.length;
  }
  return { attributes: buffer.readUInt32LE(), description, partition, path, optionalData: buffer.subarray(end) };
}

const node = (type: number, subtype: number, body: Buffer): Buffer =>
  Buffer.concat([pack(1, type, subtype), pack(2, 4 + body.length), body]);

function hardDriveNode({ number, firstSector, sectors, signature }: HardDriveNode): Buffer {
  const gpt = typeof signature === 'string';
  const identity = gpt ? [guidBytes(signature), pack(1, 2, 2)] : [pack(4, signature, 0, 0, 0), pack(1, 1, 1)];
  return node(MEDIA, HARD_DRIVE, Buffer.concat([pack(4, number), pack(8, firstSector, sectors), ...identity]));
}

export function buildLoadOption({ attributes, description, partition, path, optionalData }: LoadOption): Buffer {
  const devicePath = Buffer.concat([
    ...(partition ? [hardDriveNode(partition)] : []),
    ...(path === undefined ? [] : [node(MEDIA, FILE_PATH, utf16(`${path}\0`))]),
    node(END, 0xff, Buffer.alloc(0)),
  ]);
  return Buffer.concat([
    pack(4, attributes),
    pack(2, devicePath.length),
    utf16(`${description}\0`),
    devicePath,
    optionalData,
  ]);
}

export function describeHardDrive({ number, firstSector, sectors, signature }: HardDriveNode): string {
  const identity = typeof signature === 'string' ? `GPT,${signature.toLowerCase()}` : `MBR,0x${signature.toString(16)}`;
  return `HD(${number},${identity},0x${firstSector.toString(16)},0x${sectors.toString(16)})`;
}
