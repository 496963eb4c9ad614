import type { InstanceStatus } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import type { Observable } from 'rxjs';
import { forListeners } from '../client-log.js';
import { refuseIf } from '../options/schema.js';
import { optional } from '../supervision/deferred.js';
import { inEachRegistry } from '../supervision/in-each-registry.js';
import type { SupervisedTask } from '../supervision/supervised-task.js';
import { type AppServer, canBeDescribed } from './describe-instance.js';
import { healthMonitor } from './health-monitor.js';
import { Membership, type TargetRegistry } from './membership.js';
import { checkChanges } from './metadata-changes.js';
import { OwnStatus } from './own-status.js';
import type { RegistrationConfig } from './registration-config.js';
import { type MetadataChanges, ServiceRegistry, type StatusChange } from './service-registry.js';

/** Asks the app to call `serve` at once, which it does if the options suffice to register or a microservice is open. */
export type ServeNow = (optionsSuffice: boolean) => void;

/** This instance in all its registries. They share one status and one health check. */
export class Registration extends ServiceRegistry {
  private readonly status: OwnStatus;
  private readonly health: SupervisedTask | undefined;
  /** Settles once the app serves and has had its first recheck. */
  private ready: Promise<void> | undefined;
  private serveNow: ServeNow | undefined;

  readonly memberships: readonly Membership[];
  readonly statusChanges: Observable<StatusChange>;

  constructor(
    private readonly clock: Clock,
    registries: readonly TargetRegistry[],
    config: RegistrationConfig,
  ) {
    super();
    refuseIf(
      config.requireRegistration && registries.length === 0,
      'requireRegistration needs a provider that can register',
    );
    const status = (this.status = new OwnStatus(config.instance.initialStatus ?? 'UP'));
    this.health = config.health && healthMonitor(clock, config.health, status, config);
    this.memberships = registries.map((registry) => new Membership(clock, registry, status));
    this.statusChanges = forListeners(status.changes);
    status.changes.subscribe(() => {
      for (const membership of this.memberships) void membership.sendOnDemand();
    });
  }

  register(): Promise<void> {
    for (const membership of this.memberships) membership.isWanted = !this.status.isLeaving;
    // A worker or an app that states its port, if it asks to register, need not wait for an HTTP server.
    const optionsSuffice = this.memberships.some(
      ({ isWanted, config }) => isWanted && canBeDescribed(config.instance),
    );
    if (!this.ready && !this.status.isLeaving) this.serveNow?.(optionsSuffice);
    return this.whenReady(() => this.inEach((membership) => membership.register()));
  }

  deregister(): Promise<void> {
    return optional(this.inEach((membership) => membership.deregister()));
  }

  setStatus(status: InstanceStatus): Promise<void> {
    this.status.choose(status);
    return this.sendChange();
  }

  updateMetadata(changes: MetadataChanges): Promise<void> {
    checkChanges(changes);
    for (const { description } of this.memberships) description.checkChanges(changes);
    for (const { description } of this.memberships) description.addChanges(changes);
    return this.sendChange();
  }

  refresh(): Promise<void> {
    return this.whenReady(async () => {
      await Promise.all([this.health?.runSoon(), this.inEach((membership) => membership.recheck())]);
      await this.inEach((membership) => membership.send());
    });
  }

  /** The app has started, and is about to listen. */
  async start(serveNow: ServeNow): Promise<void> {
    this.serveNow = serveNow;
    await Promise.all(this.memberships.map((membership) => membership.start()));
  }

  /** The first registration waits for the first health check, so an unhealthy app is never listed as `UP`. */
  serve(server: AppServer): Promise<void> {
    const described = new Map(this.memberships.map((membership) => [membership, membership.serve(server)]));
    this.ready = Promise.allSettled([...described.values(), this.health?.runSoon()]).then(() =>
      this.status.enter('serving'),
    );
    return this.whenReady(() =>
      this.inEach(async (membership) => {
        await described.get(membership);
        await membership.send();
      }),
    );
  }

  beginLeaving(): void {
    this.health?.stop();
    for (const membership of this.memberships) membership.stopRechecks();
    this.status.enter('leaving');
  }

  close(): void {
    this.health?.stop();
    for (const membership of this.memberships) membership.close();
    this.status.close();
  }

  private inEach(step: (membership: Membership) => Promise<void>): Promise<void> {
    return inEachRegistry(this.clock, this.memberships.map(step));
  }

  /** Resolves at once before the app serves, because a start-up hook that waited for that would never end. */
  private whenReady(action: () => Promise<void>): Promise<void> {
    return optional(this.ready?.then(action) ?? Promise.resolve());
  }

  /** The first health check may itself make a change, and must not wait for the registration that waits for it. */
  private sendChange(): Promise<void> {
    return this.health && !this.status.isServing
      ? Promise.resolve()
      : this.whenReady(() => this.inEach((membership) => membership.sendOnDemand()));
  }
}
