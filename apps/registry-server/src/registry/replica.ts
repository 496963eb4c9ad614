// What nodes exchange and store about an instance, and the one rule for which version of it wins.
import type { InstanceRecord } from '@rookery/protocol';
import type { InstanceKey, Override, Report } from './entry.js';
import { laterOf, type Stamp } from './stamps.js';

export interface Registration {
  readonly record: InstanceRecord;
  readonly report: Report;
  /** How long the lease has gone without a renewal. It is a duration, because that means the same on every clock. */
  readonly silentMs: number;
}

export interface Replica extends InstanceKey {
  /** The registration is absent if the instance is not registered. */
  readonly registration?: Registration | undefined;
  readonly override?: Override | undefined;
  /** The instance's latest cancel. An eviction leaves no stamp: it is one node's decision, and is not replicated. */
  readonly cancelledAt?: Stamp | undefined;
}

/** Returns the replica's latest stamp, or an empty string, which sorts before every stamp, if it has none. */
export function latestStampOf({ registration, override, cancelledAt }: Replica): Stamp {
  const report = registration?.report;
  return laterOf(laterOf(report?.reportedAt, report?.editedAt), laterOf(override?.at, cancelledAt)) ?? '';
}

/**
 * Combines two versions of a replica. The newer registration and the later override are chosen separately, so a
 * registration on one side of a partition and an override on the other both survive. The later cancel discards whatever
 * was stamped before it.
 */
export function join(ours: Replica, theirs: Replica): Replica {
  const cancelledAt = laterOf(ours.cancelledAt, theirs.cancelledAt);
  const survives = (stamp: Stamp): boolean => cancelledAt === undefined || stamp > cancelledAt;
  const [ourRegistration, theirRegistration] = [ours.registration, theirs.registration].map((registration) =>
    registration && survives(registration.report.reportedAt) ? registration : undefined,
  );
  const [ourOverride, theirOverride] = [ours.override, theirs.override].map((override) =>
    override && survives(override.at) ? override : undefined,
  );
  return {
    app: ours.app,
    id: ours.id,
    registration:
      theirRegistration && (!ourRegistration || isNewer(theirRegistration.report, ourRegistration.report))
        ? theirRegistration
        : ourRegistration,
    override:
      theirOverride && (!ourOverride || theirOverride.at > ourOverride.at) ? theirOverride : ourOverride,
    cancelledAt,
  };
}

/** As in Eureka, the instance's own timestamp decides first, since the instance knows the order of its records. */
function isNewer(report: Report, than: Report): boolean {
  if (report.dirtyTimestamp !== than.dirtyTimestamp) return report.dirtyTimestamp > than.dirtyTimestamp;
  return report.reportedAt === than.reportedAt
    ? report.editedAt > than.editedAt
    : report.reportedAt > than.reportedAt;
}
