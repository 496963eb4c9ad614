import { Injectable } from '@nestjs/common';
import { Clock } from '@rookery/support';
import { Subject } from 'rxjs';
import type { BalancerInspector, InspectedInstance } from './balancer-inspector.js';
import { type Choice, type ChoiceOptions, LoadBalancer, NoInstanceError } from './load-balancer.js';
import { ServicePool } from './service-pool.js';
import { type ServiceSnapshot, ServiceSource } from './service-source.js';
import type { SetAsideEvent } from './set-aside-event.js';

/** Balances over what discovery finds. */
@Injectable()
export class DiscoveryLoadBalancer extends LoadBalancer implements BalancerInspector {
  private readonly pools = new Map<string, ServicePool>();

  readonly setAside: Subject<SetAsideEvent> = new Subject();

  constructor(
    private readonly clock: Clock,
    private readonly source: ServiceSource,
  ) {
    super();
  }

  async choose(serviceId: string, options: ChoiceOptions = {}): Promise<Choice> {
    const name = serviceId.toLowerCase();
    const snapshot = await this.source.snapshotOf(name);
    const pick = this.poolOf(name, snapshot).pickerFor(options);
    if (!pick) {
      const required =
        snapshot.instances.length > 0 ? { ...snapshot.rule.metadata, ...options.metadata } : {};
      throw new NoInstanceError(name, required, this.source.failureOf(name));
    }
    const endpoint = pick(options.key);
    if (!endpoint)
      throw new TypeError(`The balancing strategy for ${name} must return one of its candidates`);
    return endpoint.begin();
  }

  async inspect(serviceId?: string): Promise<InspectedInstance[]> {
    const names = serviceId === undefined ? [...this.pools.keys()] : [serviceId.toLowerCase()];
    const inspect = async (name: string): Promise<InspectedInstance[]> =>
      this.poolOf(name, await this.source.snapshotOf(name)).inspect(name);
    return (await Promise.all(names.map(inspect))).flat();
  }

  /** Names can come from an app's own callers, so a pool is kept only while its service has instances. */
  private poolOf(service: string, snapshot: ServiceSnapshot): ServicePool {
    const pool = this.pools.get(service) ?? this.addPool(service, snapshot);
    if (snapshot.instances.length === 0) this.pools.delete(service);
    pool.update(snapshot);
    return pool;
  }

  private addPool(service: string, { rule }: ServiceSnapshot): ServicePool {
    const pool = new ServicePool(this.clock, rule, (instance, change) =>
      this.setAside.next({ service, instance, ...change }),
    );
    this.pools.set(service, pool);
    return pool;
  }
}
