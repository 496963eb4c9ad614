import type { experimental } from '@grpc/grpc-js';
import type { ChoiceOptions } from '../../balancing/load-balancer.js';
import { eligible, nearest } from '../../balancing/picker.js';
import type { ServiceSnapshot } from '../../balancing/service-source.js';
import { bareHost, rpcPortOf } from '../../instances/rpc-ports.js';

export interface ZonedEndpoint extends experimental.Endpoint {
  /** The endpoint is in the caller's zone, or no endpoint is. */
  readonly isPreferred: boolean;
}

/** Narrows a service's instances by the picker's own steps. grpc-js then chooses among those that it is connected to. */
export function endpointsOf(
  { instances, rule }: ServiceSnapshot,
  metadata: ChoiceOptions['metadata'],
): ZonedEndpoint[] {
  const callable = instances.flatMap((instance) => {
    const port = rpcPortOf(instance, 'grpc');
    return port ? { instance, addresses: [{ host: bareHost(instance), port }] } : [];
  });
  const usable = eligible(callable, rule, { metadata });
  const preferred = new Set(nearest(usable, rule));
  return usable.map((one) => ({ addresses: one.addresses, isPreferred: preferred.has(one) }));
}
