// Applies a device tree overlay, as dtc's "Device Tree Dynamic Object format internals" describes it and libfdt does it.
import { FormatError, InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { fromCString } from '../base/text.js';
import {
  allNodes,
  buildDeviceTree,
  cells,
  childPath,
  type DeviceTreeNode,
  findChild,
  findNode,
  type Located,
  newNode,
  parseDeviceTree,
} from './device-tree.js';

const PHANDLE_NAMES = ['phandle', 'linux,phandle'];
const INVALID_PHANDLE = 0xffffffff;

export class MissingLabel extends FormatError {
  constructor(
    readonly label: string,
    hasSymbols: boolean,
  ) {
    super(
      `it needs the label "${label}", ${hasSymbols ? 'which the tree lacks' : 'and the tree has no __symbols__ (dtc -@)'}`,
    );
  }
}

/** A node that an overlay adds, or a property that it sets. A value that holds a phandle means nothing in another tree, and is left out. */
export interface TreeChange {
  readonly path: string;
  readonly property?: string;
  readonly value?: Buffer | undefined;
}

/** One cell of a property that holds a phandle. */
interface Reference {
  readonly value: Buffer;
  readonly offset: number;
}

function phandleOf({ properties }: DeviceTreeNode): number {
  const values = PHANDLE_NAMES.map((name) => properties.get(name));
  return values.find((value) => value?.length === 4)?.readUInt32BE() ?? 0;
}

function referenceIn(node: DeviceTreeNode | undefined, name: string, offset: number): Reference {
  const value = node?.properties.get(name);
  if (value && offset + 4 <= value.length) return { value, offset };
  throw new FormatError(`one of its fix-ups points outside the property "${name}"`);
}

/** The cells with the overlay's own phandles: those that define one, and those that __local_fixups__ lists. */
function localReferences(overlay: DeviceTreeNode): Reference[] {
  const references: Reference[] = [];
  for (const { node, path } of allNodes(overlay)) {
    for (const value of PHANDLE_NAMES.flatMap((name) => node.properties.get(name) ?? [])) {
      if (value.length !== 4) throw new FormatError(`the phandle of ${path} is malformed`);
      references.push({ value, offset: 0 });
    }
  }
  const fixups = findChild(overlay, '__local_fixups__');
  for (const { node, path } of fixups ? allNodes(fixups) : []) {
    const user = findNode(overlay, path)?.node;
    if (!user) throw new FormatError(`its local fix-ups name ${path}, which it does not have`);
    for (const [name, offsets] of node.properties) {
      for (let at = 0; at < offsets.length; at += 4) references.push(referenceIn(user, name, offsets.readUInt32BE(at)));
    }
  }
  return references;
}

/** Fills in the base's phandles where __fixups__ asks for them, each as `PATH:PROPERTY:OFFSET`. */
function resolveLabels(base: DeviceTreeNode, overlay: DeviceTreeNode): Reference[] {
  const symbols = findChild(base, '__symbols__');
  return [...(findChild(overlay, '__fixups__')?.properties ?? [])].flatMap(([label, places]) => {
    const symbol = symbols?.properties.get(label);
    const labelled = symbol && findNode(base, fromCString(symbol));
    const phandle = labelled && phandleOf(labelled.node);
    if (!phandle) throw new MissingLabel(label, symbols !== undefined);
    return places
      .toString('latin1')
      .replace(/\0$/, '')
      .split('\0')
      .map((place) => {
        const [, path = '', name = '', offset] = /^([^:]*):([^:]+):(\d+)$/.exec(place) ?? [];
        if (offset === undefined || places.at(-1) !== 0)
          throw new FormatError(`its fix-up for "${label}" is malformed`);
        const reference = referenceIn(findNode(overlay, path)?.node, name, Number(offset));
        reference.value.writeUInt32BE(phandle, reference.offset);
        return reference;
      });
  });
}

/** The tree that is being changed, with its nodes by the phandle that each has or had. */
interface Base {
  readonly root: DeviceTreeNode;
  readonly byPhandle: Map<number, Located>;
}

/** `named` is the path as the fragment spells it. */
function targetOf(base: Base, { name, properties }: DeviceTreeNode): (Located & { named: string }) | string {
  const target = properties.get('target') ?? cells(0);
  if (target.length !== 4 || target.readUInt32BE() === INVALID_PHANDLE) return `the target of ${name} is malformed`;
  const phandle = target.readUInt32BE();
  if (phandle !== 0) {
    const found = base.byPhandle.get(phandle);
    return found && phandleOf(found.node) === phandle
      ? { ...found, named: found.path }
      : `no node has the phandle ${phandle}, which ${name} targets`;
  }
  const path = properties.get('target-path');
  if (!path) return `${name} has no target`;
  const named = fromCString(path);
  const found = findNode(base.root, named);
  return found ? { ...found, named } : `the tree has no ${named}, which ${name} targets`;
}

function requireTarget(base: Base, fragment: DeviceTreeNode): Located & { named: string } {
  const target = targetOf(base, fragment);
  if (typeof target === 'string') throw new FormatError(target);
  return target;
}

/** Where both trees give a node a phandle, the overlay takes the base's. */
function adoptPhandles(existing: DeviceTreeNode, content: DeviceTreeNode, local: readonly Reference[]): void {
  const [kept, dropped] = [phandleOf(existing), phandleOf(content)];
  if (kept && dropped) {
    for (const { value, offset } of local)
      if (value.readUInt32BE(offset) === dropped) value.writeUInt32BE(kept, offset);
  }
  for (const child of content.children) {
    const counterpart = findChild(existing, child.name);
    if (counterpart) adoptPhandles(counterpart, child, local);
  }
}

/** The overlay's labels, with the paths that their nodes have in the base. */
function symbolsOf(base: Base, overlay: DeviceTreeNode, symbols: DeviceTreeNode): DeviceTreeNode {
  const moved = newNode(symbols.name);
  for (const [label, value] of symbols.properties) {
    if (value[0] !== 0x2f || value.indexOf(0) !== value.length - 1)
      throw new FormatError(`its symbol "${label}" is no path`);
    const [, name, inner = ''] = /^\/([^/]*)\/__overlay__(?:\/(.*))?$/s.exec(fromCString(value)) ?? [];
    if (name === undefined) continue;
    const fragment = findChild(overlay, name);
    if (!fragment || !findChild(fragment, '__overlay__'))
      throw new FormatError(`its symbol "${label}" is in no fragment`);
    moved.properties.set(label, Buffer.from(`${childPath(requireTarget(base, fragment).named, inner)}\0`, 'latin1'));
  }
  return moved;
}

/** libfdt puts each new property and node before those that are there. */
class Merger {
  readonly changes: TreeChange[] = [];
  private readonly added = new Map<DeviceTreeNode, string[]>();

  constructor(private readonly base: Base) {}

  merge({ node, path }: Located, content: Pick<DeviceTreeNode, 'properties' | 'children'>): void {
    if (path.split('/').length > LIMITS.nesting)
      throw new FormatError(`nodes would nest deeper than ${LIMITS.nesting}`);
    const added = this.added.get(node) ?? [];
    this.added.set(node, added);
    for (const [property, value] of content.properties) {
      if (!node.properties.has(property)) added.unshift(property);
      node.properties.set(property, value);
      if (PHANDLE_NAMES.includes(property)) this.base.byPhandle.set(phandleOf(node), { node, path });
      else this.changes.push({ path, property, value });
    }
    for (const child of content.children) {
      const existing = findChild(node, child.name);
      const target = existing ?? newNode(child.name);
      if (!existing) node.children.unshift(target);
      if (!existing) this.changes.push({ path: childPath(path, target.name) });
      this.merge({ node: target, path: childPath(path, target.name) }, child);
    }
  }

  orderProperties(): void {
    for (const [{ properties }, added] of this.added) {
      const old = new Map(properties);
      properties.clear();
      for (const name of [...added, ...old.keys()]) properties.set(name, old.get(name) as Buffer);
    }
  }
}

export interface Overlaid {
  readonly tree: Buffer;
  readonly changes: readonly TreeChange[];
}

/** Throws a FormatError where libfdt fails. Its older versions, without `keepsPhandles`, let an overlay replace a phandle. */
export function applyOverlay(tree: Buffer, file: Buffer, keepsPhandles = false): Overlaid {
  const root = parseDeviceTree(tree);
  const base = {
    root,
    byPhandle: new Map(
      allNodes(root)
        .reverse()
        .map((found) => [phandleOf(found.node), found]),
    ),
  };
  const overlay = parseDeviceTree(Buffer.from(file));
  if (allNodes(overlay).reduce((sum, { node }) => sum + 1 + node.properties.size, 0) > LIMITS.overlayItems)
    throw new InputError(`an overlay has more than the limit of ${LIMITS.overlayItems} nodes and properties`);

  const highest = [...base.byPhandle.keys()].reduce((most, phandle) => Math.max(most, phandle));
  const local = localReferences(overlay);
  for (const { value, offset } of local) {
    const moved = value.readUInt32BE(offset) + highest;
    if (moved >= INVALID_PHANDLE) throw new FormatError('there is no phandle left for it');
    value.writeUInt32BE(moved, offset);
  }
  const withPhandles = new Set([...local, ...resolveLabels(root, overlay)].map(({ value }) => value));

  const fragments = overlay.children.flatMap((fragment) => {
    const content = findChild(fragment, '__overlay__');
    return content ? [{ fragment, content }] : [];
  });
  for (const { fragment, content } of keepsPhandles ? fragments : []) {
    const target = targetOf(base, fragment);
    if (typeof target !== 'string') adoptPhandles(target.node, content, local);
  }
  const merger = new Merger(base);
  for (const { fragment, content } of fragments) merger.merge(requireTarget(base, fragment), content);
  const changes = merger.changes.map((change) =>
    change.value && withPhandles.has(change.value) ? { ...change, value: undefined } : change,
  );
  const symbols = findChild(overlay, '__symbols__');
  if (symbols)
    merger.merge({ node: root, path: '/' }, { properties: new Map(), children: [symbolsOf(base, overlay, symbols)] });
  merger.orderProperties();
  return { tree: buildDeviceTree(root, tree), changes };
}

/** Whether a tree has all that an overlay would give it. */
export const hasChanges = (root: DeviceTreeNode, changes: readonly TreeChange[]): boolean =>
  changes.every(({ path, property, value }) => {
    const node = findNode(root, path)?.node;
    const actual = property === undefined ? undefined : node?.properties.get(property);
    return property === undefined ? node !== undefined : actual !== undefined && (!value || value.equals(actual));
  });
