import { Injectable } from '@nestjs/common';
import { lanesNameOf } from '@rookery/protocol';
import { Clock } from '@rookery/support';
import { Subject } from 'rxjs';
import type { BalancerInspector, InspectedInstance } from './balancer-inspector.js';
import { type Choice, type ChoiceOptions, LoadBalancer } from './load-balancer.js';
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
    const { lane } = options;
    const pool =
      lane === undefined
        ? this.poolOf(name, await this.source.snapshotOf(name))
        : this.poolOfLane(name, lane, ...(await this.snapshotsWithLanes(name)));
    const pick = pool.pickerFor(options);
    if (!pick) throw pool.noInstanceError(name, options, this.source.failureOf(name));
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

  /** The pool of the service's lanes if that has the lane, and else the service's own. */
  poolOfLane(service: string, lane: string, own: ServiceSnapshot, ofLanes: ServiceSnapshot): ServicePool {
    const lanes = this.poolOf(lanesNameOf(service), ofLanes);
    return lanes.hasLane(lane) ? lanes : this.poolOf(service, own);
  }

  /** Names can come from an app's own callers, so a pool is kept only while its service has instances. */
  poolOf(service: string, snapshot: ServiceSnapshot): ServicePool {
    const pool = this.pools.get(service) ?? this.addPool(service, snapshot);
    if (snapshot.instances.length === 0) this.pools.delete(service);
    pool.update(snapshot);
    return pool;
  }

  private snapshotsWithLanes(service: string): Promise<[ServiceSnapshot, ServiceSnapshot]> {
    return Promise.all([this.source.snapshotOf(service), this.source.snapshotOf(lanesNameOf(service))]);
  }

  private addPool(service: string, { rule }: ServiceSnapshot): ServicePool {
    const pool = new ServicePool(this.clock, rule, (instance, change) =>
      this.setAside.next({ service, instance, ...change }),
    );
    this.pools.set(service, pool);
    return pool;
  }
}
