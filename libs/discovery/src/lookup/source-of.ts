import { map } from 'rxjs';
import type { RuleOf } from '../balancing/service-rule.js';
import type { ServiceSnapshot, ServiceSource } from '../balancing/service-source.js';
import type { DiscoveryClient } from './discovery-client.js';
import { ServiceCache } from './service-cache.js';

/** Calls read the cache's own snapshots. A fixed list, an app's own client or a test's stub is asked at each call. */
export function sourceOf(client: DiscoveryClient, ruleOf: RuleOf): ServiceSource {
  const cache = client instanceof ServiceCache ? client : undefined;
  return {
    snapshotOf: (service) =>
      cache?.getInstances === ServiceCache.prototype.getInstances
        ? cache.snapshotOf(service)
        : ask(client, service, ruleOf),
    snapshotsOf: (service) =>
      cache?.snapshotsOf(service) ??
      client.watch(service).pipe(map((instances) => ({ instances, rule: ruleOf(service) }))),
    failureOf: (service) => cache?.failureOf(service),
  };
}

async function ask(client: DiscoveryClient, service: string, ruleOf: RuleOf): Promise<ServiceSnapshot> {
  return { instances: [...(await client.getInstances(service))], rule: ruleOf(service) };
}
