import { type Entry, keyOf } from './entry.js';
import type { Registry } from './registry.js';

/** What this node read from its own disk when it started. */
export interface Restored {
  readonly ageMs: number;
  readonly entries: ReadonlySet<Entry>;
  /** A file was cut short or damaged, or could not be read to its end. */
  readonly hasLostRecords: boolean;
}

/**
 * Evicts the restored instances that the cluster lacks. The cluster kept running while this node was down, so they
 * have left. An instance stays if it has renewed since, or has an override, which this node alone may have saved.
 */
export function evictStaleRestored(
  registry: Registry,
  restored: Restored | undefined,
  isLacking: (entry: Entry) => boolean,
): void {
  for (const entry of restored?.entries ?? []) {
    const isAsRestored = registry.find(keyOf(entry)) === entry && entry.lease.isUnprotected;
    if (isAsRestored && !entry.override?.value && isLacking(entry)) registry.evict(keyOf(entry));
  }
}
