import { type InstanceHold, type InstanceRecord, instanceKeyOf } from '@rookery/protocol';
import type { ServiceInstance } from '../../../instances/service-instance.js';
import { graceMs } from '../../grace.js';
import type { ListListener } from '../../provider.js';
import { toServiceInstance } from '../to-service-instance.js';
import { type Continuity, Subscription } from './subscription.js';

/** This process's own instance, and who hears what becomes of it. */
export interface HeldInstance extends InstanceHold {
  /** As a node lists it, if it does. `isHeld` says that the node counts this process as a holder. */
  see(record: InstanceRecord | undefined, isHeld: boolean): void;
  /** Another holder has gone. */
  vacated(): void;
  /** A stream that a node may count as its hold has ended, whoever ended it, and even if none of it arrived. */
  connectionEnded(): void;
}

/** What the client watches. The change stream and the poller both write here. */
export class Subscriptions {
  readonly services: Set<ServiceSubscription> = new Set();
  catalog: Subscription<string> | undefined;
  /** What a stream is to hold. */
  held: HeldInstance | undefined;
}

interface Lease {
  readonly key: string;
  readonly graceMs: number;
  readonly registeredAt: number;
}

/** What a record says that its instance does not. It lasts as long as the cache holds the instance. */
const leases = new WeakMap<ServiceInstance, Lease>();
const NO_LEASE: Lease = { key: '', graceMs: 0, registeredAt: 0 };
const leaseOf = (instance: ServiceInstance): Lease => leases.get(instance) ?? NO_LEASE;

export class ServiceSubscription extends Subscription<ServiceInstance> {
  constructor(
    readonly name: string,
    listener: ListListener<ServiceInstance>,
  ) {
    super(
      listener,
      (instance) => leaseOf(instance).key,
      (instance) => leaseOf(instance).graceMs,
    );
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

  /** The record may be of an instance that has left, or that now has other names. */
  apply(record: InstanceRecord, names: ReadonlySet<string>): void {
    if (record.actionType !== 'DELETED' && names.has(this.name)) this.put(toInstance(record));
    else this.delete(instanceKeyOf(record));
  }
}

function toInstance(record: InstanceRecord): ServiceInstance {
  const instance = toServiceInstance(record);
  const { renewalIntervalInSecs, registrationTimestamp: registeredAt } = record.leaseInfo;
  leases.set(instance, { key: instanceKeyOf(record), graceMs: graceMs(renewalIntervalInSecs), registeredAt });
  return instance;
}
