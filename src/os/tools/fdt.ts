// U-Boot's `fdt addr`, `fdt resize` and `fdt apply`.
import { FormatError, NotModelledError } from '../../base/errors.js';
import { alignUp } from '../../base/ranges.js';
import type { Platform } from '../../firmware/platform.js';
import { isStandIn, readTree, tryOverlay } from '../../firmware/tree-fixups.js';
import { LARGEST_TREE } from '../../firmware/tree-search.js';
import type { UBootState } from '../../firmware/u-boot-state.js';
import { headerProblem } from '../../formats/device-tree.js';
import { CommandFailure, type CommandResult, runCommand } from './command.js';
import { parseHex, stateFor } from './u-boot-commands.js';

const PAGE = 4096;
/** `fdt resize` leaves room for five more memory reservations. */
const SPARE = 80;
const NO_MAGIC = 0xff;

const totalSize = (tree: Buffer): number => tree.readUInt32BE(4);
/** The strings are the last block. */
const usedSize = (tree: Buffer): number => tree.readUInt32BE(12) + tree.readUInt32BE(32);

function withTotalSize(tree: Buffer, size: number): Buffer {
  if (size > LARGEST_TREE)
    throw new NotModelledError(`a device tree beyond the limit of ${LARGEST_TREE} bytes is not modelled`);
  const resized = Buffer.concat([tree], size);
  resized.writeUInt32BE(size, 4);
  return resized;
}

function treeAt(state: UBootState, address: number): Buffer {
  const tree = state.read(address);
  const problem = tree ? headerProblem(tree) : 'nothing was loaded there';
  if (!tree || problem) throw new CommandFailure(`there is no device tree at ${address.toString(16)}: ${problem}`);
  return tree;
}

/** A failure destroys the header of the base, and the overlay is used up in any case. */
function apply(platform: Platform, state: UBootState, base: number, address: number): void {
  const [tree, overlay] = [treeAt(state, base), treeAt(state, address)];
  const result = tryOverlay(platform.settings.profile, tree, overlay);
  const destroy = (at: number, data: Buffer): void => state.write(at, Buffer.from(data).fill(NO_MAGIC, 0, 4));
  const fail = (reason: string): CommandFailure => {
    destroy(base, tree);
    return new CommandFailure(`the overlay fails, which destroys the tree: ${reason}`);
  };
  destroy(address, overlay);
  if (result instanceof FormatError) {
    if (!isStandIn(tree) || readTree(overlay) instanceof FormatError) throw fail(result.message);
    throw new NotModelledError(
      `fdt apply: ${result.message}; only the compatible of U-Boot's tree is known, so give it as dtb`,
    );
  }
  if (result.tree.length > totalSize(tree) && !isStandIn(tree))
    throw fail('there is no room for it; use fdt resize first');
  state.write(base, withTotalSize(result.tree, Math.max(result.tree.length, totalSize(tree))));
}

export function fdt(argv: readonly string[], platform: Platform): CommandResult {
  return runCommand('fdt', () => {
    const state = stateFor('fdt', platform);
    const [action = '', value, ...extra] = argv.filter((word) => word !== '-q');
    const form = ['addr', 'resize', 'apply'].find((name) => action.length >= 2 && name.startsWith(action));
    if (!form || extra.length > 0 || value?.startsWith('-') || (form === 'addr' && value === undefined)) {
      throw new NotModelledError(
        `"fdt ${argv.join(' ')}" is not modelled; these are: addr ADDRESS, resize [SIZE], apply ADDRESS`,
      );
    }
    if (form === 'addr') {
      const address = parseHex(value, 'address');
      treeAt(state, address);
      state.workingTree = address;
      return;
    }
    const base = state.workingTree;
    if (base === undefined) throw new CommandFailure('no tree is chosen; use fdt addr first');
    if (form === 'apply') return apply(platform, state, base, parseHex(value, 'address'));
    const tree = treeAt(state, base);
    state.write(base, withTotalSize(tree, alignUp(usedSize(tree) + SPARE + parseHex(value ?? '0', 'size'), PAGE)));
  });
}
