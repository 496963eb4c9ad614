import { type InstanceStatus, LANE_KEY, withoutLanes } from '@rookery/protocol';
import { type Clock, quote, urlHost } from '@rookery/support';
import { logger } from '../client-log.js';
import type { OwnInstance } from '../instances/own-instance.js';
import { namedPortOf, RPC_TRANSPORTS } from '../instances/rpc-ports.js';
import { DiscoveryOptionsError } from '../options/options-error.js';
import { refuseIfThrows } from '../options/schema.js';
import type { Registrar } from '../providers/provider.js';
import { type AppServer, describeInstance, statedMetadata } from './describe-instance.js';
import { inLane } from './in-lane.js';
import { applyChanges } from './metadata-changes.js';
import { appNameOf } from './package-name.js';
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
    const appName = appNameOf(config.instance);
    if (!appName)
      throw new DiscoveryOptionsError(
        'The option instance.appName is needed, as no package.json names this app',
      );
    this.appName = appName;
    refuseIfThrows('instance.metadata', () => this.checkChanges({}));
  }

  /** Throws if the registry could not hold the metadata with these changes. */
  checkChanges(changes: MetadataChanges): void {
    const { lane } = this.config.instance;
    if (lane !== undefined && LANE_KEY in changes && changes[LANE_KEY] !== lane)
      throw new TypeError(`The metadata key ${LANE_KEY} carries instance.lane, and cannot be changed`);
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
        `This instance is ${quote(instanceId)} of ${this.placeIn(serviceId)}, and advertises ${advertised}`,
      );
    server.rpc.warnIfUnreachableAt(described.host);
  }

  private placeIn(serviceId: string): string {
    const { lane } = this.config.instance;
    return lane ? `${quote(withoutLanes(serviceId))} in the lane ${quote(lane)}` : quote(serviceId);
  }

  private async describe(server: AppServer): Promise<OwnInstance> {
    // These two are a part of the name under which the instance is listed, so they too stay as they were at the start.
    const { lane, worker } = this.config.instance;
    const options = { ...(await this.config.readInstance()), lane, worker };
    const draft = inLane(describeInstance(this.appName, options, server), lane);
    this.registrar.checkMetadata?.(draft.metadata);
    return inLane((await this.registrar.describe?.(draft, options)) ?? draft, lane);
  }
}

function addressesOf({ uri, host, port, metadata }: OwnInstance): string {
  if (port === 0) return 'no port';
  const named = RPC_TRANSPORTS.map((transport) => ({ transport, port: namedPortOf(metadata, transport) }));
  const others = named.flatMap((one) => (one.port ? `${one.transport}://${urlHost(host)}:${one.port}` : []));
  return [...(named.some((one) => one.port === port) ? [] : [uri]), ...others].join(', ');
}
