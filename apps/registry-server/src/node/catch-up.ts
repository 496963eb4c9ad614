import type { Change } from '../registry/change.js';
import { keyOf } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import { latestStampOf } from '../registry/replica.js';
import { nodeOf } from '../registry/stamps.js';
import type { LocalCopy } from './local-copy.js';

/**
 * Returns whether the change only brings a node that has started up to date, from its disk, a peer or Redis. Nothing
 * has happened to the instance just now, so the change must not be listed, logged or counted as if something had.
 */
export function isCatchUp({ type, entry, origin }: Change, copy: LocalCopy, registry: Registry): boolean {
  // Only a restored instance that the cluster has dropped is evicted with time left on its lease.
  if (type === 'evicted') return !entry.lease.isExpired(registry.leaseClock.now());
  if (!origin.replicated || copy.isSynced) return false;
  if (!copy.isServed) return true;
  if (!copy.isSyncOverdue || type === 'cancelled' || type === 'suspected' || type === 'cleared') return false;

  // The node has opened without the cluster's state, so the late copy arrives among new writes.
  const stamp = latestStampOf(registry.replication.replicaOf(keyOf(entry)));
  // Eureka's records have no stamps, and get this node's, so a copy of one cannot be told from a new registration.
  const isFromEureka = nodeOf(stamp) === registry.hlc.node;
  return isFromEureka ? type === 'registered' : registry.hlc.ageMs(stamp) > copy.servedForMs;
}
