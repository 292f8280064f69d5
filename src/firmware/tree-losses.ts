// What a kernel does not get when a stub or a loader replaces the firmware's device tree.
import { FormatError } from '../base/errors.js';
import { count } from '../base/text.js';
import { allNodes, type DeviceTreeNode } from '../formats/device-tree.js';
import { hasChanges } from '../formats/overlay.js';
import type { BootServices, DeviceTree } from './boot-services.js';
import type { Emit } from './events.js';
import { STAND_IN_TREE } from './platform.js';
import { describeTree, labelOf, readTree, tryOverlay } from './tree-fixups.js';

const PATHS_SHOWN = 5;

/** The topmost of the nodes that only `earlier` has. */
function nodesOnlyIn(earlier: DeviceTreeNode, later: DeviceTreeNode): string[] {
  const kept = new Set(['', '/__symbols__', ...allNodes(later).map(({ path }) => path)]);
  return allNodes(earlier)
    .map(({ path }) => path)
    .filter((path) => !kept.has(path) && kept.has(path.slice(0, path.lastIndexOf('/'))));
}

const differences = new WeakMap<DeviceTreeNode, { readonly later: DeviceTreeNode; readonly paths: string[] }>();

export function reportLosses({ firmwareTree, platform }: BootServices, final: DeviceTree, emit: Emit): void {
  const root = readTree(final.data);
  if (root instanceof FormatError) {
    emit({
      type: 'assumption',
      code: 'device-tree-damaged',
      message: `The kernel is taken to boot, although ${describeTree(final)} is damaged: ${root.message}.`,
      fix: 'Compile the tree again, and copy all of it.',
    });
    return;
  }
  if (!firmwareTree || final.source === firmwareTree.source) return;
  emit({ type: 'device-tree', message: `The kernel gets ${describeTree(final)}, in place of the firmware's.` });
  for (const { name, data, changes } of firmwareTree.overlays ?? []) {
    if (hasChanges(root, changes)) continue;
    const retried = tryOverlay(platform.settings.profile, final.data, data);
    const misfit = retried instanceof FormatError ? retried : undefined;
    const message = `The overlay ${name} is lost: it was applied to the firmware's tree, and not to ${describeTree(final)}.${misfit ? ` Nor could it be: ${misfit.message}.` : ''}`;
    emit({ type: 'overlay', name, outcome: 'lost', ...(misfit && labelOf(misfit)), message });
  }
  const earlier = readTree(firmwareTree.data);
  if (earlier instanceof FormatError || earlier.properties.has(STAND_IN_TREE)) return;
  const known = differences.get(earlier);
  const paths = known?.later === root ? known.paths : nodesOnlyIn(earlier, root);
  differences.set(earlier, { later: root, paths });
  if (paths.length === 0) return;
  const shown = paths.slice(0, PATHS_SHOWN).join(', ') + (paths.length > PATHS_SHOWN ? ' and more' : '');
  emit({ type: 'device-tree', message: `It lacks ${count(paths.length, 'node')} of the firmware's tree: ${shown}.` });
}
