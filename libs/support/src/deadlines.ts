/** Settles as `work` does, or rejects as soon as `signal` aborts, even if the work pays it no heed. */
export function untilAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Gives `work` a signal that aborts after `timeoutMs` or with `parent`, and stops waiting for it then. */
export async function within<Result>(
  timeoutMs: number,
  work: (signal: AbortSignal) => Result | Promise<Result>,
  parent?: AbortSignal,
  { ref }: { readonly ref: boolean } = { ref: true },
): Promise<Result> {
  parent?.throwIfAborted();
  const stop = new AbortController();
  const abort = (): void => stop.abort(parent?.reason);
  const timer = setTimeout(() => stop.abort(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
  if (!ref) timer.unref();
  parent?.addEventListener('abort', abort);
  try {
    return await untilAborted(Promise.resolve(work(stop.signal)), stop.signal);
  } finally {
    clearTimeout(timer);
    parent?.removeEventListener('abort', abort);
  }
}
