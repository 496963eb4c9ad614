import { setTimeout as delay } from 'node:timers/promises';
import type { InstanceStatus } from '@rookery/protocol';
import type { Observable } from 'rxjs';
import { forListeners, logger } from '../client-log.js';
import type { OwnInstance } from '../instances/own-instance.js';
import { refuseIf } from '../options/schema.js';
import type { Registrar } from '../providers/provider.js';
import { optional } from '../supervision/deferred.js';
import { leavingStep } from '../supervision/leaving-step.js';
import { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import type { AppServer } from './describe-instance.js';
import { healthMonitor } from './health-monitor.js';
import { applyChanges, checkChanges } from './metadata-changes.js';
import { OwnDescription } from './own-description.js';
import { OwnStatus } from './own-status.js';
import type { RegistrationConfig } from './registration-config.js';
import { Replicator } from './replicator.js';
import { type MetadataChanges, ServiceRegistry, type StatusChange } from './service-registry.js';
import { Sharing } from './sharing.js';

/** The order in which this instance joins and leaves, whatever the registry. */
export class Registration extends ServiceRegistry {
  private readonly status: OwnStatus;
  private readonly description: OwnDescription;
  private readonly sharing: Sharing;
  private readonly health: SupervisedTask | undefined;
  private server: AppServer | undefined;
  private describer: SupervisedTask | undefined;
  /** Settles once the app serves and has had its first recheck. */
  private ready: Promise<void> | undefined;
  private metadataChanges: MetadataChanges = {};
  private isWanted: boolean;
  private isLeaving = false;
  private serveNow: (() => Promise<void>) | undefined;

  readonly mayRegister: boolean;
  readonly replicator: Replicator;
  readonly statusChanges: Observable<StatusChange>;

  constructor(
    registrar: Registrar | undefined,
    private readonly config: RegistrationConfig,
    outages: OutageLog,
  ) {
    super();
    refuseIf(
      config.requireRegistration && !registrar,
      'requireRegistration needs a provider that can register',
    );
    this.mayRegister = config.register && registrar !== undefined;
    this.status = new OwnStatus(config.instance.initialStatus ?? 'UP');
    this.description = new OwnDescription(registrar, config);
    this.health = config.health && healthMonitor(config.health, this.status, config);
    this.isWanted = this.mayRegister && config.autoRegister;
    this.sharing = new Sharing(registrar, {
      onSiblingLeft: () => this.replicator.registerAgain(),
      onServerCame: () => this.standAside(),
    });
    this.replicator = new Replicator({
      registrar,
      sharing: this.sharing,
      outages,
      recheckIntervalMs: config.recheckIntervalMs,
      describe: () => this.describe(),
    });
    this.statusChanges = forListeners(this.status.changes);
    this.status.changes.subscribe(() => void this.sendOnDemand());
  }

  register(): Promise<void> {
    this.isWanted = this.mayRegister && !this.isLeaving;
    // With a port of its own, an app that asks has no need to wait for an HTTP server.
    if (this.isWanted && !this.ready && this.config.instance.port) void this.serveNow?.();
    return this.whenReady(async () => {
      if (this.isWanted && !this.description.current) await this.describer?.runSoon();
      await this.joinSiblings();
      await this.send();
    });
  }

  deregister(): Promise<void> {
    this.isWanted = false;
    return this.replicator.cancel();
  }

  setStatus(status: InstanceStatus): Promise<void> {
    this.status.choose(status);
    return this.sendChange();
  }

  updateMetadata(changes: MetadataChanges): Promise<void> {
    this.metadataChanges = { ...this.metadataChanges, ...checkChanges(changes) };
    return this.sendChange();
  }

  refresh(): Promise<void> {
    return this.whenReady(async () => {
      await Promise.all([this.health?.runSoon(), this.isWanted && this.describer?.runSoon()]);
      await this.send();
    });
  }

  /** The app has started, and is about to listen. */
  async start(serveNow: () => Promise<void>): Promise<void> {
    this.serveNow = serveNow;
    if (this.isWanted) await this.sharing.announceStart(this.description.appName);
  }

  /** The first registration waits for the first health check, so a sick app is never listed as `UP`. */
  serve(server: AppServer): Promise<void> {
    const hasPort = (this.config.instance.port ?? server.socket) !== undefined;
    if (this.isWanted && !hasPort && !this.config.requireRegistration) {
      logger.log(
        'This app has no HTTP port and no instance.port, so it resolves others but does not register',
      );
      this.isWanted = false;
    }
    this.server = server;
    this.describer = this.createDescriber(server);
    const described = optional(this.isWanted ? this.describer.runSoon() : Promise.resolve());
    this.ready = Promise.allSettled([described, this.health?.runSoon()]).then(() =>
      this.status.enter('serving'),
    );
    return this.whenReady(() => described.then(() => this.send()));
  }

  async leave(): Promise<void> {
    this.isLeaving = true;
    this.stopRechecks();
    const wasListed = this.replicator.isRegistered;
    const successor = wasListed ? this.replicator.handOver() : undefined;
    this.status.enter('leaving');
    if (wasListed) {
      await leavingStep('go DOWN', async () => {
        if ((await successor) === 'onThisMachine') this.server?.passConnectionsOn();
        await this.replicator.push();
      });
      await delay(this.config.drainMs);
    }
    if (this.config.deregisterOnShutdown) await leavingStep('cancel', () => this.deregister());
    this.close();
  }

  close(): void {
    this.isLeaving = true;
    this.isWanted = false;
    this.stopRechecks();
    this.replicator.close();
    this.status.close();
  }

  private createDescriber(server: AppServer): SupervisedTask {
    const run = async (signal: AbortSignal): Promise<void> => {
      if (!this.isWanted) return;
      await this.description.recheck(server, signal);
      await this.joinSiblings();
      void this.sendOnDemand();
    };
    const outages = new OutageLog('Cannot describe this instance', 'This instance can be described again');
    return new SupervisedTask({ run, intervalMs: () => this.config.recheckIntervalMs, outages });
  }

  /** Before the first health check, as a worker that listens already takes calls. */
  private async joinSiblings(): Promise<void> {
    const { current } = this.description;
    if (!this.isWanted || this.isLeaving || !current || !this.server) return;
    if (!(await this.sharing.join(current, this.server.isHttpApp))) this.standAside();
  }

  private standAside(): void {
    if (!this.isWanted) return;
    logger.log('Another process on this machine serves this instance, so this one does not register');
    void this.deregister();
  }

  private stopRechecks(): void {
    this.health?.stop();
    this.describer?.stop();
  }

  /** Before the app listens there is nothing to wait for: waiting in a start-up hook would never end. */
  private whenReady(action: () => Promise<void>): Promise<void> {
    return optional(this.ready?.then(action) ?? Promise.resolve());
  }

  /** The first health check may itself make a change, and must not wait for the registration that waits for it. */
  private sendChange(): Promise<void> {
    return this.health && !this.status.isServing
      ? Promise.resolve()
      : this.whenReady(() => this.sendOnDemand());
  }

  private sendOnDemand(): Promise<void> {
    return this.config.onDemandUpdates || !this.replicator.isStarted ? this.send() : Promise.resolve();
  }

  private send(): Promise<void> {
    const canRegister = this.isWanted && this.status.isServing && this.description.current !== undefined;
    return canRegister ? this.replicator.start() : this.replicator.push();
  }

  private describe(): OwnInstance | undefined {
    const { current } = this.description;
    if (!current) return undefined;
    const metadata = applyChanges(current.metadata, this.metadataChanges);
    const zone = 'zone' in this.metadataChanges ? metadata.zone : current.zone;
    return { ...current, status: this.status.current, metadata, zone };
  }
}
