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
