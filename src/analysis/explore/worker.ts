// A thread of a search: it gets units of work and sends back their results.
import { parentPort, workerData } from 'node:worker_threads';
import { InputError } from '../../base/errors.js';
import { adoptSpools, type Spool } from '../../disk/unpack.js';
import { Explorer } from './explorer.js';
import type { Cycle, ExploreOptions, Unit, UnitResult } from './types.js';

export interface WorkerData {
  readonly cycles: readonly Cycle[];
  readonly options: ExploreOptions;
  readonly spools: readonly [string, Spool][];
}

/** An error loses its class between threads, so bad input comes back as a message. */
export type WorkerReply = UnitResult | { readonly inputError: string };

const { cycles, options, spools } = workerData as WorkerData;
const explorers: Explorer[] = [];
adoptSpools(spools);

async function run(unit: Unit): Promise<WorkerReply> {
  try {
    explorers[unit.cycle] ??= await Explorer.open(cycles[unit.cycle] as Cycle, options);
    return (explorers[unit.cycle] as Explorer).run(unit);
  } catch (error) {
    if (error instanceof InputError) return { inputError: error.message };
    throw error;
  }
}

parentPort?.on('message', async (unit: Unit) => parentPort?.postMessage(await run(unit)));
