import { type Entry, keyOf } from './entry.js';
import type { Registry } from './registry.js';

/** What this node read from its own disk when it started. */
export interface Restored {
  readonly ageMs: number;
  readonly entries: ReadonlySet<Entry>;
  /** A file was cut short, or had lost records. */
  readonly isPartial: boolean;
}

/**
 * Evicts the restored instances that the cluster lacks: it kept running while this node was down, so
 * they have left. An instance that has renewed since stays, and so does an override, which may have
 * been acknowledged just before the node went down.
 */
export function dropOutranked(
  registry: Registry,
  restored: Restored | undefined,
  isLacking: (entry: Entry) => boolean,
): void {
  for (const entry of restored?.entries ?? []) {
    const isAsRestored = registry.find(keyOf(entry)) === entry && entry.lease.isWrittenOff;
    if (isAsRestored && !entry.override?.value && isLacking(entry)) registry.evict(keyOf(entry));
  }
}
