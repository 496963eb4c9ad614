import {
  CallCounts,
  type InstanceCounts,
  MAX_REPORTED_NAME_LENGTH,
  reportedIdOf,
  type ServiceCounts,
} from '@rookery/protocol';
import { isFailure, type Outcome } from '../calls/outcome.js';

/** This is under half of the largest body that a registry takes by default. */
const BYTES_PER_REPORT = 60_000;

interface OfService {
  readonly calls: CallCounts;
  readonly instances: Map<string, CallCounts>;
}

/** The counts that are yet to be reported. */
export class PendingCounts {
  private readonly services = new Map<string, OfService>();

  get isEmpty(): boolean {
    return this.services.size === 0;
  }

  record(service: string, outcome: Outcome): void {
    const counts = this.of(service);
    const counted = outcome.of === 'call' ? counts.calls : atInstance(counts, reportedIdOf(outcome.instance));
    counted.record(outcome.durationMs, isFailure(outcome.ending));
  }

  /** Lists a service even if it has had no call. */
  include(service: string): void {
    this.of(service);
  }

  putBack(part: readonly ServiceCounts[]): void {
    for (const { service, instances, ...calls } of part) {
      const counts = this.of(service);
      counts.calls.add(calls);
      for (const attempts of instances) atInstance(counts, attempts.instance).add(attempts);
    }
  }

  clear(): void {
    this.services.clear();
  }

  /** Takes all counts, in parts that each fit a report. A service with many instances goes on in the next part. */
  take(): ServiceCounts[][] {
    const parts: ServiceCounts[][] = [];
    let room = 0;
    for (const [name, { calls, instances }] of this.services) {
      const begin = ({ count, failed, latency }: CallCounts): InstanceCounts[] => {
        const entry = { service: shortened(name), count, failed, latency, instances: [] };
        if (room <= 0) {
          parts.push([]);
          room = BYTES_PER_REPORT;
        }
        parts.at(-1)?.push(entry);
        room -= bytesOf(entry);
        return entry.instances;
      };
      let rows = begin(calls);
      for (const [id, { count, failed, latency }] of instances) {
        if (room <= 0) rows = begin(new CallCounts());
        const row = { instance: shortened(id), count, failed, latency };
        rows.push(row);
        room -= bytesOf(row);
      }
    }
    this.clear();
    return parts;
  }

  private of(service: string): OfService {
    let counts = this.services.get(service);
    if (!counts) this.services.set(service, (counts = { calls: new CallCounts(), instances: new Map() }));
    return counts;
  }
}

function atInstance({ instances }: OfService, id: string): CallCounts {
  let counts = instances.get(id);
  if (!counts) instances.set(id, (counts = new CallCounts()));
  return counts;
}

export function shortened(name: string): string {
  return name.slice(0, MAX_REPORTED_NAME_LENGTH);
}

function bytesOf(value: object): number {
  return Buffer.byteLength(JSON.stringify(value));
}
