import { systemClock } from '@rookery/support';

const STRAGGLERS_MS = 1000;

/**
 * Waits for one step in each registry, so that one's trouble does not become the app's: it rejects only if all
 * fail, and once one has succeeded the others get a second. They go on trying by themselves.
 */
export async function inEachRegistry(steps: readonly Promise<unknown>[]): Promise<void> {
  if (steps.length > 1 && (await anySucceeds(steps)))
    await systemClock.within(STRAGGLERS_MS, () => Promise.allSettled(steps)).catch(() => {});
  else await steps[0];
}

function anySucceeds(steps: readonly Promise<unknown>[]): Promise<boolean> {
  return Promise.any(steps).then(
    () => true,
    () => false,
  );
}
