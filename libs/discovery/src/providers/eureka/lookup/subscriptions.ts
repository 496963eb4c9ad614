import { type InstanceHold, type InstanceRecord, instanceKeyOf } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import type { ServiceInstance } from '../../../instances/service-instance.js';
import { graceMs } from '../../grace.js';
import type { ListListener } from '../../provider.js';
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
}

interface Lease {
  readonly key: string;
  readonly graceMs: number;
  readonly registeredAt: number;
}

/** The facts of a record that `ServiceInstance` has no field for. They last as long as the cache keeps the instance. */
const leases = new WeakMap<ServiceInstance, Lease>();
const NO_LEASE: Lease = { key: '', graceMs: 0, registeredAt: 0 };
const leaseOf = (instance: ServiceInstance): Lease => leases.get(instance) ?? NO_LEASE;
const keyOf = (instance: ServiceInstance): string => leaseOf(instance).key;

export class ServiceSubscription extends Subscription<ServiceInstance> {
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
