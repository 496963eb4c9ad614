import { defer, finalize, from, type Observable, switchMap, type Unsubscribable, using } from 'rxjs';
import { forListeners } from '../client-log.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Backup } from './backup.js';
import { CachedService } from './cached-service.js';
import { DiscoveryClient } from './discovery-client.js';
import { GracePeriodList } from './grace-period-list.js';
import type { RegistryWatches } from './registry-watches.js';
import type { Watch } from './watch.js';

/** Names can come from an app's own callers, so those that name nothing must not pile up. */
const MAX_IDLE_SERVICES = 100;

/** Answers lookups from memory. It watches a service from when the app first asks for it. */
export class ServiceCache extends DiscoveryClient {
  private readonly services = new Map<string, CachedService>();
  private listedNames: readonly string[] | undefined;
  private readonly names = new GracePeriodList<string>(String, (names) => (this.listedNames = names));
  private namesWatch: Watch | undefined;
  private isClosed = false;

  /** Without `watches`, it has only what the backup has. */
  constructor(
    private readonly backup: Backup,
    private watches: RegistryWatches | undefined,
  ) {
    super();
  }

  /** With `mustFetch`, settles as the first attempt to read the registry does. */
  async start(mustFetch: boolean): Promise<void> {
    const registryWatch = this.watches?.ofRegistry();
    if (mustFetch) await (registryWatch ?? this.watchNames())?.firstOutcome;
  }

  async getServices(): Promise<string[]> {
    await settled(this.watchNames());
    return [...new Set(this.listedNames ?? this.backup.serviceIds())].sort();
  }

  async getInstances(serviceId: string): Promise<ServiceInstance[]> {
    const { watch, up } = this.use(serviceId);
    if (watch && !watch.hasSettled) await settled(watch);
    return up.current;
  }

  watch(serviceId: string): Observable<ServiceInstance[]> {
    return forListeners(using(keepProcessAlive, () => this.follow(serviceId, ({ up }) => up.watch())));
  }

  /** A service's instances, whatever their status. */
  watchAll(serviceId: string): Observable<readonly ServiceInstance[]> {
    return this.follow(serviceId, (service) => service.watchAll());
  }

  close(): void {
    this.isClosed = true;
    this.watches?.close();
    this.watches = undefined;
    this.namesWatch?.stop();
    this.names.close();
    for (const service of this.services.values()) service.close();
  }

  private watchNames(): Watch | undefined {
    return (this.namesWatch ??= this.watches?.ofServices(this.names));
  }

  /** Begins once the service's watch has settled. The service is kept from the moment of subscribing. */
  private follow<Value>(
    serviceId: string,
    select: (service: CachedService) => Observable<Value>,
  ): Observable<Value> {
    return defer(() => {
      const service = this.use(serviceId);
      service.subscribers += 1;
      return from(settled(service.watch)).pipe(
        switchMap(() => select(service)),
        finalize(() => (service.subscribers -= 1)),
      );
    });
  }

  private use(serviceId: string): CachedService {
    const name = serviceId.toLowerCase();
    let service = this.services.get(name);
    if (service) return service;

    const idle = [...this.services].filter(([, { isIdle }]) => isIdle);
    for (const [oldName, old] of idle.slice(0, -MAX_IDLE_SERVICES)) {
      old.close();
      this.services.delete(oldName);
    }
    this.services.set(name, (service = new CachedService(name, this.backup, this.watches)));
    if (this.isClosed) service.close();
    return service;
  }
}

/** Only a first lookup waits for the registry, and it goes on with what there is if that fails. */
async function settled(watch: Watch | undefined): Promise<void> {
  await watch?.firstOutcome.catch(() => {});
}

/** The client's own timers and sockets let a process end, but one that watches is waiting for something. */
function keepProcessAlive(): Unsubscribable {
  const timer = setInterval(() => {}, 2 ** 30);
  return { unsubscribe: () => clearInterval(timer) };
}
