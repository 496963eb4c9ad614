import { systemClock } from '@rookery/support';
import { logger } from '../client-log.js';
import type { OwnInstance } from '../instances/own-instance.js';
import type { Registrar } from '../providers/provider.js';
import { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import { type AppServer, ownPortOf } from './describe-instance.js';
import { applyChanges } from './metadata-changes.js';
import { OwnDescription } from './own-description.js';
import type { OwnStatus } from './own-status.js';
import type { RegistrationConfig } from './registration-config.js';
import { Replicator } from './replicator.js';
import type { MetadataChanges } from './service-registry.js';
import { Sharing } from './sharing.js';

/** A registry that the app may register in. */
export interface Registrable {
  readonly registrar: Registrar;
  readonly config: RegistrationConfig;
  readonly outages: OutageLog;
}

/** What the app says of itself, to every registry alike. */
export interface OwnState {
  readonly status: OwnStatus;
  metadataChanges: MetadataChanges;
  isLeaving: boolean;
}

/** This instance in one registry. It has its own requests and retries, so no other registry can hold it up. */
export class Membership {
  private readonly sharing: Sharing;
  private server: AppServer | undefined;
  private describer: SupervisedTask | undefined;

  readonly config: RegistrationConfig;
  readonly description: OwnDescription;
  readonly replicator: Replicator;
  isWanted: boolean;

  constructor(
    { registrar, config, outages }: Registrable,
    private readonly own: OwnState,
  ) {
    this.config = config;
    this.description = new OwnDescription(registrar, config);
    this.isWanted = config.autoRegister;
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
  }

  async start(): Promise<void> {
    if (this.isWanted) await this.sharing.announceStart(this.description.appName);
  }

  /** Settles as the first attempt to describe the instance does. */
  serve(server: AppServer): Promise<void> {
    const hasPort = ownPortOf(this.config.instance, server) !== undefined;
    if (this.isWanted && !hasPort && !this.config.requireRegistration) {
      logger.log(
        'This app has no HTTP port and no instance.port or instance.ports, so it resolves others but does not register',
      );
      this.isWanted = false;
    }
    this.server = server;
    this.describer = this.createDescriber(server);
    return this.recheck();
  }

  async register(): Promise<void> {
    if (!this.description.current) await this.recheck();
    await this.joinSiblings();
    await this.send();
  }

  deregister(): Promise<void> {
    this.isWanted = false;
    return this.replicator.cancel();
  }

  async recheck(): Promise<void> {
    if (this.isWanted) await this.describer?.runSoon();
  }

  send(): Promise<void> {
    const canRegister = this.isWanted && this.own.status.isServing && this.description.current !== undefined;
    return canRegister ? this.replicator.start() : this.replicator.push();
  }

  sendOnDemand(): Promise<void> {
    return this.config.onDemandUpdates || !this.replicator.isStarted ? this.send() : Promise.resolve();
  }

  stopRechecks(): void {
    this.describer?.stop();
  }

  close(): void {
    this.isWanted = false;
    this.stopRechecks();
    this.replicator.close();
  }

  private createDescriber(server: AppServer): SupervisedTask {
    const run = async (signal: AbortSignal): Promise<void> => {
      if (!this.isWanted) return;
      await this.description.recheck(server, signal);
      await this.joinSiblings();
      void this.sendOnDemand();
    };
    const outages = new OutageLog(
      systemClock,
      'Cannot describe this instance',
      'This instance can be described again',
    );
    return new SupervisedTask(systemClock, { run, intervalMs: () => this.config.recheckIntervalMs, outages });
  }

  /** Before the first health check, as a worker that listens already takes calls. */
  private async joinSiblings(): Promise<void> {
    const { current } = this.description;
    if (!this.isWanted || this.own.isLeaving || !current || !this.server) return;
    if (!(await this.sharing.join(current, this.server.isServer))) this.standAside();
  }

  private standAside(): void {
    if (!this.isWanted) return;
    logger.log('Another process on this machine serves this instance, so this one does not register');
    void this.deregister();
  }

  private describe(): OwnInstance | undefined {
    const { current } = this.description;
    if (!current) return undefined;
    const { status, metadataChanges } = this.own;
    const metadata = applyChanges(current.metadata, metadataChanges);
    const zone = 'zone' in metadataChanges ? metadata.zone : current.zone;
    return { ...current, status: status.current, metadata, zone };
  }
}
