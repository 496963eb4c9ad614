import { keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { dropOutranked, type Restored } from '../../registry/restored.js';
import type { Exchange } from './exchange.js';
import type { RedisStore } from './redis-store.js';

const FILLS_AT_ONCE = 500;

/**
 * Makes this node and Redis agree, whatever either has missed or lost. `outranked` is what this node
 * restored from its disk, if Redis has been kept up since before that was saved.
 */
export async function reconcile(
  store: RedisStore,
  registry: Registry,
  exchange: Exchange,
  outranked: Restored | undefined,
): Promise<void> {
  const stored = new Set<string>();
  for await (const replicas of store.scan()) {
    for (const replica of replicas) {
      exchange.mergeStored(replica);
      if (replica.registration) stored.add(keyText(replica));
    }
  }

  dropOutranked(registry, outranked, (entry) => !stored.has(keyText(keyOf(entry))));
  const lacking = registry.instances
    .all()
    .map(keyOf)
    .filter((key) => !stored.has(keyText(key)));
  for (let start = 0; start < lacking.length; start += FILLS_AT_ONCE) {
    const replicas = lacking
      .slice(start, start + FILLS_AT_ONCE)
      .map((key) => registry.replication.replicaOf(key));
    await store.fill(replicas.filter(({ registration }) => registration));
  }
}
