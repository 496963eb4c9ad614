// What each write makes of an entry. These functions decide; `Registry` stores and announces.
import type { InstanceRecord, InstanceStatus, Metadata } from '@rookery/protocol';
import type { Entry } from './entry.js';
import { Lease } from './lease.js';
import { decideStatus } from './status-rules.js';

export interface Moment {
  /** On the lease clock. */
  readonly now: number;
  readonly wallMs: number;
}

export interface StatusWrite {
  readonly status: InstanceStatus;
  readonly override: InstanceStatus | undefined;
  /** Adopted only if it is newer than the record's. */
  readonly lastDirtyTimestamp?: number;
}

export function afterRegistration(
  previous: Entry | undefined,
  incoming: InstanceRecord,
  replicated: boolean,
  moment: Moment,
): Entry {
  // A registration that was overtaken on its way still proves that the instance is alive.
  if (previous && previous.record.lastDirtyTimestamp > incoming.lastDirtyTimestamp) {
    return withNewLease(previous, previous, moment);
  }
  const reported = incoming.status;
  const override =
    previous?.override ?? (incoming.overriddenStatus === 'UNKNOWN' ? undefined : incoming.overriddenStatus);
  const status = decideStatus({ reported, override, current: previous?.record.status, replicated });
  const record = {
    ...incoming,
    status,
    overriddenStatus: override ?? 'UNKNOWN',
    isCoordinatingDiscoveryServer: false,
  };
  return withNewLease({ record, reported, override }, previous, moment);
}

export function afterMetadataUpdate(previous: Entry, additions: Metadata, moment: Moment): Entry {
  const record = { ...previous.record, metadata: { ...previous.record.metadata, ...additions } };
  return withNewLease({ ...previous, record }, previous, moment);
}

export function afterStatusWrite(previous: Entry, write: StatusWrite, { wallMs }: Moment): Entry {
  const { record } = previous;
  // As in Eureka, coming back from an override does not count as coming up.
  const statusSet = write.override ? write.status : 'UNKNOWN';
  return {
    ...previous,
    override: write.override,
    record: {
      ...record,
      status: write.status,
      overriddenStatus: write.override ?? 'UNKNOWN',
      leaseInfo: { ...record.leaseInfo, serviceUpTimestamp: upSince(previous, statusSet, wallMs) },
      lastUpdatedTimestamp: wallMs,
      lastDirtyTimestamp: Math.max(record.lastDirtyTimestamp, write.lastDirtyTimestamp ?? -Infinity),
      actionType: 'MODIFIED',
    },
  };
}

export function afterRemoval(previous: Entry, { wallMs }: Moment): Entry {
  const { record } = previous;
  return {
    ...previous,
    record: {
      ...record,
      leaseInfo: { ...record.leaseInfo, evictionTimestamp: wallMs },
      lastUpdatedTimestamp: wallMs,
      actionType: 'DELETED',
    },
  };
}

function withNewLease(
  { record, reported, override }: Omit<Entry, 'lease'>,
  previous: Entry | undefined,
  { now, wallMs }: Moment,
): Entry {
  const leaseInfo = {
    renewalIntervalInSecs: record.leaseInfo.renewalIntervalInSecs,
    durationInSecs: record.leaseInfo.durationInSecs,
    registrationTimestamp: wallMs,
    lastRenewalTimestamp: wallMs,
    evictionTimestamp: 0,
    serviceUpTimestamp: upSince(previous, record.status, wallMs),
  };
  return {
    record: { ...record, leaseInfo, lastUpdatedTimestamp: wallMs, actionType: 'ADDED' },
    reported,
    override,
    lease: new Lease(leaseInfo, now, wallMs),
  };
}

/** When the instance was first `UP`, or 0. */
function upSince(previous: Entry | undefined, status: InstanceStatus, wallMs: number): number {
  return previous?.record.leaseInfo.serviceUpTimestamp || (status === 'UP' ? wallMs : 0);
}
