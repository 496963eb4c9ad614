import { instanceKeyOf, type InstanceRecord, type InstanceStatus } from '@rookery/protocol';
import type { Lease } from './lease.js';
import type { Stamp } from './stamps.js';

/** App names are upper case; ids are case-sensitive. */
export interface InstanceKey {
  readonly app: string;
  readonly id: string;
}

/** What an instance said about itself in its latest registration. */
export interface Report {
  /** The status that the instance sent. */
  readonly claimed: InstanceStatus;
  /** The status that the status rules derived from `claimed`, before any override is applied. */
  readonly status: InstanceStatus;
  readonly dirtyTimestamp: number;
  readonly reportedAt: Stamp;
  /** This stamp equals `reportedAt` until the instance's metadata is edited. */
  readonly editedAt: Stamp;
  /** When the process first came `UP`, in hybrid milliseconds. Read it with `upAtOf`. */
  readonly upAt: number;
  /** When a Java process built its record, by its own clock. It tells that process from the next one. */
  readonly builtAt: number | undefined;
}

/** The latest write to an instance's status route: either a status override, or the removal of one. */
export interface Override {
  /** The value is absent for a removal. A removal is kept so that it wins over older copies of the override. */
  readonly value: InstanceStatus | undefined;
  /** The status that clients see from this write until the instance's next report. */
  readonly status: InstanceStatus;
  /** The `lastDirtyTimestamp` that came with the write, if that was newer than the record's. */
  readonly dirtyTimestamp: number | undefined;
  readonly at: Stamp;
  /** The name of the credential or rule that made the write. */
  readonly by: string | undefined;
}

/** One registered instance. A change makes a new entry; a heartbeat touches only the lease. */
export interface Entry {
  /** The record that clients see. Its status is derived from the report and the override. */
  readonly record: InstanceRecord;
  readonly report: Report;
  readonly override: Override | undefined;
  readonly lease: Lease;
  /** The record beneath the mask. It is present only while a suspicion lists the instance as `DOWN`. */
  readonly unmaskedRecord?: InstanceRecord;
}

/** An instance in a listing. An instance from another region has no lease on this node. */
export interface Listed {
  readonly record: InstanceRecord;
  readonly lease?: Lease;
}

/** Returns the entry as it would be without a suspicion. Writes, other nodes and the disk see only this form. */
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

/** Groups entries by app. The sort is stable, so that a change leaves most of an encoded listing reusable. */
export function byApp(entries: Iterable<Listed>): Listed[] {
  const groups = new Map<string, Listed[]>();
  for (const entry of entries) {
    const group = groups.get(entry.record.app);
    if (group) group.push(entry);
    else groups.set(entry.record.app, [entry]);
  }
  return [...groups.keys()].sort().flatMap((app) => groups.get(app) ?? []);
}
