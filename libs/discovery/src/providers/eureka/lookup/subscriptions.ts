import {
  type Ages,
  type InstanceHold,
  type InstanceRecord,
  instanceKeyOf,
  type RuleCoverage,
  type RuleVersion,
} from '@rookery/protocol';
import { type Clock, quote } from '@rookery/support';
import { logger } from '../../../client-log.js';
import type { ServiceInstance } from '../../../instances/service-instance.js';
import { graceMs } from '../../grace.js';
import type { ListListener } from '../../provider.js';
import type { Steering } from '../../steering.js';
import { toServiceInstance } from '../to-service-instance.js';
import { type Continuity, Subscription } from './subscription.js';

/** This process's own instance, which is told what the registry reports about it. */
export interface HeldInstance extends InstanceHold {
  /** `record` is the instance as a node lists it. `isHeld` says that the node counts this process as a holder. */
  see(record: InstanceRecord | undefined, isHeld: boolean): void;
  /** Another holder of the instance has gone. */
  vacated(): void;
  /** A stream that a node may count as a hold has ended, whichever side ended it, and even if it never arrived. */
  connectionEnded(): void;
}

/** What the client watches. The change stream and the poller both write here. */
export class Subscriptions {
  readonly services: Set<ServiceSubscription> = new Set();
  catalog: Subscription<string> | undefined;
  /** The instance that the stream is to hold. */
  held: HeldInstance | undefined;
  /** The last poll for rules was answered, so new instances may wait for the next. */
  areRulesPolled = false;
}

interface Lease {
  readonly key: string;
  readonly graceMs: number;
  readonly registeredAt: number;
  /** When the instance first came `UP`, once a node has told its age. */
  upSince?: number | undefined;
}

/** The facts of a record that `ServiceInstance` has no field for. They last as long as the cache keeps the instance. */
const leases = new WeakMap<ServiceInstance, Lease>();
const NO_LEASE: Lease = { key: '', graceMs: 0, registeredAt: 0 };
const leaseOf = (instance: ServiceInstance): Lease => leases.get(instance) ?? NO_LEASE;
const keyOf = (instance: ServiceInstance): string => leaseOf(instance).key;
const upSinceOf = (instance: ServiceInstance): number | undefined => leaseOf(instance).upSince;

export class ServiceSubscription extends Subscription<ServiceInstance> {
  /** This is `undefined` once the registry has turned out to have no rules. */
  private rule: RuleVersion | 'unknown' | undefined = 'unknown';

  constructor(
    clock: Clock,
    readonly name: string,
    listener: ListListener<ServiceInstance>,
  ) {
    super(clock, listener, keyOf, (instance) => leaseOf(instance).graceMs);
  }

  replaceRecords(records: readonly InstanceRecord[], continuity: Continuity): void {
    // A registry that has restarted dates every lease anew, so one unchanged date shows that it has not.
    const sharesALease = records.some((record) => {
      const known = this.listed.get(instanceKeyOf(record));
      return known && leaseOf(known).registeredAt === record.leaseInfo.registrationTimestamp;
    });
    this.replace(records.map(toInstance), {
      ...continuity,
      isContinuous: continuity.isContinuous || (sharesALease && !continuity.isPartial),
    });
  }

  /** Takes in one change. The record may be of an instance that has left, or that has other names than before. */
  apply(record: InstanceRecord, names: ReadonlySet<string>, ages?: Ages): void {
    if (record.actionType === 'DELETED' || !names.has(this.name)) return this.delete(instanceKeyOf(record));
    const instance = toInstance(record);
    if (ages) setAge(instance, ages, this.clock.monotonicMs());
    this.put(instance);
  }

  /** Takes the ages of all the instances that are listed now. */
  takeAges(ages: Ages, receivedAt: number = this.clock.monotonicMs()): void {
    for (const instance of this.listed.values()) setAge(instance, ages, receivedAt);
    this.noteChange();
  }

  /** A node that has all rules is believed. One that may have missed writes can only bring a later write. */
  takeRule(told: RuleVersion | undefined, coverage: RuleCoverage): void {
    const known = typeof this.rule === 'object' ? this.rule : undefined;
    const version = told ?? { service: this.name, version: '' };
    if (coverage === 'some' && !(told && supersedes(told, known))) return;
    // The end of a rule has a version too, so a node that has none has started without its files.
    if (known?.rule && !version.version)
      logger.warn(
        `The registry has lost the traffic rule of ${quote(this.name)}, so calls no longer obey it`,
      );
    this.rule = version;
    if (version.version !== known?.version || !version.rule !== !known.rule) this.noteChange();
  }

  forgetRule(): void {
    if (this.rule === undefined) return;
    this.rule = undefined;
    this.noteChange();
  }

  protected override steering(): Steering {
    const { rule } = this;
    return { rule: typeof rule === 'object' ? (rule.rule ?? {}) : rule, upSinceOf };
  }
}

export function supersedes(told: RuleVersion, known: RuleVersion | undefined): boolean {
  return !known || told.version > known.version;
}

function setAge(instance: ServiceInstance, ages: Ages, receivedAt: number): void {
  leaseOf(instance).upSince = receivedAt - (ages.get(instance.instanceId) ?? Infinity);
}

function toInstance(record: InstanceRecord): ServiceInstance {
  const instance = toServiceInstance(record);
  const { renewalIntervalInSecs, registrationTimestamp: registeredAt } = record.leaseInfo;
  leases.set(instance, { key: instanceKeyOf(record), graceMs: graceMs(renewalIntervalInSecs), registeredAt });
  return instance;
}
