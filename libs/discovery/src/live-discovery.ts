import { type InstanceStatus, withoutLanes } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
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
import { forListeners } from './client-log.js';
import type { ClientConfig, ProviderConfig } from './config/client-config.js';
import { Discovery, type DiscoveryState } from './discovery.js';
import type { RegistryFeeds } from './discovery-events.js';
import { serviceInstance, type ServiceInstance } from './instances/service-instance.js';
import { Backup } from './lookup/backup.js';
import { RegistryWatches } from './lookup/registry-watches.js';
import { ServiceCache } from './lookup/service-cache.js';
import { refuseIf } from './options/schema.js';
import type { ConnectionWithSink } from './providers/call-sink.js';
import { appNameOf } from './registration/package-name.js';
import { Registration, type ServeNow } from './registration/registration.js';
import type { Replicator } from './registration/replicator.js';
import type { StatusChange } from './registration/service-registry.js';
import { CallReporter } from './reporting/call-reporter.js';
import { leavingStep } from './supervision/leaving-step.js';
import { OutageLog } from './supervision/outage-log.js';

interface Connected extends ProviderConfig {
  readonly connection: ConnectionWithSink;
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
  override readonly registration: Registration;
  readonly events: RegistryFeeds;
  override readonly reporters: readonly CallReporter[];

  private constructor(
    private readonly clock: Clock,
    private readonly config: ClientConfig,
    private readonly connected: readonly Connected[],
    private readonly backup: Backup,
  ) {
    super();
    this.watches = connected
      .filter(({ lookup }) => lookup.fetchRegistry)
      .map(({ connection, outages }) => new RegistryWatches(clock, connection.resolver, outages));
    this.client = new ServiceCache(clock, config.ruleOf, backup, this.watches, config.lanes);
    this.registry = this.registration = new Registration(
      clock,
      connected.flatMap(({ connection: { registrar }, registration, outages }) =>
        registrar && registration.register ? [{ registrar, config: registration, outages }] : [],
      ),
      config.registration,
    );
    this.replicators = this.registry.memberships.map(({ replicator }) => replicator);
    this.reporters = config.reportCalls ? connected.flatMap((each) => this.reporterFor(each) ?? []) : [];

    // An event's feed completes when the app closes, even if it has no source.
    const feedOf = <Value>(sources: Observable<Value>[]): Observable<Value> =>
      forListeners(merge(...sources, this.closed));
    this.events = {
      registered: feedOf(this.replicators.map((one) => one.registrations.pipe(map(serviceInstance)))),
      deregistered: feedOf(this.replicators.map((one) => one.cancellations)),
      cacheRefreshed: feedOf(this.watches.map((one) => one.refreshes)),
      registryStatusChanges: feedOf([this.registryStatusChanges()]),
    };
  }

  static async create(clock: Clock, config: ClientConfig): Promise<LiveDiscovery> {
    const backup = await Backup.open(clock, config.lookup.backup);
    const connected: Connected[] = [];
    try {
      for (const each of config.providers) {
        const connection = await each.provider.connect(each.registration.instance);
        refuseIf(!connection?.resolver, 'provider must return { resolver } from connect()');
        connected.push({ ...each, connection, outages: outageLogOf(clock, each, config.providers) });
      }
      return new LiveDiscovery(clock, config, connected, backup);
    } catch (error) {
      await disconnect(clock, connected);
      throw error;
    }
  }

  get state(): DiscoveryState {
    return {
      isRegistered: this.replicators.some(({ isRegistered }) => isRegistered),
      lastHeartbeatAgeMs: this.ageOfLatest(this.replicators.map(({ lastHeartbeatAt }) => lastHeartbeatAt)),
      lastFetchAgeMs: this.ageOfLatest(this.watches.map(({ lastFetchAt }) => lastFetchAt)),
      outage: this.connected.map(({ outages }) => outages.cause).find((cause) => cause !== undefined),
    };
  }

  async start(serveNow: ServeNow): Promise<void> {
    await Promise.all([this.registry.start(serveNow), this.client.start(this.config.lookup.requireFetch)]);
  }

  beginLeaving(): void {
    for (const { connection } of this.connected)
      void leavingStep(this.clock, 'hurry the provider', () => connection.hurry?.());
    this.registry.beginLeaving();
  }

  async close(): Promise<void> {
    this.registry.close();
    this.client.close();
    this.closed.complete();
    this.closing ??= Promise.all([this.backup.close(), this.reportAndDisconnect()]);
    await this.closing;
  }

  /** The app's shutdown hooks may have made calls since it left. */
  private async reportAndDisconnect(): Promise<void> {
    await Promise.all(this.reporters.map((reporter) => reporter.flush().then(() => reporter.close())));
    await disconnect(this.clock, this.connected);
  }

  private reporterFor({ connection: { callSink: sink }, registration }: Connected): CallReporter | undefined {
    if (!sink) return undefined;
    const membership = this.registry.memberships.find(({ config }) => config === registration);
    const name = membership?.description.appName ?? appNameOf(registration.instance);
    if (!name) return undefined;
    let caller = name.toLowerCase();
    // `beforeRegistration` may rename the app, and its credential may allow only that name.
    membership?.replicator.registrations.subscribe(({ serviceId }) => (caller = withoutLanes(serviceId)));
    // An app watches its own service to learn its own status.
    const watchedServices = (): string[] => this.client.servicesInUse.filter((service) => service !== caller);
    return new CallReporter(this.clock, {
      sink,
      caller: () => caller,
      watchedServices,
      instancesOf: (service) => this.client.getInstances(service),
    });
  }

  private ageOfLatest(times: readonly (number | undefined)[]): number | null {
    const known = times.filter((time) => time !== undefined);
    return known.length > 0 ? Math.round(this.clock.monotonicMs() - Math.max(...known)) : null;
  }

  /** The instance may have another id in each registry. */
  private registryStatusChanges(): Observable<StatusChange> {
    return merge(...this.replicators.map((one) => one.firstRegistration)).pipe(
      scan((known, own): ServiceInstance[] => [own, ...known], [] as ServiceInstance[]),
      switchMap((own) => this.client.watchAll(own[0]?.serviceId ?? '').pipe(map(statusOf(own)))),
      startWith<InstanceStatus>('UNKNOWN'),
      distinctUntilChanged(),
      pairwise(),
      map(([previous, next]) => ({ previous, next })),
    );
  }
}

function outageLogOf(clock: Clock, each: ProviderConfig, all: readonly ProviderConfig[]): OutageLog {
  const name = all.length > 1 ? ` ${all.indexOf(each) + 1} (${each.provider.name ?? 'unnamed'})` : '';
  return new OutageLog(clock, `Cannot use the registry${name}`, `The registry${name} answers again`);
}

function statusOf(own: readonly ServiceInstance[]): (listed: readonly ServiceInstance[]) => InstanceStatus {
  const isOwn = ({ serviceId, instanceId }: ServiceInstance): boolean =>
    own.some((one) => one.serviceId === serviceId && one.instanceId === instanceId);
  return (listed) => listed.find(isOwn)?.status ?? 'UNKNOWN';
}

async function disconnect(clock: Clock, connected: readonly Connected[]): Promise<void> {
  await Promise.all(
    connected.map(({ connection }) => leavingStep(clock, 'close the provider', () => connection.close?.())),
  );
}
