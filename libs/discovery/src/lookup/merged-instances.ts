import type { InstanceStatus } from '@rookery/protocol';
import { type Clock, type Timer, urlHost } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';

/** Within this time, every registry that works learns of a departure. */
const DEPARTURE_MS = 90_000;

/** What one registry says of one address. */
interface Report {
  /** The list is empty once the instance has left that registry. */
  readonly instances: readonly ServiceInstance[];
  readonly status: InstanceStatus;
  /** When the status was seen to change. It is 0 for a first list, whose age is unknown. */
  readonly since: number;
}

/** A report, and whether its registry is failing now. */
interface CurrentReport extends Report {
  readonly failingSince: number | undefined;
}

/**
 * One service, as several registries list it. Ids differ between registries, so an instance is its address. Where
 * they disagree, one of them is behind, and the latest change is right. But:
 *
 * - `OUT_OF_SERVICE` in a registry that answers is somebody's decision, and stands.
 * - A registry that has only lost touch with an instance, or lost it while it was `UP`, yields to one that lists it.
 *   That is also how an instance moves from one to the other.
 */
export class MergedInstances<Source> {
  private readonly reports = new Map<Source, Map<string, Report>>();
  private readonly lastFailingAt = new Map<Source, number>();
  private sweep: Timer | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly sources: readonly Source[],
    /** Gives the time since which a registry cannot be read, while that lasts. */
    private readonly failingSinceOf: (source: Source) => number | undefined,
    private readonly onChange: (instances: ServiceInstance[]) => void,
  ) {}

  set(source: Source, instances: readonly ServiceInstance[]): void {
    const before = this.reports.get(source);
    const now = before ? this.clock.monotonicMs() : 0;
    const reports = new Map<string, Report>();
    for (const [address, atAddress] of byAddress(instances)) {
      const [status, known] = [statusOf(atAddress), before?.get(address)];
      const isUnchanged = known?.status === status && known.instances.length > 0;
      reports.set(address, { instances: atAddress, status, since: isUnchanged ? known.since : now });
    }
    for (const [address, known] of before ?? []) {
      if (!reports.has(address)) reports.set(address, known.instances.length > 0 ? gone(known, now) : known);
    }
    this.reports.set(source, reports);
    this.publish();
  }

  close(): void {
    this.sweep?.cancel();
  }

  private publish(): void {
    for (const source of this.sources)
      if (this.failingSinceOf(source) !== undefined) this.lastFailingAt.set(source, this.clock.monotonicMs());
    const addresses = new Set([...this.reports.values()].flatMap((reports) => [...reports.keys()]));
    for (const address of addresses) this.reviewDepartures(address);
    this.onChange([...addresses].flatMap((address) => decide(this.reportsOn(address))));
  }

  /** The reports are in the order of the providers. */
  private reportsOn(address: string): CurrentReport[] {
    return this.sources.flatMap((source) => {
      const report = this.reports.get(source)?.get(address);
      return report ? [{ ...report, failingSince: this.failingSinceOf(source) }] : [];
    });
  }

  /** A departure is kept until each registry that still lists the instance has had time to catch up. */
  private reviewDepartures(address: string): void {
    const listing = this.sources.filter((source) => this.reports.get(source)?.get(address)?.instances.length);
    for (const reports of this.reports.values()) {
      const report = reports.get(address);
      if (!report || report.instances.length > 0) continue;
      const mayBeBehind = (source: Source): boolean =>
        this.clock.monotonicMs() - Math.max(report.since, this.lastFailingAt.get(source) ?? 0) < DEPARTURE_MS;
      if (listing.some(mayBeBehind)) this.sweepLater();
      else reports.delete(address);
    }
  }

  private sweepLater(): void {
    const sweep = (): void => {
      this.sweep = undefined;
      this.publish();
    };
    this.sweep ??= this.clock.after(DEPARTURE_MS / 10, sweep, { ref: false });
  }
}

function decide(reports: readonly CurrentReport[]): readonly ServiceInstance[] {
  if (reports.length < 2) return reports[0]?.instances ?? [];
  const definite = reports.filter(({ status }) => status !== 'UNKNOWN');
  // `UNKNOWN` counts only if every registry that says otherwise was already failing when it was reported.
  const counts = ({ status, since }: Report): boolean =>
    status !== 'UNKNOWN' || definite.every(({ failingSince }) => (failingSince ?? Infinity) < since);
  const decisive =
    reports.find(({ status, failingSince }) => status === 'OUT_OF_SERVICE' && failingSince === undefined) ??
    reports.filter(counts).sort(latestFirst)[0];
  // The id and metadata are the first provider's, so that they do not change with each report.
  const shown = reports.find(({ status, instances }) => status === decisive?.status && instances.length > 0);
  return shown?.instances ?? [];
}

/** Of two reports of the same age, the one that keeps calls away comes first. */
function latestFirst(left: Report, right: Report): number {
  return right.since - left.since || Number(left.status === 'UP') - Number(right.status === 'UP');
}

/** An instance that stops goes `DOWN` first. One that just vanishes may have been lost, or have moved. */
function gone(known: Report, now: number): Report {
  return known.status === 'DOWN'
    ? { ...known, instances: [] }
    : { ...known, instances: [], status: 'UNKNOWN', since: now };
}

/** A crashed process may still be listed beside its successor. */
function statusOf(instances: readonly ServiceInstance[]): InstanceStatus {
  return (instances.find(({ status }) => status === 'UP') ?? instances[0])?.status ?? 'UNKNOWN';
}

function byAddress(instances: readonly ServiceInstance[]): Map<string, ServiceInstance[]> {
  const groups = new Map<string, ServiceInstance[]>();
  for (const instance of instances) {
    const address = `${urlHost(instance.host).toLowerCase()}:${instance.port}`;
    groups.set(address, [...(groups.get(address) ?? []), instance]);
  }
  return groups;
}
