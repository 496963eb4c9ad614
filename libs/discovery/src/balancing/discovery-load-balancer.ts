import { Injectable } from '@nestjs/common';
import { Clock } from '@rookery/support';
import { type Choice, type ChoiceOptions, LoadBalancer, NoInstanceError } from './load-balancer.js';
import { ServicePool } from './service-pool.js';
import { ServiceSource } from './service-source.js';

/** Balances over what discovery finds. */
@Injectable()
export class DiscoveryLoadBalancer extends LoadBalancer {
  private readonly pools = new Map<string, ServicePool>();

  constructor(
    private readonly clock: Clock,
    private readonly source: ServiceSource,
  ) {
    super();
  }

  async choose(serviceId: string, options: ChoiceOptions = {}): Promise<Choice> {
    const name = serviceId.toLowerCase();
    const snapshot = await this.source.snapshotOf(name);
    if (snapshot.instances.length === 0) {
      this.pools.delete(name);
      throw new NoInstanceError(name, {}, this.source.failureOf(name));
    }
    let pool = this.pools.get(name);
    if (!pool) this.pools.set(name, (pool = new ServicePool(this.clock, snapshot.rule)));
    const pick = pool.pickerFor(snapshot, options);
    if (!pick) {
      const required = { ...snapshot.rule.metadata, ...options.metadata };
      throw new NoInstanceError(name, required, this.source.failureOf(name));
    }
    const endpoint = pick(options.key);
    if (!endpoint)
      throw new TypeError(`The balancing strategy for ${name} must return one of its candidates`);
    return endpoint.begin();
  }
}
