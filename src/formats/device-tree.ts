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
const VERSION = 17;
const OLDEST_COMPATIBLE_VERSION = 16;
const HEADER_SIZE = 40;
const RESERVATION_SIZE = 16;
const LONGEST_NAME = 1024;

export interface DeviceTreeNode {
  readonly name: string;
  readonly properties: Map<string, Buffer>;
  readonly children: DeviceTreeNode[];
}

/** A node, and where it is. */
export interface Located {
  readonly node: DeviceTreeNode;
  readonly path: string;
}

export const newNode = (name: string): DeviceTreeNode => ({ name, properties: new Map(), children: [] });

export const isDeviceTree = (buffer: Buffer): boolean => buffer.length >= 4 && buffer.readUInt32BE() === FDT_MAGIC;

/** All that firmware checks before it takes a file for a tree. It does not know how long the file was. */
export function headerProblem(buffer: Buffer): string | undefined {
  if (!isDeviceTree(buffer) || buffer.length < HEADER_SIZE) return 'it is not a flattened device tree';
  const field = (index: number): number => buffer.readUInt32BE(4 * index);
  const [total, version] = [field(1), field(5)];
  if (version < OLDEST_COMPATIBLE_VERSION || field(6) > Math.min(version, VERSION))
    return `its header has the unknown version ${version}`;
  const fits = (start: number, size: number): boolean => start >= HEADER_SIZE && start + size <= total;
  const blocksFit = fits(field(4), 0) && fits(field(2), version < VERSION ? 0 : field(9)) && fits(field(3), field(8));
  return blocksFit && total < 2 ** 31 ? undefined : 'its header places a block outside the tree';
}

type Token =
  | { readonly kind: 'node'; readonly name: string }
  | { readonly kind: 'property'; readonly name: string; readonly value: Buffer }
  | { readonly kind: 'end' };

function* tokensOf(buffer: Buffer): Generator<Token> {
  if (!isDeviceTree(buffer)) throw new FormatError('it is not a flattened device tree');
  const nameAt = (start: number): string => {
    const length = buffer.subarray(start, start + LONGEST_NAME).indexOf(0);
    if (length < 0) throw new FormatError(`the device tree has no whole name at byte ${start}`);
    return buffer.toString('latin1', start, start + length);
  };
  const strings = buffer.readUInt32BE(12);
  for (let at = buffer.readUInt32BE(8); ; ) {
    const token = buffer.readUInt32BE(at);
    at += 4;
    if (token === FDT_BEGIN_NODE) {
      const name = nameAt(at);
      at = alignUp(at + name.length + 1, 4);
      yield { kind: 'node', name };
    } else if (token === FDT_PROP) {
      const end = at + 8 + buffer.readUInt32BE(at);
      if (end > buffer.length) throw new FormatError('it is cut short');
      yield {
        kind: 'property',
        name: nameAt(strings + buffer.readUInt32BE(at + 4)),
        value: buffer.subarray(at + 8, end),
      };
      at = alignUp(end, 4);
    } else if (token === FDT_END_NODE) {
      yield { kind: 'end' };
    } else if (token !== FDT_NOP) {
      throw new FormatError(`the device tree has an unexpected token at byte ${at - 4}`);
    }
  }
}

/** The values are views of `buffer`. */
export function parseDeviceTree(buffer: Buffer): DeviceTreeNode {
  const open: DeviceTreeNode[] = [];
  for (const token of tokensOf(buffer)) {
    const current = open.at(-1);
    if (token.kind === 'node') {
      if (open.length >= LIMITS.nesting) throw new FormatError(`its nodes nest deeper than ${LIMITS.nesting}`);
      const node = newNode(token.name);
      current?.children.push(node);
      open.push(node);
    } else if (!current) {
      break;
    } else if (token.kind === 'property') {
      if (!current.properties.has(token.name)) current.properties.set(token.name, token.value);
    } else if (open.pop() && open.length === 0) {
      return current;
    }
  }
  throw new FormatError('the device tree has no root');
}

/** The first string of the root's `compatible`. Like the stubs, it reads no further than that. */
export function firstCompatible(buffer: Buffer): string {
  let nodes = 0;
  for (const token of tokensOf(buffer)) {
    if (token.kind === 'end' || (token.kind === 'node' && ++nodes > 1)) break;
    if (token.kind === 'property' && token.name === 'compatible') return fromCString(token.value);
  }
  throw new FormatError('the device tree has no "compatible"');
}

/** A child of the root, which an overlay holds inside one of its fragments. */
export function findTopNode(root: DeviceTreeNode, name: string): DeviceTreeNode | undefined {
  const overlays = root.children.flatMap((fragment) => fragment.children.filter((node) => node.name === '__overlay__'));
  return [root, ...overlays].flatMap((node) => node.children).find((node) => node.name === name);
}

export const childPath = (path: string, name: string): string => `${path === '/' ? '' : path}/${name}`;

/** As in libfdt, a name without a unit address also matches the first child that has one. */
export function findChild({ children }: DeviceTreeNode, name: string): DeviceTreeNode | undefined {
  const addressed = name.includes('@') ? undefined : `${name}@`;
  return children.find((child) => child.name === name || (addressed && child.name.startsWith(addressed)));
}

/** A path may start with an alias. */
export function findNode(root: DeviceTreeNode, path: string): Located | undefined {
  const [alias = '', ...rest] = path.split('/');
  const start = path.startsWith('/') ? '/' : fromCString(findChild(root, 'aliases')?.properties.get(alias) ?? cells());
  if (!start.startsWith('/')) return undefined;
  let found: Located = { node: root, path: '/' };
  for (const name of [...start.split('/'), ...rest].filter(Boolean)) {
    const node = findChild(found.node, name);
    if (!node) return undefined;
    found = { node, path: childPath(found.path, node.name) };
  }
  return found;
}

/** Each node before its children. */
export function allNodes(root: DeviceTreeNode): Located[] {
  const found: Located[] = [];
  const visit = (node: DeviceTreeNode, path: string): void => {
    found.push({ node, path });
    for (const child of node.children) visit(child, childPath(path, child.name));
  };
  visit(root, '/');
  return found;
}

export function cells(...values: number[]): Buffer {
  const buffer = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) buffer.writeUInt32BE(value, 4 * index);
  return buffer;
}

export const strings = (...values: string[]): Buffer => Buffer.from(values.map((value) => `${value}\0`).join(''));

/** The memory reservation block, less the entry of size 0 that ends it. */
function reservationsOf(buffer: Buffer): Buffer {
  const start = buffer.readUInt32BE(16);
  let end = start;
  while (buffer.readBigUInt64BE(end + 8) !== 0n) end += RESERVATION_SIZE;
  return buffer.subarray(start, end);
}

/** The memory reservations and the boot CPU are taken over from `original`. */
export function buildDeviceTree(root: DeviceTreeNode, original?: Buffer): Buffer {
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
  const reservations = Buffer.concat([original ? reservationsOf(original) : cells(), Buffer.alloc(RESERVATION_SIZE)]);
  const structure = Buffer.concat([...parts, cells(FDT_END)]);
  const structureAt = HEADER_SIZE + reservations.length;
  const namesAt = structureAt + structure.length;
  return Buffer.concat([
    cells(FDT_MAGIC, namesAt + names.length, structureAt, namesAt, HEADER_SIZE),
    cells(VERSION, OLDEST_COMPATIBLE_VERSION, original?.readUInt32BE(28) ?? 0, names.length, structure.length),
    reservations,
    structure,
    Buffer.from(names, 'latin1'),
  ]);
}
