import { RegistryError } from '@rookery/protocol';
import { type Clock, isPlainObject, quote } from '@rookery/support';
import { logger } from '../../client-log.js';
import type { OwnInstance } from '../../instances/own-instance.js';
import { serviceInstance } from '../../instances/service-instance.js';
import type { InstanceOptions } from '../../options/instance-options.js';
import { SupervisedTask } from '../../supervision/supervised-task.js';
import type { Registrar, RegistrationListener } from '../provider.js';
import { type Claim, claimAt, ownerOf } from '../record-owner.js';
import type { ConsulAgent } from './consul-agent.js';
import { type Check, isMaintenance, readChecks, reportedIn, reportOf, textOf } from './consul-checks.js';
import type { ConsulConfig } from './consul-config.js';
import {
  checkIdOf,
  checkMetadata,
  checkNameAndId,
  type CheckStart,
  toRegistration,
} from './consul-service.js';

/** With three intervals to a lease, this gives Spring's TTL. */
const RENEWAL_SECONDS = 10;
const LEASE_INTERVALS = 3;
/** The shortest interval that an agent takes. It first runs a check at a random time within the interval. */
const PROMPT_CHECK_SECONDS = 1;
const TOKEN_POLL_MS = 1000;
/** A check must be of some kind, and one with a TTL of ten years does nothing. */
const ENDLESS_TTL = '87600h';

/** What the agent has stored under this instance's id. */
interface Stored {
  readonly claim: Claim;
  readonly checks: readonly Check[];
  /** The app's token is not the one that this process registered with. */
  readonly hasOldToken: boolean;
}

/**
 * An agent copies a service and each check to the catalog with the token that registered it, and drops the change
 * if that is revoked. So what the app has registered is registered again whenever its token changes.
 */
export class ConsulRegistrar implements Registrar {
  /** The reason for an operator's maintenance, as last seen. */
  private operatorsReason: string | undefined;
  /** The operator's reason, if the app has restored that maintenance, which then has the app's token. */
  private restoredReason: string | undefined;
  private registeredToken: string | undefined;
  private isCheckPrompt = false;
  private isCheckFailing = false;

  readonly registryId: string;
  readonly checkMetadata: Registrar['checkMetadata'] = checkMetadata;

