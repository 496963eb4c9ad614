import { setTimeout as delay } from 'node:timers/promises';
import type { InstanceStatus } from '@rookery/protocol';
import type { Observable } from 'rxjs';
import { forListeners } from '../client-log.js';
import { refuseIf } from '../options/schema.js';
import { optional } from '../supervision/deferred.js';
import { inEachRegistry } from '../supervision/in-each-registry.js';
import { leavingStep } from '../supervision/leaving-step.js';
import type { SupervisedTask } from '../supervision/supervised-task.js';
import { type AppServer, ownPortOf } from './describe-instance.js';
import { healthMonitor } from './health-monitor.js';
import { Membership, type OwnState, type Registrable } from './membership.js';
import { checkChanges } from './metadata-changes.js';
import { OwnStatus } from './own-status.js';
import type { RegistrationConfig } from './registration-config.js';
import { type MetadataChanges, ServiceRegistry, type StatusChange } from './service-registry.js';

/** Has `serve` called at once, if the app has a port to register with. */
export type ServeNow = (hasStatedPort: boolean) => void;

/** The order in which this instance joins and leaves, whatever the registries. */
export class Registration extends ServiceRegistry {
  private readonly own: OwnState;
  private readonly health: SupervisedTask | undefined;
  private server: AppServer | undefined;
  /** Settles once the app serves and has had its first recheck. */
  private ready: Promise<void> | undefined;
  private serveNow: ServeNow | undefined;

  readonly memberships: readonly Membership[];
  readonly statusChanges: Observable<StatusChange>;

  constructor(
    registries: readonly Registrable[],
    private readonly config: RegistrationConfig,
  ) {
    super();
    refuseIf(
      config.requireRegistration && registries.length === 0,
      'requireRegistration needs a provider that can register',
    );
    const status = new OwnStatus(config.instance.initialStatus ?? 'UP');
    this.own = { status, metadataChanges: {}, isLeaving: false };
    this.health = config.health && healthMonitor(config.health, status, config);
    this.memberships = registries.map((registry) => new Membership(registry, this.own));
    this.statusChanges = forListeners(status.changes);
    status.changes.subscribe(() => {
      for (const membership of this.memberships) void membership.sendOnDemand();
    });
  }

  register(): Promise<void> {
    for (const membership of this.memberships) membership.isWanted = !this.own.isLeaving;
    // With a port of its own, an app that asks has no need to wait for an HTTP server.
    const hasPort = this.memberships.some(({ isWanted, config }) => isWanted && ownPortOf(config.instance));
    if (!this.ready && !this.own.isLeaving) this.serveNow?.(hasPort);
    return this.whenReady(() => this.inEach((membership) => membership.register()));
  }

  deregister(): Promise<void> {
    return optional(this.inEach((membership) => membership.deregister()));
  }

  setStatus(status: InstanceStatus): Promise<void> {
    this.own.status.choose(status);
    return this.sendChange();
  }

  updateMetadata(changes: MetadataChanges): Promise<void> {
    const metadataChanges = { ...this.own.metadataChanges, ...checkChanges(changes) };
    for (const { description } of this.memberships) description.checkChanges(metadataChanges);
    this.own.metadataChanges = metadataChanges;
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

  /** The first registration waits for the first health check, so a sick app is never listed as `UP`. */
  serve(server: AppServer): Promise<void> {
    this.server = server;
    const described = new Map(this.memberships.map((membership) => [membership, membership.serve(server)]));
    this.ready = Promise.allSettled([...described.values(), this.health?.runSoon()]).then(() =>
      this.own.status.enter('serving'),
    );
    return this.whenReady(() =>
      this.inEach(async (membership) => {
        await described.get(membership);
        await membership.send();
      }),
    );
  }

  async leave(): Promise<void> {
    this.stopRechecks();
    const listed = this.memberships.map(({ replicator }) => replicator).filter((one) => one.isRegistered);
    const successors = listed.map((replicator) => replicator.handOver());
    this.own.status.enter('leaving');
    if (listed.length > 0) {
      const goDown = listed.map(async (replicator, index) => {
        if ((await successors[index]) === 'onThisMachine') this.server?.passConnectionsOn();
        await replicator.push();
      });
      await Promise.all(goDown.map((step) => leavingStep('go DOWN', () => step)));
      await delay(this.config.drainMs);
    }
    const cancelling = this.memberships.filter(({ config }) => config.deregisterOnShutdown);
    await Promise.all(cancelling.map((membership) => leavingStep('cancel', () => membership.deregister())));
    this.close();
  }

  close(): void {
    this.stopRechecks();
    for (const membership of this.memberships) membership.close();
    this.own.status.close();
  }

  private stopRechecks(): void {
    this.own.isLeaving = true;
    this.health?.stop();
    for (const membership of this.memberships) membership.stopRechecks();
  }

  private inEach(step: (membership: Membership) => Promise<void>): Promise<void> {
    return inEachRegistry(this.memberships.map(step));
  }

  /** Before the app listens there is nothing to wait for: waiting in a start-up hook would never end. */
  private whenReady(action: () => Promise<void>): Promise<void> {
    return optional(this.ready?.then(action) ?? Promise.resolve());
  }

  /** The first health check may itself make a change, and must not wait for the registration that waits for it. */
  private sendChange(): Promise<void> {
    return this.health && !this.own.status.isServing
      ? Promise.resolve()
      : this.whenReady(() => this.inEach((membership) => membership.sendOnDemand()));
  }
}
