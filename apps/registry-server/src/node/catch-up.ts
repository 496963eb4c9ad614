import type { Change } from '../registry/change.js';
import type { Registry } from '../registry/registry.js';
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
  if (!copy.isSyncOverdue || type !== 'registered') return false;

  // The node has opened without the cluster's state, so the late copy arrives among new registrations. Only their age
  // tells them apart. Eureka's records have no stamps and get this node's, so they all count as copied.
  const { reportedAt } = entry.report;
  return nodeOf(reportedAt) === registry.hlc.node || registry.hlc.ageMs(reportedAt) > copy.servedForMs;
}
