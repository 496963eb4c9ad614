const listenersBySignal = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Returns a function that stops listening. Many calls may share a signal, and Node warns of a leak at
 * its eleventh listener, so they share one.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = listenersBySignal.get(signal) ?? new Set();
  if (listeners.size === 0) {
    listenersBySignal.set(signal, listeners);
    signal.addEventListener('abort', notify);
  }
  listeners.add(listener);
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) signal.removeEventListener('abort', notify);
  };
}

function notify(this: AbortSignal): void {
  for (const listener of listenersBySignal.get(this) ?? []) listener();
}
