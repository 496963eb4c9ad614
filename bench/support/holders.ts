import { until } from './load.js';

/** Waits until Rookery counts exactly so many holders. */
export function untilHeldBy(origin: string, count: number): Promise<void> {
  return until(`${origin} has ${count} holders`, 100, async () =>
    (await (await fetch(`${origin}/metrics`)).text()).includes(`\nrookery_holders ${count}\n`),
  );
}
