// What nodes exchange and store about an instance, and the one rule for which version of it wins.
import type { InstanceRecord } from '@rookery/protocol';
import type { InstanceKey, Report, Ruling } from './entry.js';
import { laterOf, type Stamp } from './stamps.js';

export interface Life {
  readonly record: InstanceRecord;
  readonly report: Report;
  /** How long the lease has gone without a renewal. A duration means the same on every clock. */
  readonly silentMs: number;
}

export interface Replica extends InstanceKey {
  /** Absent if the instance is not registered. */
  readonly life?: Life | undefined;
  readonly ruling?: Ruling | undefined;
  /** Its latest cancel. An eviction is one node's opinion, and leaves no mark here. */
  readonly cancelledAt?: Stamp | undefined;
}

/**
 * The report and the ruling each go to the later version, so a registration on one side of a partition
 * and an override on the other both survive. A cancel wipes out whatever came before it.
 */
export function join(ours: Replica, theirs: Replica): Replica {
  const cancelledAt = laterOf(ours.cancelledAt, theirs.cancelledAt);
  const survives = (stamp: Stamp): boolean => cancelledAt === undefined || stamp > cancelledAt;
  const [ourLife, theirLife] = [ours.life, theirs.life].map((life) =>
    life && survives(life.report.reportedAt) ? life : undefined,
  );
  const [ourRuling, theirRuling] = [ours.ruling, theirs.ruling].map((ruling) =>
    ruling && survives(ruling.at) ? ruling : undefined,
  );
  return {
    app: ours.app,
    id: ours.id,
    life: theirLife && (!ourLife || isNewer(theirLife.report, ourLife.report)) ? theirLife : ourLife,
    ruling: theirRuling && (!ourRuling || theirRuling.at > ourRuling.at) ? theirRuling : ourRuling,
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
