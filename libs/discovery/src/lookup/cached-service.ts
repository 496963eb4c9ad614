import { BehaviorSubject, type Observable } from 'rxjs';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Backup } from './backup.js';
import { GracePeriodList } from './grace-period-list.js';
import { InstanceList } from './instance-list.js';
import type { RegistryWatches } from './registry-watches.js';
import type { Watch } from './watch.js';

/** One service that the app uses. The backup stands in until a registry has listed it. */
export class CachedService {
  private readonly everyInstance = new BehaviorSubject<readonly ServiceInstance[]>([]);
  private readonly listed: GracePeriodList<ServiceInstance>;

  readonly up: InstanceList = new InstanceList();
  readonly watch: Watch | undefined;
  subscribers = 0;

  constructor(name: string, backup: Backup, watches: RegistryWatches | undefined) {
    this.up.set(backup.instancesOf(name));
    this.listed = new GracePeriodList(
      ({ serviceId, instanceId }) => `${serviceId}\0${instanceId}`,
      (instances) => {
        this.up.set(instances);
        this.everyInstance.next(instances);
        backup.keep(name, this.up.current);
      },
    );
    this.watch = watches?.ofInstances(name, this.listed);
  }

  /** Nothing is known of it and nobody waits for it, so forgetting it loses nothing. */
  get isIdle(): boolean {
    const isEmpty = this.everyInstance.value.length === 0 && this.up.isEmpty;
    return isEmpty && this.subscribers === 0 && this.watch?.hasSettled !== false;
  }

  /** Its instances, whatever their status. */
  watchAll(): Observable<readonly ServiceInstance[]> {
    return this.everyInstance.asObservable();
  }

  close(): void {
    this.watch?.stop();
    this.listed.close();
    this.everyInstance.complete();
    this.up.close();
  }
}
