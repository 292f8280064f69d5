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
