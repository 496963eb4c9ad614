import { instanceKeyOf, type InstanceRecord, type InstanceStatus } from '@rookery/protocol';
import type { Lease } from './lease.js';
import type { Stamp } from './stamps.js';

/** App names are upper case; ids are case-sensitive. */
export interface InstanceKey {
  readonly app: string;
  readonly id: string;
}

/** What the instance last said of itself. */
export interface Report {
  readonly claimed: InstanceStatus;
  /** What the status rules made of that claim, overrides apart. */
  readonly status: InstanceStatus;
  readonly dirtyTimestamp: number;
  readonly reportedAt: Stamp;
  /** Later than `reportedAt` once the metadata has been edited. */
  readonly editedAt: Stamp;
}

/** The last call on the status route: a status override, or the removal of one. */
export interface Override {
  /** Absent once it has been removed. The removal is kept, so that it wins over older copies. */
  readonly value: InstanceStatus | undefined;
  /** The status from then until the next report. */
  readonly status: InstanceStatus;
  /** The `lastDirtyTimestamp` that came with it, if that was newer than the record's. */
  readonly dirtyTimestamp: number | undefined;
  readonly at: Stamp;
  /** The name of the credential. */
  readonly by: string | undefined;
}

/** One registered instance. A change makes a new entry; a heartbeat touches only the lease. */
export interface Entry {
  /** What clients see. Its status follows from the report and the override. */
  readonly record: InstanceRecord;
  readonly report: Report;
  readonly override: Override | undefined;
  readonly lease: Lease;
  /** While a suspicion lists the instance as `DOWN`: the record that it has otherwise. */
  readonly unmaskedRecord?: InstanceRecord;
}

/** An instance in a listing. One from another region has no lease here. */
export interface Listed {
  readonly record: InstanceRecord;
  readonly lease?: Lease;
}

/** The entry as it would be without a suspicion. Writes, other nodes and the disk see only this. */
export function unmasked(entry: Entry): Entry {
  const { unmaskedRecord: record, report, override, lease } = entry;
  return record ? { record, report, override, lease } : entry;
}

export function keyOf({ record }: Listed): InstanceKey {
  return { app: record.app, id: record.instanceId };
}

export function keyText({ app, id }: InstanceKey): string {
  return instanceKeyOf({ app, instanceId: id });
}

/** The entry's record with the time of its latest heartbeat. */
export function currentRecord({ record, lease }: Listed): InstanceRecord {
  if (!lease || lease.renewedAtWallMs === record.leaseInfo.lastRenewalTimestamp) return record;
  return { ...record, leaseInfo: { ...record.leaseInfo, lastRenewalTimestamp: lease.renewedAtWallMs } };
}

/** Sorted by app and otherwise as they were, so that one more change leaves most of an encoded listing as it was. */
export function byApp(entries: Iterable<Listed>): Listed[] {
  const groups = new Map<string, Listed[]>();
  for (const entry of entries) {
    const group = groups.get(entry.record.app);
    if (group) group.push(entry);
    else groups.set(entry.record.app, [entry]);
  }
  return [...groups.keys()].sort().flatMap((app) => groups.get(app) ?? []);
}
