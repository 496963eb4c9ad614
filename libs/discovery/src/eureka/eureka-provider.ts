import type { InstanceStatus } from '@rookery/protocol';
import { distinctUntilChanged, map, type Observable, pairwise, startWith, switchMap } from 'rxjs';
import { forListeners } from '../client-log.js';
import type { DiscoveryEvents } from '../discovery-events.js';
import { Backup } from '../lookup/backup.js';
import type { ClientConfig } from '../options/client-config.js';
import { DiscoveryProvider, type DiscoveryState, type Listener } from '../provider.js';
import type { StatusChange } from '../registration/service-registry.js';
import { OutageLog } from '../supervision/outage-log.js';
import { EurekaDiscoveryClient } from './lookup/eureka-discovery-client.js';
import { EurekaServiceRegistry } from './registration/eureka-service-registry.js';
import { toServiceInstance } from './to-service-instance.js';
import { RegistryConnection } from './transport/registry-connection.js';

/** Discovery through any server that speaks Eureka's protocol. */
export class EurekaProvider extends DiscoveryProvider {
  private readonly outages = new OutageLog('Cannot use the registry', 'The registry answers again');
  private readonly connection: RegistryConnection;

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
    this.client = new EurekaDiscoveryClient(this.connection.api, config, backup, this.outages);
    this.registry = new EurekaServiceRegistry(this.connection.api, config, this.outages);
    this.events = {
      registered: forListeners(this.registry.replicator.registrations.pipe(map(toServiceInstance))),
      deregistered: forListeners(this.registry.replicator.cancellations),
      cacheRefreshed: forListeners(this.client.refreshes),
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
      lastFetchAt: this.client.lastFetchAt,
      outage: this.outages.cause,
    };
  }

  async start(): Promise<void> {
    const firstFetch = this.client.start();
    if (this.config.requireFetch) await firstFetch;
  }

  serve(listener: Listener): Promise<void> {
    return this.registry.serve(listener);
  }

  leave(): Promise<void> {
    return this.registry.leave();
  }

  async close(): Promise<void> {
    this.registry.close();
    this.client.close();
    await Promise.all([this.backup.close(), this.connection.close()]);
  }

  private registryStatusChanges(): Observable<StatusChange> {
    return this.registry.replicator.identity.pipe(
      switchMap(({ app, instanceId }) =>
        this.client
          .watchRecords(app)
          .pipe(
            map((records) =>
              records.find((record) => record.app === app && record.instanceId === instanceId),
            ),
          ),
      ),
      map((record): InstanceStatus => record?.status ?? 'UNKNOWN'),
      startWith<InstanceStatus>('UNKNOWN'),
      distinctUntilChanged(),
      pairwise(),
      map(([previous, next]) => ({ previous, next })),
    );
  }
}
