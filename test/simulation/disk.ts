import type { Registry } from '../../apps/registry-server/src/registry/registry.js';
import type { Replica } from '../../apps/registry-server/src/registry/replica.js';
import type { Loaded } from '../../apps/registry-server/src/storage/replica-file.js';
import { Restoration } from '../../apps/registry-server/src/storage/restoration.js';

export type Snapshot = Loaded & { replicas: Replica[] };

export function restoreFrom(snapshot: Snapshot | undefined, registry: Registry, wallMs: number) {
  const restoration = new Restoration(registry, wallMs, 600_000);
  for (const replica of snapshot?.replicas ?? []) restoration.takeFromSnapshot(replica, snapshot!);
  return restoration.finish(snapshot, { info() {} });
}
