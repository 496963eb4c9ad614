import type { DiscoveryClient } from '../lookup/discovery-client.js';
import { lookupFailureOf } from '../lookup/service-cache.js';
import type { BalancingOptions } from './balancing-options.js';
import { type Choice, type ChoiceOptions, LoadBalancer, NoInstanceError } from './load-balancer.js';
import { ServicePool } from './service-pool.js';
import { rulesFor } from './service-rules.js';

/** Balances over whatever a `DiscoveryClient` finds. */
export class DiscoveryLoadBalancer extends LoadBalancer {
  private readonly pools = new Map<string, ServicePool>();

  constructor(
    private readonly discovery: DiscoveryClient,
    private readonly options: BalancingOptions,
    private readonly ownZone: string | undefined,
  ) {
    super();
  }

  async choose(serviceId: string, options: ChoiceOptions = {}): Promise<Choice> {
    const name = serviceId.toLowerCase();
    const instances = await this.discovery.getInstances(name);
    if (instances.length === 0) {
      this.pools.delete(name);
      throw new NoInstanceError(name, {}, lookupFailureOf(this.discovery, name));
    }
    return (this.pools.get(name) ?? this.addPool(name)).choose(instances, options);
  }

  private addPool(name: string): ServicePool {
    const pool = new ServicePool(name, rulesFor(name, this.options), this.ownZone, () =>
      lookupFailureOf(this.discovery, name),
    );
    this.pools.set(name, pool);
    return pool;
  }
}
