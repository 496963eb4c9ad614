import type { Clock } from '@rookery/support';
import { BehaviorSubject } from 'rxjs';
import type { ServiceRule } from '../balancing/service-rule.js';
import type { ServiceSnapshot } from '../balancing/service-source.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Backup } from './backup.js';
import { MergedInstances } from './merged-instances.js';
import type { RegistryWatches } from './registry-watches.js';
import { upList } from './up-list.js';
import { WatchGroup } from './watch-group.js';

/** One service that the app uses. The backup stands in until the registries have listed it. */
export class CachedService {
  private readonly merged: MergedInstances<RegistryWatches> | undefined;

  /** The instances that are `UP`, with the service's rule. A new snapshot comes only with a real change. */
  readonly snapshots: BehaviorSubject<ServiceSnapshot>;
  /** The instances, whatever their status. */
  readonly everyInstance: BehaviorSubject<readonly ServiceInstance[]> = new BehaviorSubject<
    readonly ServiceInstance[]
  >([]);
  readonly watches: WatchGroup<ServiceInstance>;
  subscribers = 0;

  constructor(
    clock: Clock,
    name: string,
    rule: ServiceRule,
    backup: Backup,
    registries: readonly RegistryWatches[],
  ) {
    this.snapshots = new BehaviorSubject({ instances: upList(backup.instancesOf(name)), rule });
    const show = (instances: readonly ServiceInstance[]): void => {
      if (!this.watches.isUnknown) {
        const before = this.snapshots.value;
        const up = upList(instances, before.instances);
        if (up !== before.instances) this.snapshots.next({ ...before, instances: up });
        backup.keep(name, up);
      }
      this.everyInstance.next(instances);
    };
    const merged = (this.merged =
      registries.length > 1
        ? new MergedInstances(clock, registries, (registry) => this.watches.failingSinceIn(registry), show)
        : undefined);
    this.watches = new WatchGroup<ServiceInstance>(clock, registries, {
      keyOf: ({ serviceId, instanceId }) => `${serviceId}\0${instanceId}`,
      isUseful: ({ status }) => status === 'UP',
      watchIn: (registry, list) => registry.ofInstances(name, list),
      onChange: (registry, instances) => (merged ? merged.set(registry, instances) : show(instances)),
    });
  }

  /** Nothing is known of the service and nobody waits for it, so forgetting it loses nothing. */
  get isIdle(): boolean {
    const isEmpty = this.everyInstance.value.length === 0 && this.snapshots.value.instances.length === 0;
    return isEmpty && this.subscribers === 0 && this.watches.hasAnswered;
  }

  close(): void {
    this.watches.stop();
    this.merged?.close();
    this.everyInstance.complete();
    this.snapshots.complete();
  }
}
