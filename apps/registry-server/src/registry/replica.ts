// What nodes exchange and store about an instance, and the one rule for which version of it wins.
import type { InstanceRecord } from '@rookery/protocol';
import type { InstanceKey, Override, Report } from './entry.js';
import { laterOf, type Stamp } from './stamps.js';

export interface Registration {
  readonly record: InstanceRecord;
  readonly report: Report;
  /** How long the lease has gone without a renewal. A duration means the same on every clock. */
  readonly silentMs: number;
}

export interface Replica extends InstanceKey {
  /** Absent if the instance is not registered. */
  readonly registration?: Registration | undefined;
  readonly override?: Override | undefined;
  /** Its latest cancel. An eviction is one node's decision, and is not replicated. */
  readonly cancelledAt?: Stamp | undefined;
}

/** Empty text, which sorts first, if it has none. */
export function latestStampOf({ registration, override, cancelledAt }: Replica): Stamp {
  const report = registration?.report;
  return laterOf(laterOf(report?.reportedAt, report?.editedAt), laterOf(override?.at, cancelledAt)) ?? '';
}

/**
 * The report and the override each go to the later version, so a registration on one side of a partition
 * and an override on the other both survive. A cancel wipes out whatever came before it.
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

/** The instance's own timestamp comes first, as in Eureka: it knows the order of its records best. */
function isNewer(report: Report, than: Report): boolean {
  if (report.dirtyTimestamp !== than.dirtyTimestamp) return report.dirtyTimestamp > than.dirtyTimestamp;
  return report.reportedAt === than.reportedAt
    ? report.editedAt > than.editedAt
    : report.reportedAt > than.reportedAt;
}
