// What each write makes of an entry. These functions decide; `Registry` stores and announces.
import type { ActionType, InstanceRecord, InstanceStatus, Metadata } from '@rookery/protocol';
import type { Origin } from './change.js';
import type { Entry, Report, Ruling } from './entry.js';
import { Lease } from './lease.js';
import type { Life } from './replica.js';
import { reusingParts } from './reuse.js';
import type { StampClock } from './stamps.js';
import { decideStatus } from './status-rules.js';

export interface Moment {
  /** On the lease clock. */
  readonly now: number;
  readonly wallMs: number;
  readonly stamps: StampClock;
}

export interface StatusWrite {
  readonly status: InstanceStatus;
  readonly override: InstanceStatus | undefined;
  /** Adopted only if it is newer than the record's. */
  readonly lastDirtyTimestamp?: number;
}

/** `standing` is the ruling in force: the previous entry's, or one that awaited the instance. */
export function afterRegistration(
  previous: Entry | undefined,
  standing: Ruling | undefined,
  incoming: InstanceRecord,
  { replicated, actor }: Origin,
  moment: Moment,
): Entry {
  // A registration that was overtaken on its way still proves that the instance is alive.
  if (previous && previous.record.lastDirtyTimestamp > incoming.lastDirtyTimestamp)
    return withNewLease(previous, previous, moment);

  const { status, overriddenStatus: carried } = incoming;
  const ruling =
    standing?.override || carried === 'UNKNOWN'
      ? standing
      : {
          override: carried,
          status: carried,
          dirtyTimestamp: undefined,
          at: moment.stamps.next(),
          by: actor,
        };
  const current = ruling?.override ? undefined : previous?.record.status;
  const reportedAt = moment.stamps.next();
  const report: Report = {
    // An Eureka peer passes on the overridden status, and keeps the instance's own to itself.
    claimed: replicated && status === carried ? (previous?.report.claimed ?? 'UNKNOWN') : status,
    status: decideStatus({ reported: status, override: undefined, current, replicated }),
    dirtyTimestamp: incoming.lastDirtyTimestamp,
    reportedAt,
    editedAt: reportedAt,
  };
  const record = previous ? reusingParts(incoming, previous.record) : incoming;
  return withNewLease({ record, report, ruling }, previous, moment);
}

export function afterMetadataUpdate(previous: Entry, additions: Metadata, moment: Moment): Entry {
  const record = { ...previous.record, metadata: { ...previous.record.metadata, ...additions } };
  const report = { ...previous.report, editedAt: moment.stamps.next() };
  return withNewLease({ record, report, ruling: previous.ruling }, previous, moment);
}

export function afterStatusWrite(
  previous: Entry,
  write: StatusWrite,
  { actor }: Origin,
  { wallMs, stamps }: Moment,
): Entry {
  const { record, report, lease } = previous;
  const newest = Math.max(record.lastDirtyTimestamp, write.lastDirtyTimestamp ?? -Infinity);
  const dirtyTimestamp = newest > report.dirtyTimestamp ? newest : undefined;
  const ruling = {
    override: write.override,
    status: write.status,
    dirtyTimestamp,
    at: stamps.next(),
    by: actor,
  };
  // As in Eureka, coming back from an override does not count as coming up.
  const serviceUpTimestamp = upSince(previous, write.override, wallMs);
  const leaseInfo = { ...record.leaseInfo, serviceUpTimestamp };
  return { record: listed({ record, report, ruling }, leaseInfo, 'MODIFIED', wallMs), report, ruling, lease };
}

/** The entry for what a join has chosen. The lease is as fresh as the freshest that either node knows. */
export function afterJoin(
  previous: Entry | undefined,
  life: Life,
  ruling: Ruling | undefined,
  { now, wallMs }: Moment,
): Entry {
  const { record, report, silentMs } = life;
  const isSameReport = report === previous?.report;
  const lease = isSameReport
    ? previous.lease
    : new Lease(record.leaseInfo, now - silentMs, wallMs - silentMs);
  if (previous) lease.hearOf(previous.lease.renewedAt, previous.lease.renewedAtWallMs);
  return {
    record: listed({ record, report, ruling }, record.leaseInfo, isSameReport ? 'MODIFIED' : 'ADDED', wallMs),
    report,
    ruling,
    lease,
  };
}

export function afterRemoval(previous: Entry, { wallMs }: Moment): Entry {
  const leaseInfo = { ...previous.record.leaseInfo, evictionTimestamp: wallMs };
  return { ...previous, record: listed(previous, leaseInfo, 'DELETED', wallMs) };
}

function withNewLease(
  parts: Omit<Entry, 'lease'>,
  previous: Entry | undefined,
  { now, wallMs }: Moment,
): Entry {
  const { record, report, ruling } = parts;
  const leaseInfo = {
    renewalIntervalInSecs: record.leaseInfo.renewalIntervalInSecs,
    durationInSecs: record.leaseInfo.durationInSecs,
    registrationTimestamp: wallMs,
    lastRenewalTimestamp: wallMs,
    evictionTimestamp: 0,
    serviceUpTimestamp: upSince(previous, statusOf(report, ruling), wallMs),
  };
  return {
    record: listed(parts, leaseInfo, 'ADDED', wallMs),
    report,
    ruling,
    lease: new Lease(leaseInfo, now, wallMs),
  };
}

/** The record as clients see it. */
function listed(
  { record, report, ruling }: Omit<Entry, 'lease'>,
  leaseInfo: InstanceRecord['leaseInfo'],
  actionType: ActionType,
  wallMs: number,
): InstanceRecord {
  return {
    ...record,
    status: statusOf(report, ruling),
    overriddenStatus: ruling?.override ?? 'UNKNOWN',
    leaseInfo,
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: wallMs,
    lastDirtyTimestamp: Math.max(report.dirtyTimestamp, ruling?.dirtyTimestamp ?? -Infinity),
    actionType,
  };
}

/** A ruling has the last word until the instance reports again. From then on it is one of the rules. */
function statusOf(report: Report, ruling: Ruling | undefined): InstanceStatus {
  if (ruling && ruling.at > report.reportedAt) return ruling.status;
  return decideStatus({
    reported: report.status,
    override: ruling?.override,
    current: undefined,
    replicated: false,
  });
}

/** When the instance was first `UP`, or 0. */
function upSince(previous: Entry | undefined, status: InstanceStatus | undefined, wallMs: number): number {
  return previous?.record.leaseInfo.serviceUpTimestamp || (status === 'UP' ? wallMs : 0);
}
