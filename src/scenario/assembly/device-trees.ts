// Device trees in a scenario: from the options to the firmware's settings, and from the kernel's tree to a verdict.

import { basename } from 'node:path';
import { FormatError, InputError, tryParse } from '../../base/errors.js';
import { refuseOtherKinds } from '../../disk/file-kinds.js';
import { readSmallFile } from '../../disk/host-files.js';
import type { StartedKernel } from '../../firmware/boot-services.js';
import { type NamedFile, STAND_IN_TREE, type TreeEdit, type TreeSettings } from '../../firmware/platform.js';
import { isStandIn, readTree } from '../../firmware/tree-fixups.js';
import { LARGEST_TREE } from '../../firmware/tree-search.js';
import {
  buildDeviceTree,
  cells,
  findNode,
  firstCompatible,
  headerProblem,
  newNode,
  strings,
} from '../../formats/device-tree.js';
import { type HostPath, listOf } from '../loading/host-path.js';
import type { DeviceOptions } from '../schema/device.js';
import type { PropertyValue, TreeExpectation } from '../schema/firmware.js';

function readNamed({ hostPath }: HostPath): NamedFile {
  refuseOtherKinds(hostPath, 'device-tree');
  return { name: basename(hostPath), data: readSmallFile(hostPath, LARGEST_TREE) };
}

/** Undefined for a property that is not there. */
function encode(value: PropertyValue): Buffer | undefined {
  if (value === null || value === false) return undefined;
  if (value === true) return Buffer.alloc(0);
  if (typeof value === 'object' && 'hex' in value) return Buffer.from(value.hex.replace(/[\s:]/g, ''), 'hex');
  return Buffer.concat([value].flat().map((item) => (typeof item === 'number' ? cells(item) : strings(item))));
}

/** As dtc guesses it. */
function decode(data: Buffer): PropertyValue {
  if (data.length === 0) return true;
  const text = data.toString('latin1');
  const isText =
    text.endsWith('\0') &&
    text
      .slice(0, -1)
      .split('\0')
      .every((item) => /^[ -~]+$/.test(item));
  if (!isText && data.length % 4 !== 0) return { hex: data.toString('hex') };
  const items = isText
    ? text.slice(0, -1).split('\0')
    : Array.from({ length: data.length / 4 }, (_, index) => data.readUInt32BE(4 * index));
  return items.length === 1 ? (items[0] as string | number) : items;
}

function standInTree(compatible: string): Buffer {
  const root = newNode('');
  root.properties.set('compatible', strings(compatible)).set(STAND_IN_TREE, cells());
  return buildDeviceTree(root);
}

/** `usual` is the board that the firmware is for where the options name none. */
export function treesOf(
  options: DeviceOptions,
  usual: string | undefined,
): { trees: TreeSettings; compatible: string | undefined } {
  const { dtb, fixups = {} } = options;
  const given = dtb && readNamed(dtb);
  const sound = given && !(readTree(given.data) instanceof FormatError) ? given.data : undefined;
  const own = sound && tryParse(() => firstCompatible(sound));
  if (given && typeof own === 'string' && (options.compatible ?? own) !== own)
    throw new InputError(
      `${given.name} is for "${own}", and compatible says "${options.compatible}"; give only one of them`,
    );
  const compatible = typeof own === 'string' ? own : (options.compatible ?? usual);
  const edits: TreeEdit[] = [
    ...Object.entries(fixups.set ?? {}).flatMap(([path, properties]) =>
      Object.entries(properties).map(([property, value]) => ({ path, property, value: encode(value) })),
    ),
    ...listOf(fixups.remove).map((path) => ({ path })),
  ];
  const trees = {
    control: sound ?? (compatible === undefined ? undefined : standInTree(compatible)),
    given,
    extensions: listOf(options.extensions),
    overlays: listOf(options.overlay).map(readNamed),
    hook: { overlays: listOf(fixups.overlay).map(readNamed), edits, requires: listOf(fixups.requires) },
  };
  if (options.fixups && !trees.control && !given)
    throw new InputError('fixups need a device tree, and this firmware has none; give dtb, or firmware: u-boot');
  return { trees, compatible };
}

const UNKNOWN_TREE = "the kernel gets the firmware's own tree, of which only the compatible is known; give it as dtb";

/** For `boot --dtb-out`. Undefined where no kernel runs. */
export function treeOfKernel(kernel: StartedKernel | undefined): Buffer | undefined {
  const data = kernel?.deviceTreeData;
  if (kernel && !data) throw new InputError('--dtb-out: the kernel gets no device tree');
  if (data && isStandIn(data)) throw new InputError(`--dtb-out: ${UNKNOWN_TREE}`);
  return data && !headerProblem(data) ? data.subarray(0, data.readUInt32BE(4)) : data;
}

type Check = (key: string, expected: unknown, actual: unknown, holds: boolean) => void;

/** `true` asks only that a node or property is there. */
export function checkTree(expected: TreeExpectation, kernel: StartedKernel | undefined, check: Check): void {
  const root = kernel?.deviceTreeData && readTree(kernel.deviceTreeData);
  if (!root || root instanceof FormatError) {
    check('tree', expected, root?.message ?? (kernel ? 'the kernel has no device tree' : 'no kernel runs'), false);
    return;
  }
  const known = <T>(found: T | undefined, key: string): T | undefined => {
    if (found === undefined && root.properties.has(STAND_IN_TREE)) throw new InputError(`${key}: ${UNKNOWN_TREE}`);
    return found;
  };
  for (const [path, wanted] of Object.entries(expected)) {
    const node = known(findNode(root, path)?.node, `tree.${path}`);
    if (wanted === null || typeof wanted === 'boolean') check(`tree.${path}`, wanted, !!node, !!node === !!wanted);
    else if (!node) check(`tree.${path}`, wanted, 'there is no such node', false);
    else {
      for (const [name, value] of Object.entries(wanted)) {
        const key = `tree.${path}.${name}`;
        const [actual, bytes] = [known(node.properties.get(name), key), encode(value)];
        check(
          key,
          value,
          actual && decode(actual),
          actual && bytes ? value === true || bytes.equals(actual) : actual === bytes,
        );
      }
    }
  }
}
