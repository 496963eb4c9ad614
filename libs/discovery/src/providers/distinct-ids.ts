import type { ServiceInstance } from '../instances/service-instance.js';

type Description = Omit<ServiceInstance, 'uri' | 'zone'>;

/** An instance as a registry lists it, whose id need not be unique there. */
export interface Listed extends Description {
  /** What tells the instance from the others with its id, such as its node. */
  readonly place: string;
}

/** The client tells instances apart by id. Those that share one get their place in front of it. */
export function withDistinctIds<Item extends Listed>(listed: readonly Item[]): Item[] {
  const counts = new Map<string, number>();
  for (const { instanceId } of listed) counts.set(instanceId, (counts.get(instanceId) ?? 0) + 1);
  return listed.map((item) =>
    counts.get(item.instanceId) === 1 ? item : { ...item, instanceId: `${item.place}/${item.instanceId}` },
  );
}

/** For `Absence.hasLeft`: a missing instance has left if its address is listed under another id. */
export function isSuperseded(listed: readonly ServiceInstance[]): (missing: ServiceInstance) => boolean {
  const uris = new Set(listed.map(({ uri }) => uri));
  return ({ uri }) => uris.has(uri);
}
