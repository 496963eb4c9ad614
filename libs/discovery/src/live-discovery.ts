import type { InstanceStatus } from '@rookery/protocol';
import { distinctUntilChanged, map, NEVER, type Observable, pairwise, startWith, switchMap } from 'rxjs';
import { forListeners } from './client-log.js';
import type { ClientConfig } from './config/client-config.js';
import { Discovery, type DiscoveryState } from './discovery.js';
import type { DiscoveryEvents } from './discovery-events.js';
import { serviceInstance } from './instances/service-instance.js';
import { Backup } from './lookup/backup.js';
import { RegistryWatches } from './lookup/registry-watches.js';
import { ServiceCache } from './lookup/service-cache.js';
import { refuseIf } from './options/schema.js';
import type { ProviderConnection } from './providers/provider.js';
import type { AppServer } from './registration/describe-instance.js';
import { Registration } from './registration/registration.js';
import type { StatusChange } from './registration/service-registry.js';
import { leavingStep } from './supervision/leaving-step.js';
import { OutageLog } from './supervision/outage-log.js';

/** One cache and one registration, over any provider. */
export class LiveDiscovery extends Discovery {
  private readonly outages = new OutageLog('Cannot use the registry', 'The registry answers again');
  private readonly watches: RegistryWatches | undefined;
  private closing: Promise<unknown> | undefined;

  readonly client: ServiceCache;
  readonly registry: Registration;
  readonly events: DiscoveryEvents;
  readonly mayRegister: boolean;
  readonly mustServe: boolean;

  private constructor(
    private readonly config: ClientConfig,
    private readonly connection: ProviderConnection,
    private readonly backup: Backup,
  ) {
    super();
    const { lookup, registration } = config;
    this.watches = lookup.fetchRegistry ? new RegistryWatches(connection.resolver, this.outages) : undefined;
    this.client = new ServiceCache(backup, this.watches);
    this.registry = new Registration(connection.registrar, registration, this.outages);
    this.mayRegister = this.registry.mayRegister;
    this.mustServe = registration.requireRegistration;

    const { registrations, cancellations } = this.registry.replicator;
    this.events = {
      registered: forListeners(registrations.pipe(map(serviceInstance))),
      deregistered: forListeners(cancellations),
      cacheRefreshed: forListeners(this.watches?.refreshes ?? NEVER),
      registryStatusChanges: forListeners(this.registryStatusChanges()),
    };
  }

  static async create(config: ClientConfig): Promise<LiveDiscovery> {
    const backup = await Backup.open(config.lookup.backup);
    const connection = config.provider.connect(config.registration.instance);
    refuseIf(!connection?.resolver, 'provider must return { resolver } from connect(), and not a promise');
    try {
      return new LiveDiscovery(config, connection, backup);
    } catch (error) {
      await disconnect(connection);
      throw error;
    }
  }

  get state(): DiscoveryState {
    const { isRegistered, lastHeartbeatAt } = this.registry.replicator;
    return {
      isRegistered,
      lastHeartbeatAt,
      lastFetchAt: this.watches?.lastFetchAt,
      outage: this.outages.cause,
    };
  }

  async start(serveNow: () => Promise<void>): Promise<void> {
    await Promise.all([this.registry.start(serveNow), this.client.start(this.config.lookup.requireFetch)]);
  }

  serve(server: AppServer): Promise<void> {
    return this.registry.serve(server);
  }

  leave(): Promise<void> {
    void leavingStep('hurry the provider', () => this.connection.hurry?.());
    return this.registry.leave();
  }

  async close(): Promise<void> {
    this.registry.close();
    this.client.close();
    this.closing ??= Promise.all([this.backup.close(), disconnect(this.connection)]);
    await this.closing;
  }

  private registryStatusChanges(): Observable<StatusChange> {
    return this.registry.replicator.firstRegistration.pipe(
      switchMap(({ serviceId, instanceId }) =>
        this.client
          .watchAll(serviceId)
          .pipe(
            map((all) => all.find((one) => one.serviceId === serviceId && one.instanceId === instanceId)),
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

function disconnect(connection: ProviderConnection): Promise<void> {
  return leavingStep('close the provider', () => connection.close?.());
}
