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
    for (const { registration, ...replica } of replicas) {
      const known = registry.find(replica);
      // A stored record is not rewritten by renewals, so it says nothing of its lease.
      exchange.merge({
        ...replica,
        registration: registration && { ...registration, silentMs: known ? registry.silentMsOf(known) : 0 },
      });
      if (!registration) continue;
      stored.add(keyText(replica));
      const added = known ? undefined : registry.find(replica);
      // It gets one lease to renew in. Nothing says that it is alive, so self-preservation must not hold it.
      if (added) added.lease.isWrittenOff = true;
    }
  }

  dropOutranked(registry, outranked, (entry) => !stored.has(keyText(keyOf(entry))));
  const lacking = registry.instances
    .all()
    .map(keyOf)
    .filter((key) => !stored.has(keyText(key)));
  for (let start = 0; start < lacking.length; start += FILLS_AT_ONCE) {
    const replicas = lacking.slice(start, start + FILLS_AT_ONCE).map((key) => registry.replicaOf(key));
    await store.fill(replicas.filter(({ registration }) => registration));
  }
}
