import { BehaviorSubject, type Observable } from 'rxjs';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Backup } from './backup.js';
import { InstanceList } from './instance-list.js';
import { MergedInstances } from './merged-instances.js';
import type { RegistryWatches } from './registry-watches.js';
import { WatchGroup } from './watch-group.js';

/** One service that the app uses. The backup stands in until the registries have listed it. */
export class CachedService {
  private readonly everyInstance = new BehaviorSubject<readonly ServiceInstance[]>([]);
  private readonly merged: MergedInstances<RegistryWatches> | undefined;

  readonly up: InstanceList = new InstanceList();
  readonly watches: WatchGroup<ServiceInstance>;
  subscribers = 0;

  constructor(name: string, backup: Backup, registries: readonly RegistryWatches[]) {
    this.up.set(backup.instancesOf(name));
    const show = (instances: readonly ServiceInstance[]): void => {
      if (!this.watches.isUnknown) {
        this.up.set(instances);
        backup.keep(name, this.up.current);
      }
      this.everyInstance.next(instances);
    };
    const merged = (this.merged =
      registries.length > 1
        ? new MergedInstances(registries, (registry) => this.watches.failingSinceIn(registry), show)
        : undefined);
    this.watches = new WatchGroup<ServiceInstance>(registries, {
      keyOf: ({ serviceId, instanceId }) => `${serviceId}\0${instanceId}`,
      isUseful: ({ status }) => status === 'UP',
      watchIn: (registry, list) => registry.ofInstances(name, list),
      onChange: (registry, instances) => (merged ? merged.set(registry, instances) : show(instances)),
    });
  }

  /** Nothing is known of it and nobody waits for it, so forgetting it loses nothing. */
  get isIdle(): boolean {
    const isEmpty = this.everyInstance.value.length === 0 && this.up.isEmpty;
    return isEmpty && this.subscribers === 0 && this.watches.hasAnswered;
  }

  /** Its instances, whatever their status. */
  watchAll(): Observable<readonly ServiceInstance[]> {
    return this.everyInstance.asObservable();
  }

  close(): void {
    this.watches.stop();
    this.merged?.close();
    this.everyInstance.complete();
    this.up.close();
  }
}
