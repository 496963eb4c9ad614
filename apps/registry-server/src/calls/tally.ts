import { CallCounts, type Counts } from '@rookery/protocol';
import type { ByService, EdgeRow, InstanceRow } from './rows.js';

const LENGTH_PER_NUMBER = 3;

export interface Edge {
  readonly calls: CallCounts;
  attempts: number;
  failedAttempts: number;
  instances?: Map<string, CallCounts>;
}

/** Adds rows up by service, caller and instance. A row that would take it over a limit is left out. */
export class Tally {
  /** By service, and then by caller. */
  readonly services: Map<string, Map<string, Edge>> = new Map();

  edgeCount = 0;
  instanceCount = 0;
  /** About the length of the names and histograms in all rows, which with their number says how large the tally is. */
  textLength = 0;
  hasLeftOutRows = false;

  constructor(
    private readonly maxEdges: number = Infinity,
    private readonly maxInstances: number = Infinity,
  ) {}

  addEdge(service: string, [caller, count, failed, latency, attempts, failedAttempts]: EdgeRow): void {
    const edge = this.services.get(service)?.get(caller) ?? this.begin(service, caller);
    if (!edge) return;
    this.addTo(edge.calls, { count, failed, latency });
    edge.attempts += attempts;
    edge.failedAttempts += failedAttempts;
  }

  /** The row's edge must have been added before it. */
  addInstance(service: string, [caller, instance, count, failed, latency]: InstanceRow): void {
    const edge = this.services.get(service)?.get(caller);
    let counts = edge?.instances?.get(instance);
    if (!counts && edge && this.instanceCount < this.maxInstances) {
      (edge.instances ??= new Map()).set(instance, (counts = new CallCounts()));
      this.instanceCount += 1;
      this.textLength += caller.length + instance.length;
    }
    if (counts) this.addTo(counts, { count, failed, latency });
    else this.hasLeftOutRows = true;
  }

  edges(): ByService<EdgeRow> {
    return this.rowsOf((caller, { calls, attempts, failedAttempts }): EdgeRow[] => [
      [caller, calls.count, calls.failed, calls.latency, attempts, failedAttempts],
    ]);
  }

  instances(): ByService<InstanceRow> {
    return this.rowsOf((caller, { instances = [] }) =>
      Array.from(instances, ([id, { count, failed, latency }]): InstanceRow => [
        caller,
        id,
        count,
        failed,
        latency,
      ]),
    );
  }

  private *rowsOf<Row>(rowsOf: (caller: string, edge: Edge) => Row[]): ByService<Row> {
    for (const [service, callers] of this.services)
      yield [service, [...callers].flatMap(([caller, edge]) => rowsOf(caller, edge))];
  }

  private addTo(sum: CallCounts, counts: Counts): void {
    const before = sum.latency.length;
    sum.add(counts);
    this.textLength += LENGTH_PER_NUMBER * (sum.latency.length - before);
  }

  private begin(service: string, caller: string): Edge | undefined {
    if (this.edgeCount >= this.maxEdges) {
      this.hasLeftOutRows = true;
      return undefined;
    }
    const edge = { calls: new CallCounts(), attempts: 0, failedAttempts: 0 };
    this.services.set(service, (this.services.get(service) ?? new Map<string, Edge>()).set(caller, edge));
    this.edgeCount += 1;
    this.textLength += service.length + caller.length;
    return edge;
  }
}
