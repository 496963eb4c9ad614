import { isDeepStrictEqual } from 'node:util';
import { BehaviorSubject, map, type Observable } from 'rxjs';
import type { ServiceInstance } from '../instances/service-instance.js';

/** The instances of one service that are `UP`, in a stable order. Watchers hear only of real changes. */
export class InstanceList {
  private readonly state = new BehaviorSubject<readonly ServiceInstance[]>([]);

  /** Each caller gets an array of its own. */
  get current(): ServiceInstance[] {
    return [...this.state.value];
  }

  get isEmpty(): boolean {
    return this.state.value.length === 0;
  }

  watch(): Observable<ServiceInstance[]> {
    return this.state.pipe(map((instances) => [...instances]));
  }

  set(instances: readonly ServiceInstance[]): void {
    const up = instances.filter(({ status }) => status === 'UP').sort(byIdentity);
    if (!isDeepStrictEqual(up, this.state.value)) this.state.next(up);
  }

  close(): void {
    this.state.complete();
  }
}

function byIdentity(left: ServiceInstance, right: ServiceInstance): number {
  if (left.instanceId !== right.instanceId) return left.instanceId < right.instanceId ? -1 : 1;
  return left.serviceId < right.serviceId ? -1 : 1;
}
