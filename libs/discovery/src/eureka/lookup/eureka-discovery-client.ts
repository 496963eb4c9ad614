import { defer, type Observable, switchMap, type Unsubscribable, using } from 'rxjs';
import { forListeners } from '../../client-log.js';
import { DiscoveryClient } from '../../lookup/discovery-client.js';
import type { ServiceInstance } from '../../lookup/service-instance.js';
import type { Directory } from './directory.js';
import type { RegistryFollower } from './registry-follower.js';

export class EurekaDiscoveryClient extends DiscoveryClient {
  constructor(
    private readonly directory: Directory,
    private readonly follower: RegistryFollower,
  ) {
    super();
  }

  async getServices(): Promise<string[]> {
    return (await this.attempted(this.directory.useCatalog())).current;
  }

  async getInstances(serviceId: string): Promise<ServiceInstance[]> {
    const service = this.directory.useService(serviceId);
    return (service.hasBeenAttempted ? service : await this.attempted(service)).list.current;
  }

  watch(serviceId: string): Observable<ServiceInstance[]> {
    const service = defer(() => this.attempted(this.directory.useService(serviceId)));
    return forListeners(using(keepProcessAlive, () => service.pipe(switchMap(({ list }) => list.watch()))));
  }

  /** A service's instances, whatever their status. */
  watchAll(serviceId: string): Observable<readonly ServiceInstance[]> {
    return defer(() => this.attempted(this.directory.useService(serviceId))).pipe(
      switchMap((service) => service.watchAll()),
    );
  }

  /** Only a first lookup waits for the registry, and it goes on with what there is if that fails. */
  private async attempted<Known extends { hasBeenAttempted: boolean }>(known: Known): Promise<Known> {
    if (!known.hasBeenAttempted) await this.follower.catchUp().catch(() => {});
    known.hasBeenAttempted = true;
    return known;
  }
}

/** The client's own timers and sockets let a process end, but one that watches is waiting for something. */
function keepProcessAlive(): Unsubscribable {
  const timer = setInterval(() => {}, 2 ** 30);
  return { unsubscribe: () => clearInterval(timer) };
}
