// Flattened device trees: chapter 5 of the Devicetree Specification.
import { FormatError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { alignUp } from '../base/ranges.js';
import { fromCString } from '../base/text.js';

const FDT_MAGIC = 0xd00dfeed;
const FDT_BEGIN_NODE = 1;
const FDT_END_NODE = 2;
const FDT_PROP = 3;
const FDT_NOP = 4;
const FDT_END = 9;
const HEADER_SIZE = 40;
const RESERVATION_SIZE = 16;

export interface DeviceTreeNode {
  readonly name: string;
  readonly properties: Map<string, Buffer>;
  readonly children: DeviceTreeNode[];
}

export const isDeviceTree = (buffer: Buffer): boolean => buffer.length >= 4 && buffer.readUInt32BE() === FDT_MAGIC;

export function parseDeviceTree(buffer: Buffer): DeviceTreeNode {
  if (!isDeviceTree(buffer)) throw new FormatError('it is not a flattened device tree');
  const strings = buffer.readUInt32BE(12);
  const open: DeviceTreeNode[] = [];
  for (let at = buffer.readUInt32BE(8); ; ) {
    const token = buffer.readUInt32BE(at);
    const current = open.at(-1);
    at += 4;
    if (token === FDT_BEGIN_NODE && open.length < LIMITS.nesting) {
      const node: DeviceTreeNode = { name: fromCString(buffer, at), properties: new Map(), children: [] };
      at = alignUp(at + node.name.length + 1, 4);
      current?.children.push(node);
      open.push(node);
    } else if (token === FDT_PROP && current) {
      const end = at + 8 + buffer.readUInt32BE(at);
      current.properties.set(fromCString(buffer, strings + buffer.readUInt32BE(at + 4)), buffer.subarray(at + 8, end));
      at = alignUp(end, 4);
    } else if (token === FDT_END_NODE && current) {
      open.pop();
      if (open.length === 0) return current;
    } else if (token !== FDT_NOP) {
      throw new FormatError(`the device tree has an unexpected token at byte ${at - 4}`);
    }
  }
}

/** A child of the root, which an overlay holds inside one of its fragments. */
export function findTopNode(root: DeviceTreeNode, name: string): DeviceTreeNode | undefined {
  const overlays = root.children.flatMap((fragment) => fragment.children.filter((node) => node.name === '__overlay__'));
  return [root, ...overlays].flatMap((node) => node.children).find((node) => node.name === name);
}

/** The first string of the root's `compatible`. */
export function firstCompatible(buffer: Buffer): string {
  const compatible = parseDeviceTree(buffer).properties.get('compatible');
  if (!compatible) throw new FormatError('the device tree has no "compatible"');
  return fromCString(compatible);
}

export const newNode = (name: string): DeviceTreeNode => ({ name, properties: new Map(), children: [] });

export function cells(...values: number[]): Buffer {
  const buffer = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) buffer.writeUInt32BE(value, 4 * index);
  return buffer;
}

/** `reservations` is the memory reservation block, less the entry that ends it. */
export function buildDeviceTree(root: DeviceTreeNode, reservations: Buffer = Buffer.alloc(0), bootCpu = 0): Buffer {
  const parts: Buffer[] = [];
  const offsets = new Map<string, number>();
  let names = '';
  const padded = (data: Buffer): Buffer => Buffer.concat([data], alignUp(data.length, 4));
  const add = (node: DeviceTreeNode): void => {
    parts.push(cells(FDT_BEGIN_NODE), padded(Buffer.from(`${node.name}\0`, 'latin1')));
    for (const [name, value] of node.properties) {
      if (!offsets.has(name)) {
        offsets.set(name, names.length);
        names += `${name}\0`;
      }
      parts.push(cells(FDT_PROP, value.length, offsets.get(name) as number), padded(value));
    }
    node.children.forEach(add);
    parts.push(cells(FDT_END_NODE));
  };
  add(root);
  const structure = Buffer.concat([...parts, cells(FDT_END)]);
  const structureAt = HEADER_SIZE + reservations.length + RESERVATION_SIZE;
  const namesAt = structureAt + structure.length;
  const layout = cells(FDT_MAGIC, namesAt + names.length, structureAt, namesAt, HEADER_SIZE);
  const header = Buffer.concat([layout, cells(17, 16, bootCpu, names.length, structure.length)]);
  return Buffer.concat([header, reservations, Buffer.alloc(RESERVATION_SIZE), structure, Buffer.from(names, 'latin1')]);
}
