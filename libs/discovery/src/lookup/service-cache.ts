import { lanesNameOf, listsLanes, withoutLanes } from '@rookery/protocol';
import type { Clock, Timer } from '@rookery/support';
import { defer, distinctUntilChanged, finalize, from, map, type Observable, switchMap, using } from 'rxjs';
import type { RuleOf } from '../balancing/service-rule.js';
import type { ServiceSnapshot, ServiceSource } from '../balancing/service-source.js';
import { forListeners } from '../client-log.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import { inEachRegistry } from '../supervision/in-each-registry.js';
import { keepProcessAlive } from '../supervision/keep-process-alive.js';
import type { Backup } from './backup.js';
import { CachedCatalog } from './cached-catalog.js';
import { CachedService } from './cached-service.js';
import { DiscoveryClient } from './discovery-client.js';
import type { RegistryWatches } from './registry-watches.js';
import type { LookupFailure } from './watch.js';

/** Names can come from an app's own callers, so those that name nothing must not pile up. */
const MAX_IDLE_SERVICES = 100;
const REVIEW_MS = 60_000;

/** Answers lookups from memory. It watches a service from when the app first asks for it. */
export class ServiceCache extends DiscoveryClient implements ServiceSource {
  private readonly services = new Map<string, CachedService>();
  private catalog: CachedCatalog | undefined;
  private review: Timer | undefined;
  private isClosed = false;

  /**
   * With no registries, the cache has only what the backup has. With `followsLanes`, it watches each service's lanes
   * together with the service, so that no call in a lane waits for a lookup.
   */
  constructor(
    private readonly clock: Clock,
    private readonly ruleOf: RuleOf,
    private readonly backup: Backup,
    private registries: readonly RegistryWatches[],
    private readonly followsLanes: boolean = false,
  ) {
    super();
  }

  /** The services that the app has asked for, and that have instances. */
  get servicesInUse(): string[] {
    return [...this.services].flatMap(([name, { everyInstance }]) =>
      everyInstance.value.length > 0 && !listsLanes(name) ? name : [],
    );
  }

  /** With `mustFetch`, settles as the first attempt to read the registry does. */
  async start(mustFetch: boolean): Promise<void> {
    for (const registry of this.registries) registry.ofRegistry();
    if (mustFetch)
      await inEachRegistry(
        this.clock,
        this.registries.map((registry) => registry.fetchOnce()),
      );
  }

  async getServices(): Promise<string[]> {
    const catalog = (this.catalog ??= new CachedCatalog(this.clock, this.backup, this.registries));
    await catalog.watches.firstAnswer;
    return catalog.names.filter((name) => !listsLanes(name));
  }

  async getInstances(serviceId: string): Promise<ServiceInstance[]> {
    return [...(await this.snapshotOf(serviceId)).instances];
  }

  async snapshotOf(serviceId: string): Promise<ServiceSnapshot> {
    const { watches, snapshots } = this.use(serviceId);
    if (!watches.hasAnswered) await watches.firstAnswer;
    return snapshots.value;
  }

  watch(serviceId: string): Observable<ServiceInstance[]> {
    const snapshots = using(keepProcessAlive, () => this.snapshotsOf(serviceId));
    return forListeners(
      snapshots.pipe(
        distinctUntilChanged((before, after) => before.instances === after.instances),
        map(({ instances }) => [...instances]),
      ),
    );
  }

  snapshotsOf(serviceId: string): Observable<ServiceSnapshot> {
    return this.follow(serviceId, ({ snapshots }) => snapshots);
  }

  /** A service's instances, whatever their status. */
  watchAll(serviceId: string): Observable<readonly ServiceInstance[]> {
    return this.follow(serviceId, ({ everyInstance }) => everyInstance);
  }

  failureOf(serviceId: string): LookupFailure | undefined {
    return this.services.get(serviceId.toLowerCase())?.watches.failure;
  }

  close(): void {
    this.isClosed = true;
    this.review?.cancel();
    for (const registry of this.registries) registry.close();
    this.registries = [];
    this.catalog?.watches.stop();
    for (const service of this.services.values()) service.close();
  }

  /** The first value waits for the service's first answer. The cache keeps the service while it has a subscriber. */
  private follow<Value>(
    serviceId: string,
    select: (service: CachedService) => Observable<Value>,
  ): Observable<Value> {
    return defer(() => {
      const service = this.use(serviceId);
      service.subscribers += 1;
      return from(service.watches.firstAnswer).pipe(
        switchMap(() => select(service)),
        finalize(() => (service.subscribers -= 1)),
      );
    });
  }

  private use(serviceId: string): CachedService {
    const name = serviceId.toLowerCase();
    const known = this.services.get(name);
    if (known) {
      known.wasAsked = true;
      return known;
    }

    this.forgetIdle();
    const service = this.add(name);
    const lanes = lanesNameOf(name);
    if (this.followsLanes && !listsLanes(name) && !this.services.has(lanes)) this.add(lanes);
    return service;
  }

  private add(name: string): CachedService {
    const rule = this.ruleOf(withoutLanes(name));
    const service = new CachedService(this.clock, name, rule, this.backup, this.registries);
    this.services.set(name, service);
    if (this.isClosed) service.close();
    void service.watches.firstAnswer.then(() => this.reviewIfFailing([service]));
    return service;
  }

  private forgetIdle(): void {
    for (const [name] of this.idleServices().slice(0, -MAX_IDLE_SERVICES)) this.forget(name);
  }

  /** One lookup of a forbidden name must not be an outage for ever, so it is forgotten once the app stops asking. */
  private reviewIfFailing(services: readonly CachedService[]): void {
    if (this.isClosed || !services.some(({ watches }) => watches.isUnknown && watches.failure)) return;
    const review = (): void => {
      this.review = undefined;
      for (const [name, { isForbidden, wasAsked }] of this.idleServices())
        if (isForbidden && !wasAsked) this.forget(name);
      for (const service of this.services.values()) service.wasAsked = false;
      this.reviewIfFailing([...this.services.values()]);
    };
    this.review ??= this.clock.after(REVIEW_MS, review, { ref: false });
  }

  /** A list of lanes is usually empty, and is kept for as long as its service is. */
  private idleServices(): [string, CachedService][] {
    const isKept = (name: string): boolean => listsLanes(name) && this.services.has(withoutLanes(name));
    return [...this.services].filter(([name, { isIdle }]) => isIdle && !isKept(name));
  }

  private forget(idleName: string): void {
    for (const name of [idleName, lanesNameOf(idleName)]) {
      const service = this.services.get(name);
      if (!service?.isIdle) continue;
      service.close();
      this.services.delete(name);
    }
  }
}
