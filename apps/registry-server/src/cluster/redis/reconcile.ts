// Reconciling makes a node and Redis agree, whatever either has missed or lost: merge from Redis, then refill it.
import { keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import type { Replica } from '../../registry/replica.js';
import { evictStaleRestored, type Restored } from '../../registry/restored.js';
import { laterOf, type Stamp } from '../../registry/stamps.js';
import type { Exchange } from './exchange.js';
import type { Store } from './store.js';

const FILLS_AT_ONCE = 500;

/** What Redis has, by `keyText`. */
export interface Stored {
  readonly records: ReadonlySet<string>;
  readonly cancels: ReadonlyMap<string, Stamp | undefined>;
}

export async function mergeFromStore(store: Store, exchange: Exchange): Promise<Stored> {
  const records = new Set<string>();
  const cancels = new Map<string, Stamp | undefined>();
  for await (const replicas of store.scan()) {
    for (const replica of replicas) {
      exchange.mergeStored(replica);
      const key = keyText(replica);
      if (replica.registration) records.add(key);
      else cancels.set(key, laterOf(cancels.get(key), replica.cancelledAt));
    }
  }
  return { records, cancels };
}

/**
 * Drops what the cluster has evicted since the snapshot was saved. That Redis lacks an instance is not enough:
 * it may have been rolled back, or have refused or never got the write.
 */
export async function dropEvicted(
  store: Store,
  registry: Registry,
  restored: Restored,
  stored: Stored,
): Promise<void> {
  const evicted = new Map<string, Stamp | undefined>();
  for (const eviction of await store.evictionsWithin(restored.ageMs))
    evicted.set(keyText(eviction), laterOf(evicted.get(keyText(eviction)), eviction.editedAt));
  evictStaleRestored(registry, restored, (entry) => {
    const key = keyText(keyOf(entry));
    return !stored.records.has(key) && entry.report.editedAt <= (evicted.get(key) ?? '');
  });
}

/**
 * Puts back what Redis lacks, and returns whether there was any. Cancels go back too: without them, a node that was
 * down would bring the instance back from its snapshot.
 */
export async function refillStore(store: Store, registry: Registry, stored: Stored): Promise<boolean> {
  const { replication } = registry;
  const isLacking = (replica: Replica): boolean =>
    replica.registration
      ? !stored.records.has(keyText(replica))
      : (replica.cancelledAt ?? '') > (stored.cancels.get(keyText(replica)) ?? '');
  const lacking = [...replication.keys()].filter((key) => isLacking(replication.replicaOf(key)));
  for (let start = 0; start < lacking.length; start += FILLS_AT_ONCE) {
    const replicas = lacking.slice(start, start + FILLS_AT_ONCE).map((key) => replication.replicaOf(key));
    await store.fill(replicas.filter(isLacking));
  }
  return lacking.length > 0;
}
