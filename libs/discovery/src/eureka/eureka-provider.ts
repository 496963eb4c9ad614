import { DEFAULT_RENEWAL_SECONDS, type InstanceStatus } from '@rookery/protocol';
import { distinctUntilChanged, map, type Observable, pairwise, startWith, switchMap } from 'rxjs';
import { forListeners } from '../client-log.js';
import type { DiscoveryEvents } from '../discovery-events.js';
import { Backup } from '../lookup/backup.js';
import type { ClientConfig } from '../options/client-config.js';
import { DiscoveryProvider, type DiscoveryState, type Listener } from '../provider.js';
import type { StatusChange } from '../registration/service-registry.js';
import { OutageLog } from '../supervision/outage-log.js';
import { Directory } from './lookup/directory.js';
import { EurekaDiscoveryClient } from './lookup/eureka-discovery-client.js';
import { RegistryFollower } from './lookup/registry-follower.js';
import { graceMs } from './lookup/remembered.js';
import { EurekaServiceRegistry } from './registration/eureka-service-registry.js';
import { toServiceInstance } from './to-service-instance.js';
import { RegistryConnection } from './transport/registry-connection.js';

/** Discovery through any server that speaks Eureka's protocol. */
export class EurekaProvider extends DiscoveryProvider {
  private readonly outages = new OutageLog('Cannot use the registry', 'The registry answers again');
  private readonly connection: RegistryConnection;
  private readonly directory: Directory;
  private readonly follower: RegistryFollower;

  readonly client: EurekaDiscoveryClient;
  readonly registry: EurekaServiceRegistry;
  readonly events: DiscoveryEvents;
  readonly mayRegister: boolean;
  readonly mustServe: boolean;

  private constructor(
    private readonly config: ClientConfig,
    private readonly backup: Backup,
  ) {
    super();
    this.mayRegister = config.register;
    this.mustServe = config.requireRegistration;
    this.connection = new RegistryConnection(config);
    // The catalog does not say how often its apps renew. This app's own interval is the best guess.
    this.directory = new Directory(
      backup,
      graceMs(config.instance.renewalSeconds ?? DEFAULT_RENEWAL_SECONDS),
    );
    this.follower = new RegistryFollower(this.connection, this.directory, config, this.outages);
    this.client = new EurekaDiscoveryClient(this.directory, this.follower);
    this.registry = new EurekaServiceRegistry(this.connection.api, config, this.outages);
    this.events = {
      registered: forListeners(this.registry.replicator.registrations.pipe(map(toServiceInstance))),
      deregistered: forListeners(this.registry.replicator.cancellations),
      cacheRefreshed: forListeners(this.follower.refreshes),
      registryStatusChanges: forListeners(this.registryStatusChanges()),
    };
  }

  static async create(config: ClientConfig): Promise<EurekaProvider> {
    return new EurekaProvider(config, await Backup.open(config.backup));
  }

  get state(): DiscoveryState {
    const { isRegistered, lastHeartbeatAt } = this.registry.replicator;
    return {
      isRegistered,
      lastHeartbeatAt,
      lastFetchAt: this.follower.lastFetchAt,
      outage: this.outages.cause,
    };
  }

  async start(serveNow: () => Promise<void>): Promise<void> {
    this.registry.serveNow = serveNow;
    const firstFetch = this.follower.catchUp();
    if (this.config.requireFetch) await firstFetch;
  }

  serve(listener: Listener): Promise<void> {
    return this.registry.serve(listener);
  }

  leave(): Promise<void> {
    this.connection.hurry();
    return this.registry.leave();
  }

  async close(): Promise<void> {
    this.registry.close();
    this.follower.close();
    this.directory.close();
    await Promise.all([this.backup.close(), this.connection.close()]);
  }

  private registryStatusChanges(): Observable<StatusChange> {
    return this.registry.replicator.identity.pipe(
      switchMap(({ app, instanceId }) =>
        this.client
          .watchAll(app)
          .pipe(
            map((all) =>
              all.find((one) => one.serviceId === app.toLowerCase() && one.instanceId === instanceId),
            ),
          ),
      ),
      map((listed): InstanceStatus => listed?.status ?? 'UNKNOWN'),
      startWith<InstanceStatus>('UNKNOWN'),
      distinctUntilChanged(),
      pairwise(),
      map(([previous, next]) => ({ previous, next })),
    );
  }
}
