// What U-Boot does to every device tree before a program gets it, and again through EFI_DT_FIXUP_PROTOCOL.
import { createHash } from 'node:crypto';
import { ContentCache, getOrCreate } from '../base/cache.js';
import { FormatError, tryParse } from '../base/errors.js';
import { fromCString } from '../base/text.js';
import {
  buildDeviceTree,
  type DeviceTreeNode,
  findChild,
  findNode,
  headerProblem,
  newNode,
  parseDeviceTree,
  strings,
} from '../formats/device-tree.js';
import { applyOverlay, MissingLabel, type Overlaid } from '../formats/overlay.js';
import type { DeviceTree } from './boot-services.js';
import type { Emit } from './events.js';
import { type Platform, STAND_IN_TREE, type TreeEdit } from './platform.js';
import type { FirmwareProfile } from './profile.js';
import type { Refusal } from './status.js';
import { uBootHas } from './u-boot-releases.js';
import { UBootState } from './u-boot-state.js';

const digests = new WeakMap<Buffer, string>();
const keyOf = (data: Buffer): string => getOrCreate(digests, data, () => createHash('sha1').update(data).digest('hex'));

const parsed = new ContentCache<DeviceTreeNode | FormatError>(16);
const overlaid = new ContentCache<Overlaid | FormatError>(16);
const edited = new ContentCache<Buffer | FormatError>(16);

/** The result is shared, and must not be changed. */
export const readTree = (data: Buffer): DeviceTreeNode | FormatError =>
  parsed.get(keyOf(data), () => {
    const problem = headerProblem(data);
    return problem ? new FormatError(problem) : tryParse(() => parseDeviceTree(data));
  });

export function isStandIn(data: Buffer): boolean {
  const root = readTree(data);
  return !(root instanceof FormatError) && root.properties.has(STAND_IN_TREE);
}

export function tryOverlay(profile: FirmwareProfile, tree: Buffer, overlay: Buffer): Overlaid | FormatError {
  const keepsPhandles = uBootHas(profile, 'keepsPhandles');
  return overlaid.get(`${keyOf(tree)}/${keyOf(overlay)}/${keepsPhandles}`, () => {
    const problem = headerProblem(overlay);
    return problem ? new FormatError(problem) : tryParse(() => applyOverlay(tree, overlay, keepsPhandles));
  });
}

export const labelOf = (error: FormatError): { label?: string } =>
  error instanceof MissingLabel ? { label: error.label } : {};

export const describeTree = ({ source }: Pick<DeviceTree, 'source'>): string =>
  source === 'firmware' ? "the firmware's tree" : `the tree in ${source}`;

/** `ethaddr` goes to the node with the alias ethernet0, `eth1addr` to ethernet1, and so on. */
function* macAddressEdits(root: DeviceTreeNode, environment: ReadonlyMap<string, string>): Generator<TreeEdit> {
  for (const [alias, target] of findChild(root, 'aliases')?.properties ?? []) {
    const number = /^ethernet(\d*)$/.exec(alias)?.[1];
    const address = number !== undefined && environment.get(`eth${Number(number) || ''}addr`);
    const found = address && findNode(root, fromCString(target));
    if (!found) continue;
    const value = Buffer.concat([Buffer.from(address.split(':').map((byte) => Number.parseInt(byte, 16)))], 6);
    if (found.node.properties.has('mac-address')) yield { path: found.path, property: 'mac-address', value };
    yield { path: found.path, property: 'local-mac-address', value };
  }
}

function ownEdits(platform: Platform, root: DeviceTreeNode): TreeEdit[] {
  const { environment } = new UBootState(platform);
  const text = (path: string, property: string, value: string | undefined): TreeEdit[] =>
    value === undefined ? [] : [{ path, property, value: strings(value) }];
  return [
    ...text('/', 'serial-number', environment.get('serial#')),
    ...text('/chosen', 'bootargs', environment.get('bootargs')),
    ...text('/chosen', 'u-boot,version', platform.settings.profile.release),
    ...macAddressEdits(root, environment),
  ];
}

function edit(root: DeviceTreeNode, { path, property, value }: TreeEdit): void {
  let [parent, node] = [root, root];
  for (const name of path.split('/').filter(Boolean)) {
    const child = findChild(node, name);
    if (!child && !value) return;
    [parent, node] = [node, child ?? newNode(name)];
    if (!child) parent.children.unshift(node);
  }
  if (property === undefined) parent.children.splice(parent.children.indexOf(node), 1);
  else if (value) node.properties.set(property, value);
  else node.properties.delete(property);
}

const withEdits = (data: Buffer, edits: readonly TreeEdit[]): Buffer | FormatError =>
  edited.get(keyOf(data) + JSON.stringify(edits), () =>
    tryParse(() => {
      const root = parseDeviceTree(data);
      for (const item of edits) edit(root, item);
      return buildDeviceTree(root, data);
    }),
  );

const describeEdit = ({ path, property, value }: TreeEdit): string =>
  `${property === undefined ? path : `${property} in ${path}`} is ${value ? 'set' : 'removed'}`;

export function fixUpTree(platform: Platform, tree: DeviceTree, emit: Emit): DeviceTree | Refusal {
  const { profile, trees } = platform.settings;
  const refuse = (reason: string): Refusal => ({
    status: 'EFI_INVALID_PARAMETER',
    reason: `the firmware cannot fix up ${describeTree(tree)}: ${reason}`,
  });
  const root = readTree(tree.data);
  if (root instanceof FormatError) {
    if (!headerProblem(tree.data)) {
      emit({
        type: 'assumption',
        code: 'device-tree-damaged',
        message: `The firmware is taken to notice that ${describeTree(tree)} is damaged behind its header; it could also pass it on.`,
        fix: 'Compile the tree again, and copy all of it.',
      });
    }
    return refuse(root.message);
  }
  const lacking = trees.hook.requires.find((path) => !findNode(root, path));
  if (lacking) return refuse(`the board's hook needs ${lacking}`);

  let { data } = tree;
  // The hook works on a copy, so an overlay that fails costs nothing else.
  for (const { name, data: overlay } of trees.hook.overlays) {
    const result = tryOverlay(profile, data, overlay);
    const about = `the overlay ${name} to ${describeTree(tree)}`;
    if (result instanceof FormatError) {
      const message = `The board's hook cannot apply ${about}, and goes on without it: ${result.message}.`;
      emit({ type: 'overlay', name, outcome: 'failed', ...labelOf(result), message });
    } else {
      emit({ type: 'overlay', name, outcome: 'applied', message: `The board's hook applies ${about}.` });
      data = result.tree;
    }
  }
  const edits = [...ownEdits(platform, root), ...trees.hook.edits];
  if (edits.length === 0) return { ...tree, data };
  const result = withEdits(data, edits);
  if (result instanceof FormatError) return refuse(result.message);
  emit({ type: 'device-tree', message: `Fix-ups to ${describeTree(tree)}: ${edits.map(describeEdit).join('; ')}.` });
  return { ...tree, data: result };
}
