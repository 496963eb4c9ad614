import { isDeepStrictEqual } from 'node:util';
import type { ServiceInstance } from '../instances/service-instance.js';

/** The instances that are `UP`, in a stable order. It gives `before` itself if they are the same, so a change is `!==`. */
export function upList(
  instances: readonly ServiceInstance[],
  before: readonly ServiceInstance[] = [],
): readonly ServiceInstance[] {
  const up = instances.filter(({ status }) => status === 'UP').sort(byIdentity);
  return isDeepStrictEqual(up, before) ? before : up;
}

function byIdentity(left: ServiceInstance, right: ServiceInstance): number {
  if (left.instanceId !== right.instanceId) return left.instanceId < right.instanceId ? -1 : 1;
  return left.serviceId < right.serviceId ? -1 : 1;
}
