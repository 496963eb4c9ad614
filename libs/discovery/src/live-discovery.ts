import type { InstanceStatus } from '@rookery/protocol';
import { systemClock } from '@rookery/support';
import {
  distinctUntilChanged,
  map,
  merge,
  type Observable,
  pairwise,
  scan,
  startWith,
  Subject,
  switchMap,
} from 'rxjs';
import { rulesFromOptions } from './balancing/service-rule.js';
import { forListeners } from './client-log.js';
import type { ClientConfig, ProviderConfig } from './config/client-config.js';
import { Discovery, type DiscoveryState } from './discovery.js';
import type { DiscoveryEvents } from './discovery-events.js';
import { serviceInstance, type ServiceInstance } from './instances/service-instance.js';
import { Backup } from './lookup/backup.js';
import { RegistryWatches } from './lookup/registry-watches.js';
import { ServiceCache } from './lookup/service-cache.js';
import { refuseIf } from './options/schema.js';
import type { ProviderConnection } from './providers/provider.js';
import type { AppServer } from './registration/describe-instance.js';
import { Registration, type ServeNow } from './registration/registration.js';
import type { Replicator } from './registration/replicator.js';
import type { StatusChange } from './registration/service-registry.js';
import { leavingStep } from './supervision/leaving-step.js';
import { OutageLog } from './supervision/outage-log.js';

interface Connected extends ProviderConfig {
  readonly connection: ProviderConnection;
  readonly outages: OutageLog;
}

/** One cache and one registration, over any providers. */
export class LiveDiscovery extends Discovery {
  private readonly watches: readonly RegistryWatches[];
  private readonly replicators: readonly Replicator[];
  private readonly closed = new Subject<never>();
  private closing: Promise<unknown> | undefined;

  readonly client: ServiceCache;
  readonly registry: Registration;
  readonly events: DiscoveryEvents;
  readonly mayRegister: boolean;
  readonly mustServe: boolean;

  private constructor(
    private readonly config: ClientConfig,
    private readonly connected: readonly Connected[],
    private readonly backup: Backup,
  ) {
    super();
    this.watches = connected
      .filter(({ lookup }) => lookup.fetchRegistry)
      .map(({ connection, outages }) => new RegistryWatches(systemClock, connection.resolver, outages));
    this.client = new ServiceCache(
      systemClock,
      rulesFromOptions(config.balancing, config.registration.instance.zone),
      backup,
      this.watches,
    );
    this.registry = new Registration(
      connected.flatMap(({ connection: { registrar }, registration, outages }) =>
        registrar && registration.register ? [{ registrar, config: registration, outages }] : [],
      ),
      config.registration,
    );
    this.replicators = this.registry.memberships.map(({ replicator }) => replicator);
    this.mayRegister = this.replicators.length > 0;
    this.mustServe = config.registration.requireRegistration;

    this.events = {
      registered: forListeners(
        this.fromEach(this.replicators, (one) => one.registrations).pipe(map(serviceInstance)),
      ),
      deregistered: forListeners(this.fromEach(this.replicators, (one) => one.cancellations)),
      cacheRefreshed: forListeners(this.fromEach(this.watches, (one) => one.refreshes)),
      registryStatusChanges: forListeners(this.registryStatusChanges()),
    };
  }

  static async create(config: ClientConfig): Promise<LiveDiscovery> {
    const backup = await Backup.open(systemClock, config.lookup.backup);
    const connected: Connected[] = [];
    try {
      for (const each of config.providers) {
        const connection = await each.provider.connect(each.registration.instance);
        refuseIf(!connection?.resolver, 'provider must return { resolver } from connect()');
        connected.push({ ...each, connection, outages: outageLogOf(each, config.providers) });
      }
      return new LiveDiscovery(config, connected, backup);
    } catch (error) {
      await disconnect(connected);
      throw error;
    }
  }

  get state(): DiscoveryState {
    return {
      isRegistered: this.replicators.some(({ isRegistered }) => isRegistered),
      lastHeartbeatAt: latest(this.replicators.map(({ lastHeartbeatAt }) => lastHeartbeatAt)),
      lastFetchAt: latest(this.watches.map(({ lastFetchAt }) => lastFetchAt)),
      outage: this.connected.map(({ outages }) => outages.cause).find((cause) => cause !== undefined),
    };
  }

  async start(serveNow: ServeNow): Promise<void> {
    await Promise.all([this.registry.start(serveNow), this.client.start(this.config.lookup.requireFetch)]);
  }

  serve(server: AppServer): Promise<void> {
    return this.registry.serve(server);
  }

  leave(): Promise<void> {
    for (const { connection } of this.connected)
      void leavingStep('hurry the provider', () => connection.hurry?.());
    return this.registry.leave();
  }

  async close(): Promise<void> {
    this.registry.close();
    this.client.close();
    this.closed.complete();
    this.closing ??= Promise.all([this.backup.close(), disconnect(this.connected)]);
    await this.closing;
  }

  /** It completes when the app closes, even if there is nothing to hear from. */
  private fromEach<Part, Value>(
    parts: readonly Part[],
    feed: (part: Part) => Observable<Value>,
  ): Observable<Value> {
    return merge(...parts.map(feed), this.closed);
  }

  /** The instance may have another id in each registry. */
  private registryStatusChanges(): Observable<StatusChange> {
    return this.fromEach(this.replicators, (one) => one.firstRegistration).pipe(
      scan((known, own): ServiceInstance[] => [own, ...known], [] as ServiceInstance[]),
      switchMap((own) =>
        this.client
          .watchAll(own[0]?.serviceId ?? '')
          .pipe(map((all) => all.find((listed) => own.some((one) => isSame(one, listed))))),
      ),
      map((listed): InstanceStatus => listed?.status ?? 'UNKNOWN'),
      startWith<InstanceStatus>('UNKNOWN'),
      distinctUntilChanged(),
      pairwise(),
      map(([previous, next]) => ({ previous, next })),
    );
  }
}

function outageLogOf(each: ProviderConfig, all: readonly ProviderConfig[]): OutageLog {
  const name = all.length > 1 ? ` ${all.indexOf(each) + 1} (${each.provider.name ?? 'unnamed'})` : '';
  return new OutageLog(systemClock, `Cannot use the registry${name}`, `The registry${name} answers again`);
}

function latest(times: readonly (number | undefined)[]): number | undefined {
  return times.filter((time) => time !== undefined).sort((left, right) => right - left)[0];
}

function isSame(left: ServiceInstance, right: ServiceInstance): boolean {
  return left.serviceId === right.serviceId && left.instanceId === right.instanceId;
}

async function disconnect(connected: readonly Connected[]): Promise<void> {
  await Promise.all(
    connected.map(({ connection }) => leavingStep('close the provider', () => connection.close?.())),
  );
}
