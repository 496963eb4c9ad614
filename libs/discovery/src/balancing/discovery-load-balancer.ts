import type { DiscoveryClient } from '../lookup/discovery-client.js';
import type { BalancingOptions } from './balancing-options.js';
import { type Choice, type ChoiceOptions, LoadBalancer, NoInstanceError } from './load-balancer.js';
import { type PoolRules, ServicePool } from './service-pool.js';

const DEFAULT_RULES: PoolRules = {
  strategy: 'least-loaded',
  preferSameZone: true,
  metadata: {},
  setAsideAfterFailures: 3,
  setAsideMs: 2000,
};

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
    if (!pool) this.pools.set(name, (pool = new ServicePool(name, this.rulesFor(name), this.ownZone)));
    return pool.choose(instances, options);
  }

  private rulesFor(name: string): PoolRules {
    const { services = {}, ...general } = this.options;
    const own = Object.entries(services).find(([service]) => service.toLowerCase() === name)?.[1];
    return { ...DEFAULT_RULES, ...general, ...own };
  }
}
