import type { Logger } from '@nestjs/common';
import type { EurekaApi, InstanceRecord, InstanceStatus } from '@rookery/protocol';
import { guarded, messageOf, quote, untilAborted } from '@rookery/support';
import type { Observable } from 'rxjs';
import type { ClientConfig } from '../options/client-config.js';
import { DiscoveryOptionsError } from '../options/schema.js';
import type { Listener } from '../provider.js';
import { OwnStatus } from '../registration/own-status.js';
import { nearestPackageName } from '../registration/package-name.js';
import {
  type MetadataChanges,
  ServiceRegistry,
  type StatusChange,
} from '../registration/service-registry.js';
import { optional } from '../supervision/deferred.js';
import type { OutageLog } from '../supervision/outage-log.js';
import { describeInstance } from './describe-instance.js';
import { Replicator } from './replicator.js';

const RECHECK_INTERVAL_MS = 30_000;
/** For each of the two steps of leaving, so that a registry that hangs cannot hold up a shutdown. */
const LEAVING_STEP_MS = 2000;

export class EurekaServiceRegistry extends ServiceRegistry {
  private readonly status = new OwnStatus('UP');
  private readonly replicator: Replicator;
  private readonly appName: string;
  private metadataChanges: MetadataChanges = {};
  private listener: Listener | undefined;
  private isWanted: boolean;

  readonly statusChanges: Observable<StatusChange>;

  constructor(
    api: EurekaApi,
    private readonly config: ClientConfig,
    outages: OutageLog,
    logger: Logger,
  ) {
    super();
    const appName = config.instance.appName ?? nearestPackageName(process.argv[1], process.cwd());
    if (!appName && config.register)
      throw new DiscoveryOptionsError('Set instance.appName: no package.json names this app');
    this.appName = appName ?? '';
    this.isWanted = config.register && config.autoRegister;
    this.replicator = new Replicator({
      api,
      outages,
      recheckIntervalMs: RECHECK_INTERVAL_MS,
      describe: async () => this.describe(),
      onRegistered: ({ instanceId, status }) => logger.log(`Registered ${quote(instanceId)} as ${status}`),
      onRenewed: () => {},
    });
    this.statusChanges = guarded(this.status.changes, (error) =>
      logger.error(`A listener failed: ${messageOf(error)}`),
    );
    this.status.changes.subscribe(() => void this.send());
  }

  register(): Promise<void> {
    this.isWanted = this.config.register;
    return this.send();
  }

  deregister(): Promise<void> {
    this.isWanted = false;
    return optional(this.replicator.cancel().then(() => {}));
  }

  setStatus(status: InstanceStatus): Promise<void> {
    this.status.choose(status);
    return this.send();
  }

  updateMetadata(changes: MetadataChanges): Promise<void> {
    this.metadataChanges = { ...this.metadataChanges, ...changes };
    return this.send();
  }

  serve(listener: Listener): void {
    this.listener = listener;
    this.status.enter('serving');
  }

  async leave(): Promise<void> {
    this.status.enter('leaving');
    await untilAborted(this.replicator.push(), AbortSignal.timeout(LEAVING_STEP_MS)).catch(() => {});
    this.isWanted = false;
    await this.replicator.cancel(AbortSignal.timeout(LEAVING_STEP_MS)).catch(() => {});
    this.status.close();
  }

  private send(): Promise<void> {
    return this.isWanted && this.listener ? this.replicator.start() : Promise.resolve();
  }

  private describe(): InstanceRecord {
    if (!this.listener) throw new Error('The app does not listen yet');
    const record = describeInstance(this.appName, this.config.instance, this.listener);
    const metadata = Object.entries({ ...record.metadata, ...this.metadataChanges }).filter(
      (entry): entry is [string, string] => entry[1] !== undefined,
    );
    return { ...record, status: this.status.current, metadata: Object.fromEntries(metadata) };
  }
}
