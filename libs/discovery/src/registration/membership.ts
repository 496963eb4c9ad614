import type { Clock } from '@rookery/support';
import { logger } from '../client-log.js';
import type { OwnInstance } from '../instances/own-instance.js';
import type { Registrar } from '../providers/provider.js';
import { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import { type AppServer, canBeDescribed } from './describe-instance.js';
import { OwnDescription } from './own-description.js';
import type { OwnStatus } from './own-status.js';
import { ProcessIdentity, type Successor } from './process-identity.js';
import type { RegistrationConfig } from './registration-config.js';
import { Replicator } from './replicator.js';

/** A registry that the app may register in. */
export interface TargetRegistry {
  readonly registrar: Registrar;
  readonly config: RegistrationConfig;
  readonly outages: OutageLog;
}

/** This instance in one registry. Each has its own requests and retries, so no other registry can hold it up. */
export class Membership {
  private readonly identity: ProcessIdentity;
  private server: AppServer | undefined;
  private rechecks: SupervisedTask | undefined;

  readonly config: RegistrationConfig;
  readonly description: OwnDescription;
  readonly replicator: Replicator;
  /** Whether the app wants to be listed in this registry. */
  isWanted: boolean;

  constructor(
    private readonly clock: Clock,
    { registrar, config, outages }: TargetRegistry,
    private readonly status: OwnStatus,
  ) {
    this.config = config;
    this.isWanted = config.autoRegister;
    this.description = new OwnDescription(clock, registrar, config);
    this.identity = new ProcessIdentity(clock, registrar);
    const describe = async (): Promise<OwnInstance | undefined> => {
      const instance = this.description.withStatus(status.current);
      return instance && this.identity.withSharedStatus(instance);
    };
    const { recheckIntervalMs } = config;
    this.replicator = new Replicator(clock, { registrar, describe, recheckIntervalMs, outages });
    this.identity.siblingChanges.subscribe((change) =>
      change === 'siblingLeft' ? this.replicator.registerAgain() : this.yieldToServer(),
    );
  }

  async start(): Promise<void> {
    if (this.isWanted) await this.identity.announceStart(this.description.appName);
  }

  /** Settles as the first attempt to describe the instance does. */
  serve(server: AppServer): Promise<void> {
    const { clock, config } = this;
    if (this.isWanted && !canBeDescribed(config.instance, server) && !config.requireRegistration) {
      logger.log(
        'This app has no HTTP port and no instance.port or instance.ports, so it resolves others but does not register. To list it as a worker, set instance.worker',
      );
      this.isWanted = false;
    }
    this.server = server;
    const run = async (signal: AbortSignal): Promise<void> => {
      if (!this.isWanted) return;
      await this.description.recheck(server, signal);
      await this.joinSiblings();
      void this.sendOnDemand();
    };
    const outages = new OutageLog(
      clock,
      'Cannot describe this instance',
      'This instance can be described again',
    );
    this.rechecks = new SupervisedTask(clock, { run, intervalMs: () => config.recheckIntervalMs, outages });
    return this.recheck();
  }

  async register(): Promise<void> {
    if (!this.description.current) await this.recheck();
    await this.joinSiblings();
    await this.send();
  }

  async recheck(): Promise<void> {
    if (this.isWanted) await this.rechecks?.runSoon();
  }

  send(): Promise<void> {
    const canRegister = this.isWanted && this.status.isServing && this.description.current !== undefined;
    return canRegister ? this.replicator.start() : this.replicator.push();
  }

  sendOnDemand(): Promise<void> {
    return this.config.onDemandUpdates || !this.replicator.isStarted ? this.send() : Promise.resolve();
  }

  stopRechecks(): void {
    this.rechecks?.stop();
  }

  /** Looks for a successor. Nothing is registered meanwhile, nor afterwards if there is one. */
  handOver(): Promise<Successor | undefined> {
    const successor = this.identity.handOver(this.replicator.lastSent);
    this.replicator.registerOnlyIf(successor.then((found) => !found));
    return successor;
  }

  /** Cancels the registration, unless the instance has a successor at that moment. */
  deregister(): Promise<void> {
    this.isWanted = false;
    return this.replicator.cancel(async () => !(await this.identity.handOver(this.replicator.lastSent)));
  }

  close(): void {
    this.isWanted = false;
    this.stopRechecks();
    this.replicator.close();
    void this.identity.leave();
  }

  /** A process joins before its first health check, because a worker that listens already takes calls. */
  private async joinSiblings(): Promise<void> {
    const { current } = this.description;
    if (!this.isWanted || this.status.isLeaving || !current || !this.server) return;
    if (!(await this.identity.join(current, this.server.isServer))) this.yieldToServer();
  }

  private yieldToServer(): void {
    if (!this.isWanted) return;
    logger.log('Another process on this machine serves this instance, so this one does not register');
    void this.deregister();
  }
}
