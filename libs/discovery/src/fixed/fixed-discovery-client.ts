import { BehaviorSubject, map, type Observable } from 'rxjs';
import { forListeners } from '../client-log.js';
import {
  type FixedInstance,
  type FixedServices,
  fromFixed,
  isFixedInstance,
} from '../instances/fixed-instances.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import { DiscoveryClient } from '../lookup/discovery-client.js';
import { upList } from '../lookup/up-list.js';

type InstanceList = BehaviorSubject<readonly ServiceInstance[]>;

/** A `DiscoveryClient` that finds what it is told to, with no network. */
export class FixedDiscoveryClient extends DiscoveryClient {
  private readonly lists = new Map<string, InstanceList>();

  constructor(services: FixedServices = {}) {
    super();
    for (const [name, instances] of Object.entries(services)) this.setInstances(name, instances);
  }

  /** Replaces a service's instances. Watchers hear of it before this returns. */
  setInstances(serviceId: string, instances: readonly (string | FixedInstance)[]): void {
    if (!instances.every(isFixedInstance)) {
      throw new TypeError(
        `Each instance of ${serviceId} must be a URL such as http://127.0.0.1:3000, tcp://127.0.0.1:4000 or grpc://127.0.0.1:5000, or have one as its uri`,
      );
    }
    const list = this.listOf(serviceId);
    const up = upList(
      instances.map((instance) => fromFixed(serviceId, instance)),
      list.value,
    );
    if (up !== list.value) list.next(up);
  }

  async getServices(): Promise<string[]> {
    const instances = [...this.lists.values()].flatMap((list) => list.value);
    return [...new Set(instances.map(({ serviceId }) => serviceId))].sort();
  }

  async getInstances(serviceId: string): Promise<ServiceInstance[]> {
    return [...(this.lists.get(serviceId.toLowerCase())?.value ?? [])];
  }

  watch(serviceId: string): Observable<ServiceInstance[]> {
    return forListeners(this.listOf(serviceId).pipe(map((instances) => [...instances])));
  }

  /** Completes every watch. The app calls it when it closes. */
  close(): void {
    for (const list of this.lists.values()) list.complete();
  }

  private listOf(serviceId: string): InstanceList {
    const name = serviceId.toLowerCase();
    const list = this.lists.get(name) ?? new BehaviorSubject<readonly ServiceInstance[]>([]);
    this.lists.set(name, list);
    return list;
  }
}
