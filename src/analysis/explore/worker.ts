// A thread of a search: it gets units of work and sends back their results.
import { parentPort, workerData } from 'node:worker_threads';
import { InputError } from '../../base/errors.js';
import { adoptSpools, type Spool } from '../../disk/unpack.js';
import { Baseline, Simulations } from './baseline.js';
import type { CutOptions, Cycle, Unit, UnitResult } from './types.js';
import { runUnit } from './units.js';

export interface WorkerData {
  readonly cycles: readonly Cycle[];
  readonly options: CutOptions;
  readonly spools: readonly [string, Spool][];
}

/** An error loses its class between threads, so bad input comes back as a message. */
export type WorkerReply = UnitResult | { readonly inputError: string };

const { cycles, options, spools } = workerData as WorkerData;
const simulations = new Simulations();
const baselines: Baseline[] = [];
const reply = (message: WorkerReply): void => parentPort?.postMessage(message);
adoptSpools(spools);

parentPort?.on('message', async (unit: Unit) => {
  try {
    const cycle = cycles[unit.cycle] as Cycle;
    baselines[unit.cycle] ??= new Baseline(cycle, await simulations.open(cycle.scenario), options.cuts);
    for (const result of runUnit(baselines[unit.cycle] as Baseline, unit, options)) reply(result);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    reply({ inputError: error.message });
  }
});
