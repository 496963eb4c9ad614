// The two halves of making a node and Redis agree, whatever either has missed or lost.
import { keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import type { Replica } from '../../registry/replica.js';
import { laterOf, type Stamp } from '../../registry/stamps.js';
import type { Exchange } from './exchange.js';
import type { Store } from './store.js';

const FILLS_AT_ONCE = 500;

/** What Redis holds, by `keyText`. */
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

/** Cancels go back too: without them, a node that was down would bring the instance back from its snapshot. */
export async function refillStore(store: Store, registry: Registry, stored: Stored): Promise<void> {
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
}