  constructor(
    private readonly clock: Clock,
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
      // An agent has one service for each id, whatever its name, so the same id would replace the ordinary instance.
      instanceId: [draft.instanceId, options.worker && 'worker', options.lane].filter(Boolean).join('-'),
      secure,
      uri,
      healthCheckUrl: draft.healthCheckUrl?.replace(draft.uri, uri),
      renewalSeconds,
      leaseSeconds: statedLease ?? LEASE_INTERVALS * renewalSeconds,
    };
  }

  /** Registering again keeps a check's status and maintenance, so both are set, in an order that shows no false `UP`. */
  async register(instance: OwnInstance, signal: AbortSignal): Promise<void> {
    const stored = await this.readBack(instance, signal);
    const maintenance = maintenanceOf(stored);
    // Consul removes an app that stays `DOWN`, as during a repair, and the operator's maintenance goes with it.
    const reason =
      this.operatorsReason ?? (this.needsMaintenance(instance) ? reportOf(instance.status) : undefined);
    const isReady = instance.status === 'UP' && reason === undefined;
    await this.putService(instance, isReady ? this.checkStartWhenUp(checkOf(instance, stored)) : {}, signal);
    if (maintenance) await this.refreshMaintenanceToken(maintenance, signal);
    else if (reason !== undefined) await this.setMaintenance(instance, reason, signal);
    if (this.config.check === 'ttl' && !(await this.report(instance, signal)))
      throw this.agent.failure('the agent has lost the check that it was just given');
    if (reason === undefined && maintenance) await this.setMaintenance(instance, undefined, signal);
  }

  /** A process that dies with a revoked token registered stays listed, so a new token does not wait for a renewal. */
  hold(_instance: OwnInstance, listener: RegistrationListener, signal: AbortSignal): void {
    if (typeof this.config.token !== 'function') return;
    let seen = this.registeredToken;
    const run = async (stopped: AbortSignal): Promise<void> => {
      const token = await this.agent.currentToken(stopped);
      if (token !== seen) listener.renewNow();
      seen = token;
    };
    const polling = new SupervisedTask(this.clock, { run, intervalMs: () => TOKEN_POLL_MS });
    signal.addEventListener('abort', () => polling.stop(), { once: true });
    polling.runLater();
  }

  async renew(instance: OwnInstance, signal: AbortSignal): Promise<boolean> {
    const stored = await this.readBack(instance, signal);
    if (!stored || stored.hasOldToken || (this.needsMaintenance(instance) && !maintenanceOf(stored)))
      return false;
    if (this.config.check === 'ttl') return this.report(instance, signal);
    this.warnOfFailure(checkOf(instance, stored));
    if (this.isCheckPrompt) await this.putService(instance, {}, signal);
    return true;
  }

  /** Says whether a process at another address has since registered with this id, through the same agent. */
  async release(instance: OwnInstance, signal: AbortSignal): Promise<boolean> {
    const stored = await this.readBack(instance, signal);
    return stored !== undefined && ownerOf(stored.claim, claimAt(instance)) === 'successor';
  }

  async deregister(instance: OwnInstance, signal: AbortSignal): Promise<void> {
    const stored = await this.readBack(instance, signal);
    if (stored?.hasOldToken) await this.putService(instance, {}, signal);
    if (stored)
      await this.putIfKnown(['agent', 'service', 'deregister', instance.instanceId], undefined, signal);
    this.operatorsReason = undefined;
  }

  /**
   * How the check starts for an app that is `UP`. Only the agent can say that an HTTP check passes, so until the next
   * renewal a check that does not pass yet is run at the shortest interval.
   */
  private checkStartWhenUp(check: Check | undefined): CheckStart {
    if (this.config.check === 'ttl') return { isPassing: true };
    return check?.isCritical === false ? {} : { intervalSeconds: PROMPT_CHECK_SECONDS };
  }

  private async putService(instance: OwnInstance, start: CheckStart, signal: AbortSignal): Promise<void> {
    const body = toRegistration(instance, this.config, start);
    const path = ['agent', 'service', 'register'];
    const { token } = await this.agent.send({ method: 'PUT', path, body, signal });
    this.registeredToken = token;
    this.isCheckPrompt = (start.intervalSeconds ?? Infinity) < instance.renewalSeconds;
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
    // A check that has not run yet has no output.
    if (!check?.output) return;
    if (check.isCritical && !this.isCheckFailing)
      logger.warn(
        `Consul's check of this instance fails, so it gets no calls: ${quote(check.output.slice(0, 200))}`,
      );
    this.isCheckFailing = check.isCritical;
  }

  /** Begins maintenance, or ends it if there is no reason. */
  private async setMaintenance(
    { instanceId }: OwnInstance,
    reason: string | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    const query = [
      ['enable', `${reason !== undefined}`],
      ['reason', reason ?? ''],
    ] as const;
    const path = ['agent', 'service', 'maintenance', instanceId];
    await this.agent.send({ method: 'PUT', path, query, signal });
    this.restoredReason = this.operatorsReason;
  }

  /**
   * Gives the current token to maintenance that this app began, perhaps in another process. Beginning it again would
   * change nothing, and ending it first would show a false `UP`, so its check is registered again.
   */
  private async refreshMaintenanceToken({ id, serviceId, notes }: Check, signal: AbortSignal): Promise<void> {
    if (!this.registeredToken || !(reportedIn(notes) || notes === this.restoredReason)) return;
    const body = {
      ID: id,
      ServiceID: serviceId,
      Name: 'Service Maintenance Mode',
      Notes: notes,
      Status: 'critical',
      TTL: ENDLESS_TTL,
    };
    await this.agent.send({ method: 'PUT', path: ['agent', 'check', 'register'], body, signal });
  }

  /** Also notes an operator's maintenance, which outranks the app's status as an override does in Eureka. */
  private async readBack({ instanceId }: OwnInstance, signal: AbortSignal): Promise<Stored | undefined> {
    const path = ['agent', 'health', 'service', 'id', instanceId];
    // This route gives the service's health as its status.
    const reply = await this.agent.send({ method: 'GET', path, answers: [404, 429, 503], signal });
    if (reply.status === 404) return undefined;
    const stored = {
      ...this.agent.parse(reply, readStored),
      hasOldToken: reply.token !== this.registeredToken,
    };
    const reason = maintenanceOf(stored)?.notes;
    this.operatorsReason = reason === undefined || reportedIn(reason) ? undefined : reason;
    return stored;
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

function readStored(json: unknown): Omit<Stored, 'hasOldToken'> {
  if (!isPlainObject(json) || !isPlainObject(json.Service)) throw new TypeError('Not a service');
  const claim = claimAt({ host: textOf(json.Service.Address), port: json.Service.Port });
  return { claim, checks: readChecks(json.Checks) };
}

function checkOf(instance: OwnInstance, stored: Stored | undefined): Check | undefined {
  return stored?.checks.find(({ id }) => id === checkIdOf(instance));
}

function maintenanceOf(stored: Stored | undefined): Check | undefined {
  return stored?.checks.find((check) => isMaintenance(check) && check.serviceId !== '');
}
