// Chooses the board and the `set,mode` where the scenario does not, as the device's start-up script would.
import { InputError } from '../../base/errors.js';
import { splitPath } from '../../disk/fat/volume.js';
import { type Place, samePlace } from '../../disk/partition-table.js';
import { CommandFailure } from '../tools/command.js';
import type { Bundle } from './bundle.js';
import { Description } from './description.js';
import type { DeviceFacts } from './device-facts.js';
import type { DescriptionEntry } from './entry.js';
import type { HandlerContext } from './handlers.js';
import { descriptionFor, readingOf } from './plan.js';
import type { Remarks } from './remarks.js';
import { lookUpDevice } from './targets.js';

/** Overwriting the running root counts for more than any number of files. */
const ROOT_WEIGHT = 1e6;

export function describe(bundle: Bundle, facts: DeviceFacts): Description | undefined {
  const root = descriptionFor(bundle, facts);
  return typeof root === 'string' ? undefined : new Description(root, facts, facts.version);
}

/** The choices, if the bundle is of no use without one. */
export function selectionsNeeded(bundle: Bundle, facts: DeviceFacts): string[] {
  const description = facts.select ? undefined : describe(bundle, facts);
  return description && !description.find('images') ? description.selections() : [];
}

export function withBoard(bundle: Bundle, facts: DeviceFacts, remarks: Remarks): DeviceFacts {
  const description = facts.board ? undefined : describe(bundle, facts);
  const boards = description?.boards() ?? [];
  if (!description || boards.length === 0) return facts;
  const needsNone = description.find('images') || description.find('files') || description.selections().length > 0;
  if (!needsNone && boards.length > 1)
    throw new InputError(`${bundle.path}: the device's board is not known; give \`board\` one of: ${boards.join(' ')}`);
  const board = needsNone ? undefined : boards[0];
  remarks.assume({
    code: 'board-unknown',
    message: `The device's board is not known, and is taken to be ${board ?? `none of: ${boards.join(', ')}`}.`,
    fix: 'Set `board`, or give --board.',
  });
  return { ...facts, board };
}

function harmOf({ type, device, path }: DescriptionEntry, context: HandlerContext): number {
  const { kernel, rootPlace } = context.running;
  const place = lookUpDevice(context, device);
  const hits = (other: Place | undefined): boolean =>
    place !== undefined && other?.disk === place.disk && (!place.partition || samePlace(place, other));
  if (type === 'dummy') return 0;
  if (hits(rootPlace)) return ROOT_WEIGHT;
  const spelling = (text: string): string => splitPath(text).join('/').toLowerCase();
  return hits(kernel.place) && (!path || spelling(path) === spelling(kernel.path)) ? 1 : 0;
}

/** The selection that spares the running slot, or undefined where none is needed. */
export function chooseSelection(bundle: Bundle, facts: DeviceFacts, context: HandlerContext): string | undefined {
  const choices = selectionsNeeded(bundle, facts);
  // Two names for the same thing are one choice.
  const distinct = new Map<string, { select: string; harm: number }>();
  for (const select of choices) {
    const { result } = readingOf(bundle, { ...facts, select });
    if (result instanceof CommandFailure) continue;
    const gist = JSON.stringify([result.entries, result.scripts, result.bootenv]);
    const harm = result.entries.reduce((sum, entry) => sum + harmOf(entry, context), 0);
    if (!distinct.has(gist)) distinct.set(gist, { select, harm });
  }
  const least = Math.min(...[...distinct.values()].map(({ harm }) => harm));
  const [best, rival] = [...distinct.values()].filter(({ harm }) => harm === least);
  // If the device refuses them all, the first one says why.
  if (!best) return choices[0];
  if (rival || (least >= ROOT_WEIGHT && choices.length > 1)) {
    const problem = least >= ROOT_WEIGHT ? 'no selection spares' : 'several selections spare';
    throw new InputError(`${bundle.path}: ${problem} the running slot; give \`select\` one of: ${choices.join(' ')}`);
  }
  return best.select;
}
