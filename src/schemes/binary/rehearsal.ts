// Runs a port beside a binary, to see whether its explanation fits.
import { NotModelledError } from '../../base/errors.js';
import type { Board } from '../../board/board.js';
import type { LoaderEvent } from '../../bootloader/events.js';
import type { StubContext } from '../../bootloader/stubs.js';
import type { BootServices, Exit } from '../../firmware/boot-services.js';
import { WatchdogExpired } from '../../firmware/session.js';
import { EndlessDirectory } from '../../firmware/volume.js';
import type { BootScheme } from '../scheme.js';
import { type Milestone, type Result, resultAt } from './milestone.js';

/** Returns the function that brings back the disks, the variables, the write log and the firmware's memory. */
export function snapshot(board: Board, services: BootServices): () => void {
  const { log } = board;
  const { entries, sectors } = log;
  const { length } = entries;
  const restores = [board.snapshot(), services.snapshot()];
  return () => {
    for (const restore of restores) restore();
    Object.assign(log, { entries: entries.slice(0, length), sectors });
  };
}

/** What it means when a call to the firmware never returns. */
export function interruptionOf(error: unknown): Milestone | undefined {
  if (error instanceof WatchdogExpired) return { kind: 'reset', cause: error.which };
  return error instanceof EndlessDirectory ? { kind: 'hung' } : undefined;
}

class Reached {
  constructor(readonly result: Result) {}
}

/**
 * The images that it starts are not run: the first return with `returns`, and the next ends the rehearsal. The events
 * are those since the last return. Undefined where the port cannot tell. The caller undoes what it did.
 */
export function rehearse(
  scheme: BootScheme,
  context: StubContext,
  board: Board,
  returns: readonly Exit[],
): { result: Result; events: LoaderEvent[] } | undefined {
  const events: LoaderEvent[] = [];
  const emit = (event: LoaderEvent): void => void events.push(event);
  const pending = [...returns];
  const services: BootServices = Object.create(context.services);
  services.emit = emit;
  services.startImage = (image, loadOptions) => {
    const exit = pending.shift();
    if (!exit) throw new Reached(resultAt({ kind: 'start', image, loadOptions }, services, board));
    events.length = 0;
    return exit;
  };
  try {
    const exit = scheme.run({ ...context, services, emit }, board);
    return exit.kind === 'kernel' ? undefined : { result: resultAt(exit, services, board), events };
  } catch (error) {
    if (error instanceof Reached) return { result: error.result, events };
    const interruption = interruptionOf(error);
    if (interruption) return { result: resultAt(interruption, services, board), events };
    if (error instanceof NotModelledError) return undefined;
    throw error;
  }
}
