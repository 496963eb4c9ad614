import type { InstanceRecord, InstanceStatus } from '@rookery/protocol';
import type { Lease } from './lease.js';

/** One registered instance. A change makes a new entry; a heartbeat touches only the lease. */
export interface Entry {
  /** What clients see. Its status follows from the two below. */
  readonly record: InstanceRecord;
  /** What the instance last said of itself. */
  readonly reported: InstanceStatus;
  /** What an operator said instead. */
  readonly override: InstanceStatus | undefined;
  readonly lease: Lease;
}

/** The entry's record with the time of its latest heartbeat. */
export function currentRecord({ record, lease }: Entry): InstanceRecord {
  if (lease.renewedAtWallMs === record.leaseInfo.lastRenewalTimestamp) return record;
  return { ...record, leaseInfo: { ...record.leaseInfo, lastRenewalTimestamp: lease.renewedAtWallMs } };
}
