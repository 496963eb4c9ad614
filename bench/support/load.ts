import { setTimeout as sleep } from 'node:timers/promises';

const MAX_LOAD_MS = 40 * 60_000;
const MAX_WAIT_MS = 5 * 60_000;

export interface SteadyLoad {
  /** Waits for the calls under way, and throws if any call has failed. */
  readonly stop: () => Promise<void>;
}

/** Starts calls at a fixed rate, whether or not earlier ones have ended, so that a stall shows in every call that it delays. */
export function atRate(
  perSecond: number,
  call: (turn: number, dueAt: number) => Promise<unknown>,
): SteadyLoad {
  const startedAt = performance.now();
  const underWay = new Set<Promise<unknown>>();
  let turn = 0;
  let failure: { readonly error: unknown } | undefined;
  const dueAt = (): number => startedAt + (1000 * turn) / perSecond;

  const timer = setInterval(
    () => {
      const now = performance.now();
      if (failure ?? now - startedAt > MAX_LOAD_MS) clearInterval(timer);
      for (; !failure && dueAt() <= now; turn++) {
        const ended: Promise<unknown> = call(turn, dueAt())
          .catch((error: unknown) => (failure ??= { error }))
          .finally(() => underWay.delete(ended));
        underWay.add(ended);
      }
    },
    Math.min(100, 1000 / perSecond),
  );

  return {
    stop: async (): Promise<void> => {
      clearInterval(timer);
      await Promise.all(underWay);
      if (failure) throw failure.error;
    },
  };
}

export async function until(what: string, pollMs: number, holds: () => Promise<boolean>): Promise<void> {
  const end = performance.now() + MAX_WAIT_MS;
  while (!(await holds())) {
    if (performance.now() > end) throw new Error(`Gave up waiting until ${what}`);
    await sleep(pollMs);
  }
}

export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** Makes each call at a random moment in the middle of its share of `spanMs`, so that the calls keep step with no timer. */
export function scattered<Result>(
  count: number,
  spanMs: number,
  call: (turn: number) => Promise<Result>,
): Promise<Result[]> {
  const dueMs = (turn: number): number => (spanMs / count) * (turn + 0.25 + Math.random() / 2);
  return Promise.all(times(count, (turn) => sleep(dueMs(turn)).then(() => call(turn))));
}

/** Keeps `concurrency` calls under way for `durationMs`, and returns how many ended. */
export async function callFor(
  durationMs: number,
  concurrency: number,
  call: () => Promise<unknown>,
): Promise<number> {
  const end = performance.now() + durationMs;
  let calls = 0;
  await inParallel(concurrency, async () => {
    for (; performance.now() < end; calls++) await call();
  });
  return calls;
}

/** Calls once for each index below `count`. */
export async function callEach(
  count: number,
  concurrency: number,
  call: (index: number) => Promise<unknown>,
): Promise<void> {
  let next = 0;
  await inParallel(concurrency, async () => {
    while (next < count) await call(next++);
  });
}

async function inParallel(concurrency: number, work: () => Promise<void>): Promise<void> {
  await Promise.all(Array.from({ length: concurrency }, work));
}
