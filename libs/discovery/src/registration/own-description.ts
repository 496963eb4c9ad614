import type { InstanceStatus } from '@rookery/protocol';
import { type Clock, quote, urlHost } from '@rookery/support';
import { logger } from '../client-log.js';
import type { OwnInstance } from '../instances/own-instance.js';
import { namedPortOf, RPC_TRANSPORTS } from '../instances/rpc-ports.js';
import { DiscoveryOptionsError } from '../options/options-error.js';
import { refuseIfThrows } from '../options/schema.js';
import type { Registrar } from '../providers/provider.js';
import { type AppServer, describeInstance, statedMetadata } from './describe-instance.js';
import { applyChanges } from './metadata-changes.js';
import { nearestPackageName } from './package-name.js';
import type { RegistrationConfig } from './registration-config.js';
import type { MetadataChanges } from './service-registry.js';

/**
 * This instance, as of the last recheck that worked. Users' functions run only here, so one that
 * fails or hangs can hold up neither a heartbeat nor a change of status.
 */
export class OwnDescription {
  private changes: MetadataChanges = {};

  readonly appName: string;
  current: OwnInstance | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly registrar: Registrar,
    private readonly config: RegistrationConfig,
  ) {
    const appName = config.instance.appName ?? nearestPackageName(process.argv[1], process.cwd());
    if (!appName)
      throw new DiscoveryOptionsError(
        'The option instance.appName is needed, as no package.json names this app',
      );
    this.appName = appName;
    refuseIfThrows('instance.metadata', () => this.checkChanges({}));
  }

  /** Throws if the registry could not hold the metadata with these changes. */
  checkChanges(changes: MetadataChanges): void {
    const metadata = this.current?.metadata ?? statedMetadata(this.config.instance);
    this.registrar.checkMetadata?.(applyChanges(metadata, { ...this.changes, ...changes }));
  }

  addChanges(changes: MetadataChanges): void {
    this.changes = { ...this.changes, ...changes };
  }

  /** The instance with the app's changes to its metadata. It is absent before the first recheck. */
  withStatus(status: InstanceStatus): OwnInstance | undefined {
    const { current, changes } = this;
    if (!current) return undefined;
    const metadata = applyChanges(current.metadata, changes);
    return { ...current, status, metadata, zone: 'zone' in changes ? metadata.zone : current.zone };
  }

  async recheck(server: AppServer, signal: AbortSignal): Promise<void> {
    const { clock, config } = this;
    const described = await clock.within(config.recheckTimeoutMs, () => this.describe(server), signal);
    const previous = this.current;
    // A new app name or id would be another instance, and leave this one to expire.
    const { appName, serviceId, instanceId } = previous ?? described;
    this.current = { ...described, appName, serviceId, instanceId };
    const advertised = addressesOf(described);
    if (!previous || addressesOf(previous) !== advertised)
      logger.log(
        `This instance is ${quote(instanceId)} of ${quote(serviceId)}, and advertises ${advertised}`,
      );
    server.rpc.warnIfUnreachableAt(described.host);
  }

  private async describe(server: AppServer): Promise<OwnInstance> {
    const options = await this.config.readInstance();
    const draft = describeInstance(this.appName, options, server);
    this.registrar.checkMetadata?.(draft.metadata);
    return this.registrar.describe?.(draft, options) ?? draft;
  }
}

function addressesOf({ uri, host, port, metadata }: OwnInstance): string {
  const named = RPC_TRANSPORTS.map((transport) => ({ transport, port: namedPortOf(metadata, transport) }));
  const others = named.flatMap((one) => (one.port ? `${one.transport}://${urlHost(host)}:${one.port}` : []));
  return [...(named.some((one) => one.port === port) ? [] : [uri]), ...others].join(', ');
}
