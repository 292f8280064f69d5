// Runs the units of a search on every core. The results do not depend on how they were shared out.
import { once } from 'node:events';
import { setImmediate as yieldToSignals } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { InputError } from '../../base/errors.js';
import { sharedSpools } from '../../disk/unpack.js';
import type { Explorer } from './explorer.js';
import type { ExploreOptions, Unit, UnitResult } from './types.js';
import type { WorkerData, WorkerReply } from './worker.js';

/** A search that ends sooner than this is not worth starting threads for. */
const ALONE_MS = 1500;

export const finishedUnits = (results: readonly UnitResult[]): number => results.filter(({ rest }) => !rest).length;

export interface Schedule {
  readonly jobs: number;
  readonly signal: AbortSignal;
  onProgress(results: readonly UnitResult[]): void;
}

async function serve(
  worker: Worker,
  queue: Unit[],
  signal: AbortSignal,
  finish: (result: UnitResult) => void,
): Promise<void> {
  for (let unit = queue.shift(); unit; unit = queue.shift()) {
    worker.postMessage(unit);
    const [reply] = (await once(worker, 'message', { signal })) as [WorkerReply];
    if ('inputError' in reply) throw new InputError(reply.inputError);
    finish(reply);
  }
}

/** Returns what is finished when `signal` aborts. */
export async function runUnits(
  explorers: readonly Explorer[],
  units: readonly Unit[],
  options: ExploreOptions,
  { jobs, signal, onProgress }: Schedule,
): Promise<UnitResult[]> {
  const queue = [...units];
  const results: UnitResult[] = [];
  const finish = (result: UnitResult): void => {
    results.push(result);
    if (result.rest) queue.unshift(result.rest);
    onProgress(results);
  };

  // A unit of a deeper search can take long, and this thread must stay free to hear Ctrl-C.
  const alone = options.cuts > 1 ? 0 : jobs === 1 ? Number.POSITIVE_INFINITY : ALONE_MS;
  const started = performance.now();
  while (queue.length > 0 && !signal.aborted && performance.now() - started < alone) {
    const unit = queue.shift() as Unit;
    finish((explorers[unit.cycle] as Explorer).run(unit));
    await yieldToSignals();
  }

  const workerData: WorkerData = { cycles: explorers.map(({ cycle }) => cycle), options, spools: sharedSpools() };
  const threads = signal.aborted ? 0 : Math.min(jobs, options.cuts > 1 ? queue.length : Math.ceil(queue.length / 4));
  const workers = Array.from(
    { length: threads },
    () => new Worker(new URL('./worker.js', import.meta.url), { workerData }),
  );
  try {
    await Promise.all(workers.map((worker) => serve(worker, queue, signal, finish)));
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
  return results;
}
