// Ctrl-C, and the other signals that ask a process to end, while it has something to finish or to remove.
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

const cleanUps = new Set<() => void>();

function stopListening(): void {
  for (const signal of SIGNALS) process.off(signal, end);
}

function end(signal: NodeJS.Signals): void {
  // A command that listens too ends in its own way.
  if (process.listenerCount(signal) > 1) return;
  for (const cleanUp of cleanUps) cleanUp();
  stopListening();
  process.kill(process.pid, signal);
}

/**
 * Until the returned function is called, a signal waits for synchronous work to finish, then runs `cleanUp`, and only
 * then ends the process.
 */
export function holdSignals(cleanUp: () => void = () => {}): () => void {
  if (cleanUps.size === 0) for (const signal of SIGNALS) process.prependListener(signal, end);
  cleanUps.add(cleanUp);
  const release = (): void => {
    if (cleanUps.delete(cleanUp) && cleanUps.size === 0) stopListening();
  };
  // The event loop must look for signals once more, or one that has come already would be lost.
  return () => void setImmediate(() => setImmediate(release));
}

/** A signal that comes during `action` takes effect after it. */
export function uninterrupted<T>(action: () => T): T {
  const release = holdSignals();
  try {
    return action();
  } finally {
    release();
  }
}
