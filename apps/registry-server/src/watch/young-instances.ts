import { type Ages, MAX_WARM_UP_SECONDS } from '@rookery/protocol';
import { upAtOf } from '../registry/ages.js';
import type { Entry } from '../registry/entry.js';

/** The ages of the instances that may still be warming up. `now` is hybrid time. */
export function agesOf(entries: readonly Entry[], now: number): Ages {
  const ages = new Map<string, number>();
  for (const entry of entries) {
    const ageMs = youngAgeMs(upAtOf(entry), now);
    if (ageMs !== undefined) ages.set(entry.record.instanceId, ageMs);
  }
  return ages;
}

/** Gives `undefined` for an instance that has never been `UP`, or is older than any warm-up. */
export function youngAgeMs(upAt: number | undefined, now: number): number | undefined {
  return upAt && now - upAt < MAX_WARM_UP_SECONDS * 1000 ? Math.max(0, now - upAt) : undefined;
}
