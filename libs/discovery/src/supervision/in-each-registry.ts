import type { Clock } from '@rookery/support';

const OTHERS_MS = 1000;

/**
 * Waits for one step in each registry, so that one's trouble does not become the app's: it rejects only if all
 * fail, and once one has succeeded the others get a second. They go on trying by themselves.
 */
export async function inEachRegistry(clock: Clock, steps: readonly Promise<unknown>[]): Promise<void> {
  // If all steps fail, the caller gets the first registry's error.
  await Promise.any(steps).catch(() => steps[0]);
  if (steps.length > 1) await clock.within(OTHERS_MS, () => Promise.allSettled(steps)).catch(() => {});
}
