import type { InstanceStatus } from '@rookery/protocol';
import { urlHost } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';

/** Time for any registry that works to hear of a departure too. */
const DEPARTURE_MS = 90_000;

/** What one registry says of one address. */
interface Report {
  /** None once it has left that registry. */
  readonly instances: readonly ServiceInstance[];
  readonly status: InstanceStatus;
  /** When the status was seen to change. What a first list holds is of unknown age. */
  readonly since: number;
}

/** A report, and how its registry fares now. */
interface Testimony extends Report {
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
  private sweep: NodeJS.Timeout | undefined;

  constructor(
    private readonly sources: readonly Source[],
    /** By `performance.now()`, while the registry cannot be read. */
    private readonly failingSinceOf: (source: Source) => number | undefined,
    private readonly onChange: (instances: ServiceInstance[]) => void,
  ) {}

  set(source: Source, instances: readonly ServiceInstance[]): void {
    const before = this.reports.get(source);
    const now = before ? performance.now() : 0;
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
    clearTimeout(this.sweep);
  }

  private publish(): void {
    for (const source of this.sources)
      if (this.failingSinceOf(source) !== undefined) this.lastFailingAt.set(source, performance.now());
    const addresses = new Set([...this.reports.values()].flatMap((reports) => [...reports.keys()]));
    for (const address of addresses) this.reviewDepartures(address);
    this.onChange([...addresses].flatMap((address) => decide(this.testimonyOn(address))));
  }

  /** In the order of the providers. */
  private testimonyOn(address: string): Testimony[] {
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
        performance.now() - Math.max(report.since, this.lastFailingAt.get(source) ?? 0) < DEPARTURE_MS;
      if (listing.some(mayBeBehind)) this.sweepLater();
      else reports.delete(address);
    }
  }

  private sweepLater(): void {
    this.sweep ??= setTimeout(() => {
      this.sweep = undefined;
      this.publish();
    }, DEPARTURE_MS / 10).unref();
  }
}

function decide(reports: readonly Testimony[]): readonly ServiceInstance[] {
  if (reports.length < 2) return reports[0]?.instances ?? [];
  const sure = reports.filter(({ status }) => status !== 'UNKNOWN');
  // A doubt counts only against what can no longer be checked, and only if it has come up since.
  const counts = ({ status, since }: Report): boolean =>
    status !== 'UNKNOWN' || sure.every(({ failingSince }) => (failingSince ?? Infinity) < since);
  const decisive =
    reports.find(({ status, failingSince }) => status === 'OUT_OF_SERVICE' && failingSince === undefined) ??
    reports.filter(counts).sort(latestFirst)[0];
  // The first provider's id and metadata, so that they do not change with each report.
  const shown = reports.find(({ status, instances }) => status === decisive?.status && instances.length > 0);
  return shown?.instances ?? [];
}

/** Of two that are of unknown age, the one that keeps calls away comes first. */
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
