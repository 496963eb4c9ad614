// The entry that results from each kind of write. These functions compute it; `EntryStore` stores and announces it.
import type { ActionType, InstanceRecord, InstanceStatus, Metadata } from '@rookery/protocol';
import { processOf } from './ages.js';
import type { Origin } from './change.js';
import type { Entry, Override, Report } from './entry.js';
import type { HybridLogicalClock } from './hybrid-logical-clock.js';
import { Lease } from './lease.js';
import type { Registration } from './replica.js';
import type { Stamp } from './stamps.js';
import { decideStatus } from './status-rules.js';

export interface Moment {
  /** The time on the lease clock. */
  readonly now: number;
  readonly wallMs: number;
  readonly hlc: HybridLogicalClock;
}

export interface StatusWrite {
  readonly status: InstanceStatus;
  readonly override: InstanceStatus | undefined;
  /** This timestamp is adopted only if it is newer than the record's. */
  readonly lastDirtyTimestamp?: number;
  /** The write's stamp, if that is not the present time. */
  readonly at?: Stamp;
}

export function isOutdated(incoming: InstanceRecord, previous: Entry): boolean {
  return previous.record.lastDirtyTimestamp > incoming.lastDirtyTimestamp;
}

/**
 * `inForce` is the previous entry's override, or one that was pending for the instance. `wasRunning` says that the
 * process is older than this node's record of it.
 */
export function afterRegistration(
  previous: Entry | undefined,
  inForce: Override | undefined,
  incoming: InstanceRecord,
  origin: Origin,
  wasRunning: boolean,
  moment: Moment,
): Entry {
  const { replicated, actor } = origin;
  // A registration that is older than the stored one still proves that the instance is alive.
  if (previous && isOutdated(incoming, previous)) return withNewLease(previous, previous, moment);

  const { status, overriddenStatus: carried } = incoming;
  const override =
    inForce?.value || carried === 'UNKNOWN'
      ? inForce
      : { value: carried, status: carried, dirtyTimestamp: undefined, at: moment.hlc.next(), by: actor };
  const current = override?.value ? undefined : previous?.record.status;
  const reportedAt = moment.hlc.next();
  const { upAt, builtAt } = processOf(previous, incoming, origin, wasRunning, moment.hlc.timeMs);
  const report: Report = {
    // A Eureka peer sends the overridden status in place of the instance's own, so the earlier claim is kept.
    claimed: replicated && status === carried ? (previous?.report.claimed ?? 'UNKNOWN') : status,
    status: decideStatus({ reported: status, override: undefined, current, replicated }),
    dirtyTimestamp: incoming.lastDirtyTimestamp,
    reportedAt,
    editedAt: reportedAt,
    upAt,
    builtAt,
  };
  return withNewLease({ record: incoming, report, override }, previous, moment);
}

/** An edit is no sign of life, so the lease stays as it is. */
export function afterMetadataUpdate(previous: Entry, additions: Metadata, moment: Moment): Entry {
  const record = { ...previous.record, metadata: { ...previous.record.metadata, ...additions } };
  const report = { ...previous.report, editedAt: moment.hlc.next() };
  return asRegistered({ ...previous, record, report }, previous, moment.wallMs);
}

export function afterStatusWrite(
  previous: Entry,
  write: StatusWrite,
  { actor }: Origin,
  { wallMs, hlc }: Moment,
): Entry {
  const { record, report, lease } = previous;
  const newest = Math.max(record.lastDirtyTimestamp, write.lastDirtyTimestamp ?? -Infinity);
  const dirtyTimestamp = newest > report.dirtyTimestamp ? newest : undefined;
  const override = {
    value: write.override,
    status: write.status,
    dirtyTimestamp,
    at: write.at ?? hlc.next(),
    by: actor,
  };
  // As in Eureka, coming back from an override does not count as coming up.
  const serviceUpTimestamp = upSince(previous, write.override, wallMs);
  const leaseInfo = { ...record.leaseInfo, serviceUpTimestamp };
  return entryOf({ record, report, override, lease }, leaseInfo, 'MODIFIED', wallMs);
}

/** Returns the entry for the result of `join`. Its lease has the latest renewal that either node knows of. */
export function afterJoin(
  previous: Entry | undefined,
  registration: Registration,
  override: Override | undefined,
  { now, wallMs }: Moment,
): Entry {
  const { record, report, silentMs } = registration;
  const isSameReport = report === previous?.report;
  const lease =
    report.reportedAt === previous?.report.reportedAt
      ? previous.lease
      : new Lease(record, now - silentMs, wallMs - silentMs);
  if (previous) lease.renewIfLater(previous.lease.renewedAt, previous.lease.renewedAtWallMs);
  const actionType = isSameReport ? 'MODIFIED' : 'ADDED';
  return entryOf({ record, report, override, lease }, record.leaseInfo, actionType, wallMs);
}

export function afterRemoval(previous: Entry, { wallMs }: Moment): Entry {
  const leaseInfo = { ...previous.record.leaseInfo, evictionTimestamp: wallMs };
  return { ...previous, ...entryOf(previous, leaseInfo, 'DELETED', wallMs) };
}

function withNewLease(
  parts: Omit<Entry, 'lease'>,
  previous: Entry | undefined,
  { now, wallMs }: Moment,
): Entry {
  const { record, report, override } = parts;
  const continued = report.reportedAt === previous?.report.reportedAt ? previous.lease : undefined;
  const lease = new Lease(record, now, wallMs, continued);
  return asRegistered({ record, report, override, lease }, previous, wallMs);
}

function asRegistered(entry: Entry, previous: Entry | undefined, wallMs: number): Entry {
  const { record, report, override, lease } = entry;
  const leaseInfo = {
    renewalIntervalInSecs: record.leaseInfo.renewalIntervalInSecs,
    durationInSecs: record.leaseInfo.durationInSecs,
    registrationTimestamp: wallMs,
    lastRenewalTimestamp: lease.renewedAtWallMs,
    evictionTimestamp: 0,
    serviceUpTimestamp: upSince(previous, statusOf(report, override), wallMs),
  };
  return entryOf(entry, leaseInfo, 'ADDED', wallMs);
}

/** Builds an entry from its parts, and derives the record that clients see from the report and the override. */
function entryOf(
  { record, report, override, lease }: Entry,
  leaseInfo: InstanceRecord['leaseInfo'],
  actionType: ActionType,
  wallMs: number,
): Entry {
  const listed: InstanceRecord = {
    ...record,
    status: statusOf(report, override),
    overriddenStatus: override?.value ?? 'UNKNOWN',
    leaseInfo,
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: wallMs,
    lastDirtyTimestamp: Math.max(report.dirtyTimestamp, override?.dirtyTimestamp ?? -Infinity),
    actionType,
  };
  return { record: listed, report, override, lease };
}

/** An override that is later than the report decides the status alone. After a new report, the status rules decide. */
function statusOf(report: Report, override: Override | undefined): InstanceStatus {
  if (override && override.at > report.reportedAt) return override.status;
  return decideStatus({ reported: report.status, override: override?.value });
}

/** Returns the wall time at which the instance was first `UP`, or 0 if it never was. */
function upSince(previous: Entry | undefined, status: InstanceStatus | undefined, wallMs: number): number {
  return previous?.record.leaseInfo.serviceUpTimestamp || (status === 'UP' ? wallMs : 0);
}
