// Runs the units of a search on every core. The results do not depend on how they were shared out.
import { setImmediate as yieldToSignals } from 'node:timers/promises';
import type { Worker } from 'node:worker_threads';
import { InputError } from '../../base/errors.js';
import { sharedSpools } from '../../disk/unpack.js';
import type { Baseline } from './baseline.js';
import type { Memories } from './merging/memory.js';
import type { CutOptions, Unit, UnitResult } from './types.js';
import { runUnit } from './units.js';
import type { WorkerData, WorkerReply } from './worker.js';

/** A search that ends sooner than this is not worth starting threads for. */
const ALONE_MS = 1000;
const LISTEN_EVERY_MS = 50;

export interface Schedule {
  readonly jobs: number;
  readonly signal: AbortSignal;
  readonly memories: Memories;
  /** `done` runs from 0 to 1. */
  onProgress(done: number): void;
}

/** Takes the items one by one, and stops early on Ctrl-C. Returns whether it took them all. */
export async function drain<T>(items: Iterable<T>, signal: AbortSignal, take: (item: T) => void): Promise<boolean> {
  let due = performance.now() + LISTEN_EVERY_MS;
  for (const item of items) {
    take(item);
    if (performance.now() < due) continue;
    await yieldToSignals();
    if (signal.aborted) return false;
    due = performance.now() + LISTEN_EVERY_MS;
  }
  return true;
}

/** Ends when the queue is empty, or on Ctrl-C. */
function serve(worker: Worker, queue: Unit[], signal: AbortSignal, take: (result: UnitResult) => void): Promise<void> {
  return new Promise((resolve, reject) => {
    const next = (): void => (queue.length > 0 ? worker.postMessage(queue.shift()) : resolve());
    signal.addEventListener('abort', () => resolve());
    worker.on('error', reject).on('message', (reply: WorkerReply) => {
      if ('inputError' in reply) return reject(new InputError(reply.inputError));
      take(reply);
      if (reply.done === 1) next();
    });
    next();
  });
}

/** Returns what is finished when `signal` aborts. */
export async function runUnits(
  baselines: readonly Baseline[],
  units: readonly Unit[],
  options: CutOptions,
  { jobs, signal, memories, onProgress }: Schedule,
): Promise<{ results: UnitResult[]; finished: boolean }> {
  const queue = units.toSorted((a, b) => b.weight - a.weight);
  const results: UnitResult[] = [];
  const total = units.reduce((sum, { weight }) => sum + weight, 0);
  const shares = new Map<string, number>();
  let weightDone = 0;
  const take = (result: UnitResult): void => {
    const { cycle, position, part, weight } = result.unit;
    const key = `${cycle}/${position}/${part}`;
    weightDone += weight * (result.done - (shares.get(key) ?? 0));
    shares.set(key, result.done);
    results.push(result);
    onProgress(weightDone / total);
  };

  const workers: Worker[] = [];
  const hire = async (amount: number): Promise<unknown> => {
    if (amount < 1 || signal.aborted) return undefined;
    const { Worker } = await import('node:worker_threads');
    const workerData: WorkerData = { cycles: baselines.map(({ cycle }) => cycle), options, spools: sharedSpools() };
    while (workers.length < amount) workers.push(new Worker(new URL('./worker.js', import.meta.url), { workerData }));
    return Promise.all(workers.map((worker) => serve(worker, queue, signal, take)));
  };
  // With three cuts, one first cut can take long, and this thread must stay free to hear Ctrl-C.
  const worksToo = options.cuts < 3 && (options.cuts === 1 || options.merge);
  // Merged single cuts are few, and gain more from one memory than from more threads.
  const alone = options.cuts === 1 && options.merge && options.torn + options.reorder === 0;
  const started = performance.now();
  let helping = worksToo ? undefined : hire(Math.min(jobs, queue.length));
  function* own(): Generator<UnitResult> {
    for (let unit = queue.shift(); unit; unit = queue.shift())
      yield* runUnit(baselines[unit.cycle] as Baseline, unit, options, alone ? memories : undefined);
  }
  try {
    await drain(worksToo ? own() : [], signal, (result) => {
      take(result);
      if (alone || helping || (options.cuts === 1 && performance.now() - started < ALONE_MS)) return;
      helping = hire(Math.min(jobs - 1, queue.length));
      // It is awaited below. Until then a failure only empties the queue.
      helping.catch(() => queue.splice(0));
    });
    await helping;
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
  return { results, finished: results.filter(({ done }) => done === 1).length === units.length };
}
