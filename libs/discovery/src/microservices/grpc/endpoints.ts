import { isDeepStrictEqual } from 'node:util';
import type { experimental } from '@grpc/grpc-js';
import { distinctUntilChanged, map, type Observable } from 'rxjs';
import { hasMetadata } from '../../balancing/service-rules.js';
import { weightOf } from '../../balancing/strategies.js';
import { bareHost, rpcPortOf } from '../../instances/rpc-ports.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import type { LookupFailure } from '../../lookup/watch.js';

export interface ZonedEndpoint extends experimental.Endpoint {
  /** It is in the caller's zone, or none is. */
  readonly isPreferred: boolean;
}

export interface EndpointRules {
  readonly instances: Observable<ServiceInstance[]>;
  readonly metadata: Readonly<Record<string, string>>;
  /** The one to prefer, if any. */
  readonly zone: string | undefined;
  /** grpc-js has no weights, but an instance with weight 0 can be kept from it. */
  readonly isWeighted: boolean;
  readonly lookupFailure: () => LookupFailure | undefined;
}

export function watchEndpoints({
  instances,
  metadata,
  zone,
  isWeighted,
}: EndpointRules): Observable<ZonedEndpoint[]> {
  const conditions = Object.entries(metadata);
  const toEndpoints = (listed: readonly ServiceInstance[]): ZonedEndpoint[] => {
    const matching = listed.flatMap((instance) => {
      const port = hasMetadata(instance, conditions) ? rpcPortOf(instance, 'grpc') : undefined;
      const isNear = zone !== undefined && instance.zone === zone;
      const isWeightless = isWeighted && weightOf(instance) === 0;
      return port ? { addresses: [{ host: bareHost(instance), port }], isNear, isWeightless } : [];
    });
    const withWeight = matching.filter(({ isWeightless }) => !isWeightless);
    const usable = withWeight.length > 0 ? withWeight : matching;
    const isAnyNear = usable.some(({ isNear }) => isNear);
    return usable.map(({ addresses, isNear }) => ({ addresses, isPreferred: isNear || !isAnyNear }));
  };
  return instances.pipe(map(toEndpoints), distinctUntilChanged<ZonedEndpoint[]>(isDeepStrictEqual));
}
