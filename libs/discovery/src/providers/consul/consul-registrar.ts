import { RegistryError, splitHostName } from '@rookery/protocol';
import { isPlainObject, quote } from '@rookery/support';
import { logger } from '../../client-log.js';
import type { OwnInstance } from '../../instances/own-instance.js';
import { serviceInstance } from '../../instances/service-instance.js';
import type { InstanceOptions } from '../../options/instance-options.js';
import type { Registrar } from '../provider.js';
import type { ConsulAgent } from './consul-agent.js';
import { type Check, isMaintenance, readChecks, reportedIn, reportOf } from './consul-checks.js';
import type { ConsulConfig } from './consul-config.js';
import { checkIdOf, checkMetadata, checkNameAndId, toRegistration } from './consul-service.js';

/** With three intervals to a lease, this gives Spring's TTL. */
const RENEWAL_SECONDS = 10;
const LEASE_INTERVALS = 3;

/** What the agent holds under this instance's id. */
interface Held {
  readonly address: unknown;
  readonly port: unknown;
  readonly checks: readonly Check[];
}

export class ConsulRegistrar implements Registrar {
  /** The reason for an operator's maintenance, as last seen. */
  private operatorsReason: string | undefined;
  private isCheckFailing = false;

  readonly registryId: string;
  readonly checkMetadata: Registrar['checkMetadata'] = checkMetadata;

  constructor(
    private readonly agent: ConsulAgent,
    private readonly config: ConsulConfig,
  ) {
    this.registryId = config.url;
  }

  describe(draft: OwnInstance, options: InstanceOptions): OwnInstance {
    checkNameAndId(draft);
    const { check, ttlSeconds, checkIntervalSeconds, instanceScheme } = this.config;
    const statedLease = options.leaseSeconds ?? (options.renewalSeconds ? undefined : ttlSeconds);
    const renewalSeconds =
      options.renewalSeconds ??
      (check === 'http' ? checkIntervalSeconds : undefined) ??
      Math.min(RENEWAL_SECONDS, Math.ceil((statedLease ?? Infinity) / LEASE_INTERVALS));
    const secure = options.secure ?? (instanceScheme ? instanceScheme === 'https' : draft.secure);
    const { uri } = serviceInstance({ ...draft, secure });
    return {
      ...draft,
      secure,
      uri,
      healthCheckUrl: draft.healthCheckUrl?.replace(draft.uri, uri),
      renewalSeconds,
      leaseSeconds: statedLease ?? LEASE_INTERVALS * renewalSeconds,
    };
  }

  /** Registering again keeps a check's status and maintenance. They follow in an order that never shows a false `UP`. */
  async register(instance: OwnInstance, signal: AbortSignal): Promise<void> {
    const maintenance = maintenanceOf(await this.readBack(instance, signal));
    // Consul removes an app that is long `DOWN`, as one is under repair, and the operator's maintenance with it.
    const reason =
      this.operatorsReason ?? (this.needsMaintenance(instance) ? reportOf(instance.status) : undefined);
    const body = toRegistration(instance, this.config, instance.status === 'UP' && reason === undefined);
    await this.agent.send({ method: 'PUT', path: ['agent', 'service', 'register'], body, signal });
    if (reason !== undefined && !maintenance) await this.setMaintenance(instance, reason, signal);
    if (this.config.check === 'ttl' && !(await this.report(instance, signal)))
      throw this.agent.failure('the agent has lost the check that it was just given');
    if (reason === undefined && maintenance) await this.setMaintenance(instance, undefined, signal);
  }

  async renew(instance: OwnInstance, signal: AbortSignal): Promise<boolean> {
    const held = await this.readBack(instance, signal);
    if (!held || (this.needsMaintenance(instance) && !maintenanceOf(held))) return false;
    if (this.config.check === 'ttl') return this.report(instance, signal);
    this.warnOfFailure(held.checks.find(({ id }) => id === checkIdOf(instance)));
    return true;
  }

  /** A process on another machine has since registered with this id, through the same agent. */
  async release(instance: OwnInstance, signal: AbortSignal): Promise<boolean> {
    const held = await this.readBack(instance, signal);
    return (
      held !== undefined &&
      (held.address !== splitHostName(instance.host).host || held.port !== instance.port)
    );
  }

  async deregister({ instanceId }: OwnInstance, signal: AbortSignal): Promise<void> {
    await this.putIfKnown(['agent', 'service', 'deregister', instanceId], undefined, signal);
    this.operatorsReason = undefined;
  }

  /** The app cannot fail a check that the agent runs, so there maintenance stands for every status but `UP`. */
  private needsMaintenance({ status }: OwnInstance): boolean {
    return status === 'OUT_OF_SERVICE' || (status !== 'UP' && this.config.check === 'http');
  }

  /** The check passes during maintenance, or Consul would remove the instance as dead. */
  private report(instance: OwnInstance, signal: AbortSignal): Promise<boolean> {
    const passes = instance.status === 'UP' || this.needsMaintenance(instance);
    const body = { Status: passes ? 'passing' : 'critical', Output: reportOf(instance.status) };
    return this.putIfKnown(['agent', 'check', 'update', checkIdOf(instance)], body, signal);
  }

  private warnOfFailure(check: Check | undefined): void {
    const isFailing = check?.isCritical === true && check.output !== '';
    if (isFailing && !this.isCheckFailing)
      logger.warn(
        `Consul's check of this instance fails, so it gets no calls: ${quote(check.output.slice(0, 200))}`,
      );
    this.isCheckFailing = isFailing;
  }

  /** With no reason, it ends. */
  private async setMaintenance(
    { instanceId }: OwnInstance,
    reason: string | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    const query = [
      ['enable', `${reason !== undefined}`],
      ['reason', reason ?? ''],
    ] as const;
    await this.agent.send({
      method: 'PUT',
      path: ['agent', 'service', 'maintenance', instanceId],
      query,
      signal,
    });
  }

  /** It also notes an operator's maintenance, which outranks the app's status as an override does in Eureka. */
  private async readBack({ instanceId }: OwnInstance, signal: AbortSignal): Promise<Held | undefined> {
    const path = ['agent', 'health', 'service', 'id', instanceId];
    // This route gives the service's health as its status.
    const reply = await this.agent.send({ method: 'GET', path, answers: [404, 429, 503], signal });
    if (reply.status === 404) return undefined;
    const held = this.agent.parse(reply, readHeld);
    const reason = maintenanceOf(held)?.notes;
    this.operatorsReason = reason === undefined || reportedIn(reason) ? undefined : reason;
    return held;
  }

  /** Agents before 1.11 answer 500 for what they do not know. */
  private async putIfKnown(path: string[], body: object | undefined, signal: AbortSignal): Promise<boolean> {
    try {
      return (await this.agent.send({ method: 'PUT', path, body, answers: [404], signal })).status === 200;
    } catch (error) {
      if (error instanceof RegistryError && /Unknown (check|service)|associated TTL/.test(error.message))
        return false;
      throw error;
    }
  }
}

function readHeld(json: unknown): Held {
  if (!isPlainObject(json) || !isPlainObject(json.Service)) throw new TypeError('Not a service');
  return { address: json.Service.Address, port: json.Service.Port, checks: readChecks(json.Checks) };
}

function maintenanceOf(held: Held | undefined): Check | undefined {
  return held?.checks.find((check) => isMaintenance(check) && check.serviceId !== '');
}
