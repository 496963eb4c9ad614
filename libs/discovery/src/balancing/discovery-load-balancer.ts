import type { DiscoveryClient } from '../lookup/discovery-client.js';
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
      throw new NoInstanceError(name);
    }
    let pool = this.pools.get(name);
    if (!pool)
      this.pools.set(name, (pool = new ServicePool(name, rulesFor(name, this.options), this.ownZone)));
    return pool.choose(instances, options);
  }
}
