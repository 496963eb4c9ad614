import type { InstanceStatus } from '@rookery/protocol';
import { urlHost } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';

/** Time for any registry that works to hear of a departure too. */
const DEPARTURE_MS = 90_000;

export interface Source {
  /** By `performance.now()`, while the registry cannot be read. */
  readonly failingSince: number | undefined;
}

/** What one registry says of one address. */
interface Report {
  readonly source: Source;
  /** None once it has left that registry. */
  readonly instances: readonly ServiceInstance[];
  readonly status: InstanceStatus;
  /** When the status was seen to change. What a first list holds is of unknown age. */
  readonly since: number;
}

/**
 * One service, as several registries list it. Ids differ between registries, so an instance is its address. Where
 * they disagree, one of them is behind, and the latest change is right. But:
 *
 * - `OUT_OF_SERVICE` in a registry that answers is somebody's decision, and stands.
 * - A registry that has only lost touch with an instance, or lost it while it was `UP`, yields to one that lists it.
 *   That is also how an instance moves from one to the other.
 */
export class MergedInstances {
  private readonly reports = new Map<Source, Map<string, Report>>();
  private sweep: NodeJS.Timeout | undefined;

  constructor(
    private readonly sources: readonly Source[],
    private readonly onChange: (instances: ServiceInstance[]) => void,
  ) {}

  set(source: Source, instances: readonly ServiceInstance[]): void {
    const before = this.reports.get(source);
    const now = before ? performance.now() : 0;
    const reports = new Map<string, Report>();
    for (const [address, atAddress] of byAddress(instances)) {
      const [status, known] = [statusOf(atAddress), before?.get(address)];
      const isUnchanged = known?.status === status && known.instances.length > 0;
      reports.set(address, { source, instances: atAddress, status, since: isUnchanged ? known.since : now });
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
    const addresses = new Set([...this.reports.values()].flatMap((reports) => [...reports.keys()]));
    this.onChange([...addresses].flatMap((address) => decide(this.reportsOn(address))));
  }

  /** In the order of the providers. It forgets the departures that no longer have anything to outweigh. */
  private reportsOn(address: string): Report[] {
    const reports = this.sources.flatMap((source) => this.reports.get(source)?.get(address) ?? []);
    const listing = reports.filter(({ instances }) => instances.length > 0);
    if (listing.length === reports.length) return reports;
    const mayBeBehind = ({ since }: Report): boolean =>
      listing.some(({ source }) => isFailing(source) || performance.now() - since < DEPARTURE_MS);
    const kept = reports.filter((report) => listing.includes(report) || mayBeBehind(report));
    for (const report of reports)
      if (!kept.includes(report)) this.reports.get(report.source)?.delete(address);
    if (kept.length > listing.length) this.sweepLater();
    return kept;
  }

  private sweepLater(): void {
    this.sweep ??= setTimeout(() => {
      this.sweep = undefined;
      this.publish();
    }, DEPARTURE_MS / 10).unref();
  }
}

function decide(reports: readonly Report[]): readonly ServiceInstance[] {
  if (reports.length < 2) return reports[0]?.instances ?? [];
  const sure = reports.filter(({ status }) => status !== 'UNKNOWN');
  // A doubt counts only against what can no longer be checked, and only if it has come up since.
  const counts = ({ status, since }: Report): boolean =>
    status !== 'UNKNOWN' || sure.every(({ source }) => (source.failingSince ?? Infinity) < since);
  const decisive =
    reports.find(({ status, source }) => status === 'OUT_OF_SERVICE' && !isFailing(source)) ??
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

function isFailing({ failingSince }: Source): boolean {
  return failingSince !== undefined;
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
